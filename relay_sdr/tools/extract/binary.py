"""NumPy's .npy files and MATLAB's .mat files. Nothing is ever unpickled."""

import faulthandler
import io
import multiprocessing
import resource
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.io import loadmat

from relay_sdr.arrays import Reals
from relay_sdr.errors import InputError
from relay_sdr.tools.extract.columns import MAX_COLUMNS, MAX_ROWS, Column

_MAT_MEMORY_BYTES = 1 << 32
_BAD_MAT = "it is damaged, or not a MATLAB file. Save it again with save -v7"
# MATLAB's date vector: year, month, day, hour, minute and second.
_EARLIEST_DATE = (1900, 1, 1, 0, 0, 0)
_LATEST_DATE = (2200, 12, 31, 23, 59, 61)


def read_npy(data: bytes) -> list[Column]:
    try:
        with warnings.catch_warnings(action="ignore"):
            array = np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
    except Exception:  # noqa: BLE001 - a damaged header can raise nearly anything.
        raise InputError(
            "it is damaged, or holds Python objects, which are never loaded. "
            "Save an array of numbers with numpy.save"
        ) from None
    return list(_columns("", array))


def read_array(values: ArrayLike) -> list[Column]:
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        raise InputError("its sides differ in length. Give one value a probe for each") from None
    return list(_columns("", array))


def read_mat(data: bytes) -> list[Column]:
    """SciPy's reader can crash on a damaged file, so it runs in a process of its own."""
    with (
        warnings.catch_warnings(action="ignore"),
        ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as reader,
    ):
        try:
            return reader.submit(_load_mat, data).result()
        except BrokenProcessPool:
            raise InputError(_BAD_MAT) from None


def _load_mat(data: bytes) -> list[Column]:
    faulthandler.disable()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError):  # The limit is lower already.
        resource.setrlimit(resource.RLIMIT_DATA, (_MAT_MEMORY_BYTES, _MAT_MEMORY_BYTES))
    try:
        variables = loadmat(io.BytesIO(data))
    except NotImplementedError:
        raise InputError("it is a version 7.3 file. Save it again with save -v7") from None
    except Exception:  # noqa: BLE001 - a damaged file can raise nearly anything.
        raise InputError(_BAD_MAT) from None
    return [
        column
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and not name.startswith("__")
        for column in _columns(name, value)
        if len(column.values) > 1  # A single number is a parameter, not a series.
    ]


def _columns(name: str, array: NDArray[Any]) -> Iterator[Column]:
    if array.dtype.names:
        for field in array.dtype.names:
            part = array[field]
            # MATLAB wraps each field of a structure in a cell.
            inner = np.asarray(part.item()) if part.dtype == object and part.size == 1 else part
            yield from _columns(f"{name}.{field}" if name else field, inner)
    elif array.dtype.kind == "M" and array.ndim == 1:
        with suppress(ValueError, TypeError, OverflowError):
            elapsed = (array - np.datetime64(0, "s")) / np.timedelta64(1, "s")
            yield Column(name or "1", elapsed, "clock")
    elif array.dtype.kind in "iufc" and array.ndim:
        yield from _numeric_columns(name, array.squeeze() if array.ndim > 2 else array)


def _numeric_columns(name: str, array: NDArray[Any]) -> Iterator[Column]:
    table = array.reshape(array.size, 1) if array.ndim < 2 else array
    if table.ndim == 2 and 0 < len(table) < table.shape[1] and table.shape[1] != len(_LATEST_DATE):
        table = table.T
    if table.ndim > 2 or table.shape[1] > MAX_COLUMNS or len(table) > MAX_ROWS:
        flaw = f"its shape is {array.shape}, not up to {MAX_ROWS:,} probes by {MAX_COLUMNS} columns"
        yield Column(name or "1", np.full(2, np.nan), "text", flaw)
        return
    with np.errstate(all="ignore"):
        table = table.astype(complex if table.dtype.kind == "c" else float)
    if _holds_dates(table):
        yield Column(name or "1", _date_seconds(table), "clock")
        return
    for index, values in enumerate(table.T, 1):
        label = name if table.shape[1] == 1 else f"{name}:{index}"
        yield Column(label if name else str(index), values)


def _holds_dates(table: NDArray[Any]) -> bool:
    if table.shape[1] != len(_EARLIEST_DATE) or np.iscomplexobj(table):
        return False
    known = table[np.isfinite(table).all(axis=1)]
    return bool(len(known) and np.all((known >= _EARLIEST_DATE) & (known <= _LATEST_DATE)))


def _date_seconds(dates: Reals) -> Reals:
    known = np.isfinite(dates).all(axis=1)
    year, month, day, hour, minute, second = np.where(known[:, None], dates, _EARLIEST_DATE).T
    months = (12 * (year - 1970) + month - 1).astype(np.int64).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    return np.where(known, ((24 * days + hour) * 60 + minute) * 60 + second, np.nan)
