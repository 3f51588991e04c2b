"""From a file's columns to a trace: the two sides, and what an eavesdropper heard."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from relay_sdr.arrays import Ints, Reals, Samples
from relay_sdr.errors import InputError
from relay_sdr.files import read_bytes, read_text
from relay_sdr.tools.extract.binary import read_array, read_mat, read_npy
from relay_sdr.tools.extract.columns import MAX_FILE_BYTES, MAX_ROWS, Column
from relay_sdr.tools.extract.delimited import read_delimited

Source: TypeAlias = Path | ArrayLike
"""A file, or the array that a .npy file would hold."""

_TIME_NAME = re.compile(r"(t|ts|time|timestamp|datetime|secs?|seconds|epoch)(?![a-z])", re.I)
_EVE_NAME = re.compile(r"(?<![a-z])(eve|eavesdropper)(?![a-z])", re.I)
_COUNTER_NAME = re.compile(r"n|id|no\.?|index|seq|sequence|probe|packet|sample|row", re.I)
_CHANNEL_NAME = re.compile(
    r"((rf|radio|ble|hop|carrier|cent[er]{2})[ _.-]?)?(ch|chan|channel|freq|frequency)"
    r"([ _.-]?(no|nr|num|number|id|idx|index|[(\[]?[kmg]?hz[)\]]?))?",
    re.I,
)
_QUANTITY_NAME = re.compile(r"(?<![a-z])(rss|si?nr|lqi|noise|rsrp|rsrq)")
# A series that only rises for this long is a counter or a clock, not a channel.
_RISING_ROWS = 16


@dataclass(frozen=True)
class Selection:
    """Columns by name or by number from 1. `RE+IM` joins two into complex samples."""

    sides: str | None = None
    """Two, with a comma between them."""
    time: str | None = None
    eve: str | None = None
    """Any number, in the eavesdropper's file if there is one and otherwise in the trace's."""
    channel: str | None = None
    """The one that says on which frequency each probe was taken."""


@dataclass(frozen=True)
class Trace:
    origin: str
    """Its file, or that it was an array."""
    names: tuple[str, str]
    first: Samples
    second: Samples
    rows: Ints
    """Of each probe in the file. Those that either side missed are left out."""
    dropped: int
    eve: Samples | None = None
    """One row for each probe and one column for each of her measurements; NaN if she missed it."""
    eve_alignment: str | None = None
    """`time` or `row`."""
    channels: Ints | None = None
    """Each probe's frequency, numbered from the lowest."""
    channel_name: str | None = None


def read_traces(
    sources: Sequence[Source], selection: Selection, eves: Sequence[Source] = ()
) -> list[Trace]:
    """One link's, or the two of a relay experiment. `eves` is empty, or has one for each."""
    if not 1 <= len(sources) <= 2:
        raise InputError(f"{len(sources)} traces cannot be used. Give one, or two for a relay.")
    if len(eves) not in (0, len(sources)):
        raise InputError("give --eve once for each trace, or not at all.")
    pairs = zip_longest(sources, eves)
    return [read_trace(source, selection, eve) for source, eve in pairs]


def read_trace(
    source: Source, selection: Selection | None = None, eve: Source | None = None
) -> Trace:
    has_own_file = eve is not None
    selection = selection or Selection()
    columns = _read_columns(source)
    with _blaming(source):
        clock = _clock(columns, selection.time)
        heard = _chosen(columns, selection.eve) if selection.eve and not has_own_file else []
        channel = _channel(columns, selection)
        taken = [*heard, channel] if channel else heard
        rest = [column for column in _signals(columns, clock) if not _is_among(column, taken)]
        if not (heard or has_own_file or selection.sides) and len(rest) > 2:
            heard = [column for column in rest if _EVE_NAME.search(column.name)]
            rest = [column for column in rest if not _is_among(column, heard)]
        first, second = _pair(columns, rest, selection.sides)
        _check_usable([first, second, *heard, *filter(None, [channel])])
        _check_one_quantity(first, second)
    overheard, alignment = (_side_by_side(heard), "row") if heard else (None, None)
    if eve is not None:
        overheard, alignment = _read_eve(eve, selection, first, clock, source)
    kept = np.isfinite(first.values) & np.isfinite(second.values)
    channels = None
    if channel:
        kept &= np.isfinite(channel.values)
        channels = np.unique(channel.values[kept], return_inverse=True)[1]
    return Trace(
        _name(source),
        (first.name, second.name),
        first.values[kept],
        second.values[kept],
        np.flatnonzero(kept),
        int(np.count_nonzero(~kept)),
        None if overheard is None else overheard[kept],
        alignment,
        channels if channels is not None and channels.any() else None,
        channel.name if channel else None,
    )


def _name(source: Source) -> str:
    return str(source) if isinstance(source, Path) else "the array"


@contextmanager
def _blaming(source: Source) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{_name(source)}: {error}.") from None


def _read_columns(source: Source) -> list[Column]:
    if not isinstance(source, Path):
        with _blaming(source):
            return read_array(source)
    if reader := {".npy": read_npy, ".mat": read_mat}.get(source.suffix.lower()):
        data = read_bytes(source, MAX_FILE_BYTES)
        with _blaming(source):
            return reader(data)
    if source.suffix.lower() in (".xlsx", ".xls", ".ods", ".npz", ".zip", ".gz"):
        raise InputError(
            f"{source}: {source.suffix} files are not read. Save it as CSV, .npy or .mat."
        )
    text = read_text(source, MAX_FILE_BYTES)
    with _blaming(source):
        return read_delimited(text)


def _is_among(column: Column, others: Sequence[Column]) -> bool:
    return any(column is other for other in others)


def _clock(columns: list[Column], choice: str | None) -> Column | None:
    if choice:
        return _find(columns, choice)
    clocks = [column for column in columns if column.kind == "clock"]
    clocks += [c for c in columns if c.kind == "number" and _TIME_NAME.match(c.name)]
    # A column of dates may stand beside one of times. The finer is the better clock.
    return max(clocks, key=lambda column: len(np.unique(column.values)), default=None)


def _channel(columns: list[Column], selection: Selection) -> Column | None:
    """A column that names the frequency is never ignored: a hopping radio would look random."""
    if selection.channel:
        return _find(columns, selection.channel)
    chosen = ",".join(filter(None, (selection.sides, selection.eve))).replace("+", ",").split(",")
    named = [
        column
        for number, column in enumerate(columns, 1)
        if _CHANNEL_NAME.fullmatch(column.name)
        and {column.name.lower(), str(number)}.isdisjoint(part.strip().lower() for part in chosen)
    ]
    varying = [column for column in named if column.flaw or len(np.unique(column.values)) > 1]
    if len(varying) > 1:
        raise InputError(
            f"{' and '.join(repr(column.name) for column in varying)} may each name the frequency. "
            "Choose one with --channel"
        )
    if varying and varying[0].flaw:
        raise InputError(
            f"column {varying[0].name!r} seems to name the frequency, but {varying[0].flaw}. "
            "Number the frequencies, or rename it"
        )
    return next(iter(varying or named), None)


def _check_one_quantity(first: Column, second: Column) -> None:
    """One radio's RSSI and SNR move together, although no second radio saw the channel."""
    one, other = ({*_QUANTITY_NAME.findall(column.name.lower())} for column in (first, second))
    if one and other and one.isdisjoint(other):
        raise InputError(
            f"{first.name!r} and {second.name!r} are different quantities, as in one radio's own "
            "log. A trace needs the same quantity from both ends of a link"
        )


def _signals(columns: list[Column], clock: Column | None) -> list[Column]:
    """The columns that may be measurements."""
    numbers = [column for column in columns if column.kind == "number" and column is not clock]
    varying = [column for column in numbers if not _counts(column)]
    return numbers if len(numbers) == 2 and not varying else varying


def _counts(column: Column) -> bool:
    values = column.values[np.isfinite(column.values)]
    if np.iscomplexobj(values) or np.any(values[1:] <= values[:-1]):
        return False
    return len(values) >= _RISING_ROWS or bool(_COUNTER_NAME.fullmatch(column.name))


def _pair(columns: list[Column], signals: list[Column], choice: str | None) -> list[Column]:
    pair = _chosen(columns, choice) if choice else signals
    if not choice and not any(len(column.values) for column in columns):
        pair = pair[-2:]  # With no probes, any two give the same result.
    if len(pair) != 2 and choice:
        raise InputError(f"--columns takes two columns, as in --columns 1,2, not {choice!r}")
    if len(pair) != 2:
        flaws = "".join(f"; {column.flaw}" for column in columns[:1] if column.flaw)
        raise InputError(
            f"a trace needs two columns of measurements, and this has {len(pair)}{flaws}. "
            f"Choose two with --columns, from: {_listing(columns)}"
        )
    if pair[0].name == pair[1].name and pair[0].values is pair[1].values:
        raise InputError(f"both sides are column {pair[0].name!r}. Choose two with --columns")
    if np.iscomplexobj(pair[0].values) != np.iscomplexobj(pair[1].values):
        _check_usable(pair)
        raise InputError("one side is complex and the other real. Choose two with --columns")
    return pair


def _chosen(columns: list[Column], choice: str) -> list[Column]:
    return [_find(columns, part.strip()) for part in choice.split(",")]


def _find(columns: list[Column], choice: str) -> Column:
    # Numbers come first, so that they mean the same whatever the header says.
    if re.fullmatch("[0-9]{1,6}", choice) and 1 <= int(choice) <= len(columns):
        return columns[int(choice) - 1]
    named = [column for column in columns if column.name == choice]
    named = named or [column for column in columns if column.name.lower() == choice.lower()]
    if len(named) == 1:
        return named[0]
    if not named and choice.count("+") == 1:
        real, imaginary = parts = [_find(columns, part.strip()) for part in choice.split("+")]
        _check_usable(parts)
        with np.errstate(all="ignore"):
            return Column(f"{real.name}+{imaginary.name}", real.values + 1j * imaginary.values)
    fault = "several columns are" if named else "no column is"
    raise InputError(f"{fault} called {choice!r}. Choose from: {_listing(columns)}")


def _listing(columns: list[Column]) -> str:
    labels = [
        str(index) if column.name == str(index) else f"{index} {column.name[:30]!r}"
        for index, column in enumerate(columns[:20], 1)
    ]
    return ", ".join(labels) or "none"


def _check_usable(columns: Sequence[Column]) -> None:
    for column in columns:
        if column.flaw:
            raise InputError(f"in column {column.name!r}, {column.flaw}. Mend it or choose another")
        if len(column.values) > MAX_ROWS:
            raise InputError(f"it has over {MAX_ROWS:,} rows. Split it")
        if len(column.values) != len(columns[0].values):
            raise InputError(
                f"{columns[0].name!r} has {len(columns[0].values):,} values and {column.name!r} "
                f"has {len(column.values):,}. Mark missing probes with NaN"
            )


def _side_by_side(columns: Sequence[Column]) -> Samples:
    return np.column_stack([column.values for column in columns])


def _read_eve(
    source: Source, selection: Selection, side: Column, clock: Column | None, trace: Source
) -> tuple[Samples, str]:
    columns = _read_columns(source)
    with _blaming(source):
        her_clock = _clock(columns, None)
        if selection.time and not her_clock:
            her_clock = _find(columns, selection.time)
        heard = _chosen(columns, selection.eve) if selection.eve else _signals(columns, her_clock)
        if not heard:
            raise InputError(f"choose measurements with --eve-columns, from: {_listing(columns)}")
        _check_usable([*heard, her_clock] if clock and her_clock else heard)
    if clock and her_clock:
        with _blaming(trace):
            _check_usable([side, clock])
        with _blaming(source), np.errstate(all="ignore"):
            return _at_times(_side_by_side(heard), her_clock.values.real, clock.values.real), "time"
    if len(heard[0].values) != len(side.values):
        raise InputError(
            f"{_name(source)} has {len(heard[0].values):,} rows and {_name(trace)} has "
            f"{len(side.values):,}. Give both files a time column, or the same rows."
        )
    return _side_by_side(heard), "row"


def _at_times(heard: Samples, her_times: Reals, times: Reals) -> Samples:
    """Her nearest measurement to each probe, if it is within the usual time between probes."""
    order = np.argsort(her_times)[: np.count_nonzero(~np.isnan(her_times))]
    steps = np.diff(np.unique(times[np.isfinite(times)]))
    if not len(steps):
        return np.full((len(times), heard.shape[1]), np.nan)
    if len(order):
        ordered = her_times[order]
        nearest = order[np.searchsorted((ordered[:-1] + ordered[1:]) / 2, times)]
        near = np.abs(her_times[nearest] - times) < np.median(steps)
        if near.any():
            return np.where(near[:, None], heard[nearest], np.nan)
    raise InputError("none of its times falls within the trace. Check the clocks and their units")
