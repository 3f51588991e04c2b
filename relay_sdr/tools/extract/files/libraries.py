"""Other people's parsers: optional, and not trusted with a damaged file."""

import faulthandler
import importlib
import multiprocessing
import resource
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Any, TypeVar

from relay_sdr.errors import InputError

_LIMITS = {resource.RLIMIT_CORE: 0, resource.RLIMIT_DATA: 1 << 32, resource.RLIMIT_CPU: 600}

Result = TypeVar("Result")


def library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"reading it needs {name}, which comes with the extra `traces`. "
            "In the checkout, run: .venv/bin/python -m pip install -e '.[traces]'"
        ) from None


def isolated(parse: Callable[[bytes], Result], data: bytes, if_damaged: str) -> Result:
    """Runs `parse` in a process of its own, since compiled code can crash or take all memory."""
    with (
        warnings.catch_warnings(action="ignore"),
        ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as process,
    ):
        try:
            return process.submit(_limited, parse, data, if_damaged).result()
        except BrokenProcessPool:
            raise InputError(if_damaged) from None


def _limited(parse: Callable[[bytes], Result], data: bytes, if_damaged: str) -> Result:
    faulthandler.disable()
    for kind, limit in _LIMITS.items():
        with suppress(ValueError):  # The limit is lower already.
            resource.setrlimit(kind, (limit, limit))
    try:
        return parse(data)
    except InputError:
        raise
    except Exception:  # noqa: BLE001 - a damaged file can raise nearly anything.
        raise InputError(if_damaged) from None
