"""Numbers and times as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from relay_sdr.tools.extract.files.columns import Column

_MISSING = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "nat", "none", "null", "\\n"}
_DECIMAL_COMMA = re.compile(r",(?=\d)")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")
_UNIT = re.compile(r"\s*db(m|fs)?$")
_SPACED_SIGN = re.compile(r"\s*([-+])\s*")
_TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")


def number(field: str) -> complex | None:
    """NaN for a missing value, and None for text."""
    if "_" in field:  # Python alone reads 1_0 as ten.
        return None
    try:
        return float(field)
    except ValueError:
        text = unicodedata.normalize("NFKC", field).lower().lstrip("'")
    text = text.replace("−", "-").replace("–", "-")
    if text in _MISSING:
        return math.nan
    # Brackets round a real number may be an accountant's minus sign.
    if not any(map(str.isdigit, text)) or (text.startswith("(") and not text.endswith("j)")):
        return None
    text = _SPACED_SIGN.sub(r"\1", _DECIMAL_COMMA.sub(".", _UNIT.sub("", text)))
    try:
        return complex(text.replace("i", "j"))
    except ValueError:
        return None


def is_number(field: str) -> bool:
    return field.lower() not in _MISSING and number(field) is not None


def seconds(field: str) -> float | None:
    """An ISO 8601 date and time, or a time of day. No other order of day and month is guessed."""
    if field.lower() in _MISSING:
        return math.nan
    if match := _TIME_OF_DAY.fullmatch(field):
        return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3].replace(",", "."))
    try:
        moment = datetime.fromisoformat(field.replace("/", "-"))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return None


def parse_column(name: str, fields: Sequence[str], lines: Sequence[int]) -> Column:
    """Numbers, times or text, whichever most of the fields are."""
    filled = [field for field in fields if field.lower() not in _MISSING]
    sample = filled[:: len(filled) // 100 + 1]
    if sample and 2 * sum(map(is_number, sample)) >= len(sample):
        numbers = [number(field) for field in fields]
        values = np.array([math.nan if value is None else value for value in numbers], complex)
        flaw = _first_stray(numbers, fields, lines, "a number") or _mixed_marks(fields, lines)
        return Column(name, values if values.imag.any() else values.real, flaw=flaw)
    if 2 * sum(seconds(field) is not None for field in sample) > len(sample):
        times = [seconds(field) for field in fields]
        return Column(name, np.array(times, float), "clock", _first_stray(times, fields, lines))
    return Column(name, np.full(len(fields), math.nan), "text", "it holds no numbers")


def _first_stray(
    values: Sequence[complex | None],
    fields: Sequence[str],
    lines: Sequence[int],
    wanted: str = "a time",
) -> str | None:
    if None not in values:
        return None
    row = values.index(None)
    return f"line {lines[row]:,} has {fields[row][:30]!r}, which is not {wanted}"


def _mixed_marks(fields: Sequence[str], lines: Sequence[int]) -> str | None:
    commas = [row for row, field in enumerate(fields) if "," in field]
    if not commas:
        return None
    grouped = all(_THOUSANDS.fullmatch(fields[row]) for row in commas)
    if any("." in field or (grouped and field.lstrip("-+−").isdigit()) for field in fields):
        return (
            f"line {lines[commas[0]]:,} has {fields[commas[0]][:30]!r}, whose comma may mark "
            "decimals or thousands"
        )
    return None
