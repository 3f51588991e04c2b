"""Lists and ranges of a setting's values, as typed on a command line."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from relay_sdr.errors import InputError
from relay_sdr.settings.catalogue import find_setting
from relay_sdr.settings.loading import parse_value

MAX_POINTS = 10_000


def parse_axes(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """KEY=VALUES strings. VALUES is a TOML array, or items and START:STOP:STEP between commas."""
    axes: dict[str, list[Any]] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(
                f"--vary {assignment!r:.80} has no values. "
                "Write KEY=VALUES, as in channel.los=0,0.5 or channel.snr_db=10:30:5."
            )
        if key in axes:
            raise InputError(f"{key} is varied twice. Give all its values in one list.")
        axes[key] = _values(key, text)
    return axes


def _values(key: str, text: str) -> list[Any]:
    takes_text = find_setting(key).takes_text
    if text.startswith("[") and isinstance(array := parse_value(text), list):
        return array
    values: list[Any] = []
    for item in filter(None, map(str.strip, text.split(","))):
        if takes_text:
            values.append(item)
        else:
            values += _range(key, item) if ":" in item else [parse_value(item)]
    return values


def _range(key: str, text: str) -> list[Any]:
    """Includes STOP if a step lands on it. Decimal, so that 0.1 + 0.2 is 0.3."""
    try:
        start, stop, step = numbers = [Decimal(part) for part in text.split(":")]
        if not all(number.is_finite() for number in numbers):
            raise ValueError
        steps = (stop - start) / step
        if 0 <= steps < MAX_POINTS:
            return [parse_value(str(start + index * step)) for index in range(int(steps) + 1)]
    except (ValueError, ArithmeticError):
        raise InputError(
            f"{key}: {text!r:.60} is not a range. "
            "Write START:STOP:STEP with a step other than 0, as in 10:30:5."
        ) from None
    if steps < 0:
        raise InputError(f"{key}: the range {text!r:.60} is empty. Swap its start and stop.")
    raise InputError(
        f"{key}: the range {text!r:.60} has over {MAX_POINTS:,} values. Widen its step."
    )
