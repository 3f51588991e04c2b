"""CSV and its relatives, as people save them."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relay_sdr.errors import InputError
from relay_sdr.tools.extract.cells import is_number, number, parse_column
from relay_sdr.tools.extract.columns import MAX_COLUMNS, MAX_ROWS, Column

# The comma comes last: where another fits as well, commas are decimal marks.
_DELIMITERS = "\t;| ,"
_SAMPLE_LINES = 200
_COMMENT = re.compile(r"\s*(#(?!N/A)|%|//)\s*")
_UNIT_CELL = re.compile(r"[(\[].*[)\]]|dB(m|fs)?|[mµun]?s|-*", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average", re.IGNORECASE)


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_delimited(text: str) -> list[Column]:
    lines = [line.strip("\x1a\ufeff") for line in text.split("\n", 2 * MAX_ROWS)]
    if "\n" in lines[-1]:
        raise InputError(f"it has over {MAX_ROWS:,} rows. Split it")
    filled = [line for line in lines if line.strip() and not _COMMENT.match(line)]
    sample = filled[:: len(filled) // _SAMPLE_LINES + 1]
    delimiter = max(_DELIMITERS, key=lambda mark: _fitness(sample, mark))
    rows = list(_split(lines, delimiter))
    numeric, width = _layout(rows[:: len(rows) // _SAMPLE_LINES + 1])
    if not numeric:
        return _bare_header(filled)
    if width > MAX_COLUMNS:
        raise InputError(f"it has over {MAX_COLUMNS} columns. Save one probe to a row")

    header, body = _header_and_body(rows, numeric)
    if not header and body:
        header = _commented_header(lines[: body[0].line - 1], delimiter, width)
    width = max(width, _width(header))
    for row in body:
        if any(row.cells[width:]):
            raise InputError(
                f"line {row.line:,} has {_width(row.cells)} values where others have {width}. "
                "Mend that line"
            )
    numbers = [row.line for row in body]
    return [
        parse_column(
            _cell(header, index) or str(index + 1),
            [_cell(row.cells, index) for row in body],
            numbers,
        )
        for index in range(min(width, MAX_COLUMNS))
    ]


def _split(lines: Sequence[str], delimiter: str) -> Iterator[_Row]:
    """Every row but blank lines and comments."""
    texts = ("" if _COMMENT.match(line) else line for line in lines)
    if delimiter == " ":
        texts = (" ".join(text.split()) for text in texts)
    reader = csv.reader((f"{text}\n" for text in texts), delimiter=delimiter, skipinitialspace=True)
    try:
        previous = 0
        for cells in reader:
            # An unclosed quote would swallow the probes below it without a word.
            if reader.line_num > previous + 1 and _holds_probes(cells, delimiter):
                raise InputError(f"line {previous + 1:,} opens a quote. Close or remove it")
            previous = reader.line_num
            if len(cells) > 1 or (cells and cells[0].strip()):
                yield _Row(previous, [cell.strip().strip("\u200b") for cell in cells])
    except csv.Error:
        raise InputError(f"line {previous + 1:,} is too long, or opens a quote. Mend it") from None


def _holds_probes(cells: Sequence[str], delimiter: str) -> bool:
    inner = (line for cell in cells for line in cell.split("\n")[1:])
    return any(sum(map(is_number, line.split(delimiter))) > 1 for line in inner)


def _fitness(lines: Sequence[str], delimiter: str) -> tuple[int, int]:
    """How many lines this delimiter splits into two numbers or more, and into any."""
    counts = []
    for line in lines:
        if delimiter != " ":
            cells = next(csv.reader([line[:4096]], delimiter=delimiter, skipinitialspace=True))
        elif any(re.search("[,;|]", c) and not is_number(c) for c in line[:4096].split()):
            continue  # These spaces are inside cells.
        else:
            cells = line[:4096].split()
        counts.append(sum(is_number(cell.strip()) for cell in cells))
    return sum(count > 1 for count in counts), sum(count > 0 for count in counts)


def _layout(rows: Sequence[_Row]) -> tuple[list[int], int]:
    """The columns that mostly hold numbers, and how many columns a row of data has."""
    data = [row.cells for row in rows if any(map(is_number, row.cells))]
    if not data:
        return [], 0
    width = Counter(map(len, reversed(data))).most_common(1)[0][0]
    numeric = []
    for index in range(min(width, MAX_COLUMNS + 1)):
        cells = [_cell(row, index) for row in data]
        if sum(map(is_number, cells)) >= max(sum(number(cell) is None for cell in cells), 1):
            numeric.append(index)
    return numeric, width


def _header_and_body(rows: list[_Row], numeric: list[int]) -> tuple[list[str], list[_Row]]:
    """Titles and units above the data, and notes and totals below it, are left out."""

    def numbers(row: _Row) -> int:
        return sum(is_number(_cell(row.cells, index)) for index in numeric)

    def words(row: _Row) -> int:
        return sum(number(_cell(row.cells, index)) is None for index in numeric)

    def is_probe(row: _Row) -> bool:
        return not words(row) and len(row.cells) > numeric[-1] and not _is_note(row, numeric)

    start = next((index for index, row in enumerate(rows) if numbers(row) == len(numeric)), None)
    if start is None:
        start = next((index for index, row in enumerate(rows) if is_probe(row)), 0)
    while start and is_probe(rows[start - 1]):
        start -= 1
    above = [i for i, row in enumerate(rows[:start]) if words(row) and not numbers(row)]
    named = [i for i in above if not all(map(_UNIT_CELL.fullmatch, rows[i].cells))]
    header = max((rows[i] for i in reversed(named)), key=words, default=_Row(0, []))
    if 2 * words(header) > len(numeric):
        # What follows a header is data, and a flaw there is reported like any other.
        start = above[-1] + 1
    else:
        header = _Row(0, [])
    body = [row for row in rows[start:] if row.cells != header.cells]
    while body and (_SUMMARY.fullmatch(body[-1].cells[0]) or _is_note(body[-1], numeric)):
        body.pop()
    return header.cells, list(itertools.dropwhile(lambda row: not any(row.cells), body))


def _is_note(row: _Row, numeric: list[int]) -> bool:
    cells = [_cell(row.cells, index) for index in numeric]
    is_missing_probe = all(cell and number(cell) is not None for cell in cells)
    return not any(map(is_number, cells)) and not is_missing_probe


def _commented_header(lines: Sequence[str], delimiter: str, width: int) -> list[str]:
    """NumPy's savetxt writes the names as a comment."""
    comments = [_COMMENT.sub("", line, count=1) for line in lines if _COMMENT.match(line)]
    names = comments[-1].split(delimiter.strip(" ") or None) if comments else []
    return [name.strip() for name in names] if len(names) == width else []


def _bare_header(lines: Sequence[str]) -> list[Column]:
    """A log that holds its header and no probe yet is a trace, though an empty one."""
    names = re.split("[\t;|,]", lines[0]) if len(lines) == 1 else []
    if len(names) < 2:
        raise InputError("it holds no columns of numbers. Save it as CSV, one probe to a row")
    return [Column(name.strip(), np.zeros(0)) for name in names[:MAX_COLUMNS]]


def _cell(cells: Sequence[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _width(cells: Sequence[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)
