"""A β table as CSV: a row for each point, or a grid with LOS down and SNR across."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path

from relay_sdr.errors import InputError
from relay_sdr.files import read_text
from relay_sdr.theory.lookup import BetaTable
from relay_sdr.theory.practical import Optimum

FORMAT_VERSION = 1
_MAX_BYTES = 4 << 20
_COLUMNS = {
    "los": "los",
    "c": "los",
    "snr": "snr_db",
    "snrdb": "snr_db",
    "beta": "beta",
    "β": "beta",
    "betaopt": "beta",
    "limitmet": "limit_met",
    "version": "version",
}
_FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_COMMENT = re.compile(r"#(\s|$)")  # Not #N/A, which must not drop its row unnoticed.

_Row = tuple[int, list[str]]
"""A line number, and that line's fields."""
_Entry = tuple[int, dict[str, str]]


def save_table(path: Path, rows: Sequence[Mapping[str, float]]) -> None:
    """A new file that `read_table` takes, from rows with `los`, `snr_db` and `beta_opt`."""
    lines = [[*rows[0], "version"]]
    lines += [[*(f"{value:.10g}" for value in row.values()), str(FORMAT_VERSION)] for row in rows]
    try:
        with path.open("x", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(lines)
    except FileExistsError:
        raise InputError(f"{path} already exists. Give --out a new name.") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Check the path.") from None


def read_table(path: Path) -> BetaTable:
    text = read_text(path, _MAX_BYTES)
    try:
        fields = _fields(_entries(text))
        los, snr_db = (sorted(set(axis)) for axis in zip(*fields, strict=True))
        for point in product(los, snr_db):
            if point not in fields:
                raise InputError(f"the table has a hole: no β for {_place(*point)}. Add one.")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return BetaTable(los, snr_db, lambda *point: fields[point])


def _entries(text: str) -> Iterator[_Entry]:
    """Finds the separator and the header, below whatever titles there are."""
    splits = [_rows(text, separator) for separator in ";\t,|"]
    for rows in splits:
        for index, (_, fields) in enumerate(rows):
            names = [_COLUMNS.get(re.sub(r"[\W_]", "", field.lower())) for field in fields]
            if {"los", "snr_db", "beta"} <= set(names):
                return _listed(names, rows[index:])
    for rows in splits:
        for index, (_, fields) in enumerate(rows):
            has_snrs = any(_NUMBER.match(_plain(field)) for field in fields[1:])
            if has_snrs and re.match(r"(los|c)(\b|_)", fields[0].lower()):
                return _gridded(rows[index:])
    raise InputError(
        "found no header. Name the columns los, snr_db and beta, or head a grid with "
        "los and then each SNR in dB."
    )


def _rows(text: str, separator: str) -> list[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [field.strip() for field in fields]) for fields in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not CSV: {error}.") from None
    return [
        (line, fields) for line, fields in rows if any(fields) and not _COMMENT.match(fields[0])
    ]


def _body(rows: list[_Row]) -> Iterator[_Row]:
    """The rows below the header, padded to its width."""
    header = rows[0][1]
    for line, fields in rows[1:]:
        if any(fields[len(header) :]):
            raise InputError(f"line {line} has more fields than the header. Use decimal points.")
        if fields != header:
            yield line, (fields + [""] * len(header))[: len(header)]


def _listed(names: list[str | None], rows: list[_Row]) -> Iterator[_Entry]:
    for name in filter(None, names):
        if names.count(name) > 1:
            raise InputError(f"line {rows[0][0]} has two columns for {name}. Remove one.")
    for line, fields in _body(rows):
        yield line, {name: field for name, field in zip(names, fields, strict=True) if name}


def _gridded(rows: list[_Row]) -> Iterator[_Entry]:
    for snr_db in filter(None, rows[0][1][1:]):
        with _on_line(rows[0][0]):
            _snr_db(snr_db)
    for line, fields in _body(rows):
        for snr_db, beta in zip(rows[0][1][1:], fields[1:], strict=True):
            if snr_db or beta:
                yield line, {"los": fields[0], "snr_db": snr_db, "beta": beta}


def _fields(entries: Iterator[_Entry]) -> dict[tuple[float, float], Optimum]:
    fields: dict[tuple[float, float], Optimum] = {}
    for line, entry in entries:
        with _on_line(line):
            point, field = _parsed(entry)
            if fields.setdefault(point, field) != field:
                raise InputError(f"a second, different entry for {_place(*point)}. Remove one.")
    if not fields:
        raise InputError("the table is empty. Add rows below its header.")
    return fields


@contextmanager
def _on_line(line: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"line {line}: {error}") from None


def _parsed(entry: dict[str, str]) -> tuple[tuple[float, float], Optimum]:
    if entry.get("version") and _number("version", entry["version"]) != FORMAT_VERSION:
        raise InputError(f"this release reads only version {FORMAT_VERSION}. Save the table again.")
    los, snr_db = _number("los", entry["los"]), _snr_db(entry["snr_db"])
    if not 0 <= los <= 1:
        raise InputError(f"los must be from 0 to 1, not {los:g}.")
    if not entry["beta"]:
        raise InputError(f"the table has a hole: no β for {_place(los, snr_db)}. Add one.")
    beta = _number("β", entry["beta"])
    if not 0 < beta < 1:
        raise InputError(f"β must be above 0 and below 1, not {beta:g}.")
    flag = re.sub(r"[.,]0+$", "", entry.get("limit_met", "").lower()) or "1"
    if flag not in _FLAGS:
        raise InputError(f"limit_met must be 1 or 0, not {flag[:40]!r}.")
    return (los, snr_db), Optimum(beta, _FLAGS[flag])


def _snr_db(field: str) -> float:
    snr_db = _number("snr_db", re.sub(r"(?i)db$", "", field))
    if not -300 <= snr_db <= 300:
        raise InputError(f"snr_db must be from -300 to 300, not {snr_db:g}.")
    return snr_db


def _plain(field: str) -> str:
    # No value here reaches a thousand, so a comma can only be a decimal mark.
    return "".join(field.lower().split()).replace("\u2212", "-").replace(",", ".").lstrip("'")


def _number(name: str, field: str) -> float:
    text = _plain(field)
    digits = text.removesuffix("%") if name in ("los", "β") else text
    if not _NUMBER.fullmatch(digits) or not math.isfinite(value := float(digits)):
        raise InputError(f"{name} must be a number, not {field[:40]!r}.")
    return value if digits == text else value / 100


def _place(los: float, snr_db: float) -> str:
    return f"los {los:g} at {snr_db:g} dB"
