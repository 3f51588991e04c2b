"""PMTs in GNU Radio's serialised form, the one that its ZeroMQ and file blocks exchange.

Every call into the `pmt` module is slow, and its vectors pass through Python lists. Going by way
of bytes takes one call for a whole PDU.
"""

import struct
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

TRUE, FALSE, SYMBOL, INT32, DOUBLE = 0, 1, 2, 3, 4
NIL, PAIR, VECTOR, DICT, UNIFORM_VECTOR, UINT64, TUPLE, INT64 = range(6, 14)

_ELEMENTS: dict[int, np.dtype[Any]] = {0: np.dtype("u1"), 8: np.dtype("f4"), 10: np.dtype("c8")}
_STORED = {code: dtype.newbyteorder(">") for code, dtype in _ELEMENTS.items()}
_VECTOR_HEAD = struct.Struct(">BBIBx")  # kind, element, length, one byte of padding
_NUMBERS = {
    kind: struct.Struct(f">B{letter}")
    for kind, letter in ((INT32, "i"), (INT64, "q"), (UINT64, "Q"), (DOUBLE, "d"))
}


def boolean(value: bool) -> bytes:
    return bytes([TRUE if value else FALSE])


def integer(value: int) -> bytes:
    return _NUMBERS[INT64].pack(INT64, value)


def double(value: float) -> bytes:
    return _NUMBERS[DOUBLE].pack(DOUBLE, value)


def symbol(text: str) -> bytes:
    data = text.encode()
    return struct.pack(">BH", SYMBOL, len(data)) + data


def vector_of(dtype: DTypeLike) -> Callable[[NDArray[Any]], bytes]:
    """The function that serialises an array as a uniform vector of this type."""
    code = next(code for code, known in _ELEMENTS.items() if known == dtype)

    def vector(values: NDArray[Any]) -> bytes:
        head = _VECTOR_HEAD.pack(UNIFORM_VECTOR, code, values.size, 1)
        return head + values.astype(_STORED[code], copy=False).tobytes()

    return vector


def entry(key: str) -> bytes:
    """What precedes a value in a dictionary. NIL follows the last value."""
    return bytes([DICT, PAIR]) + symbol(key)


def read_pdu(data: bytes) -> tuple[dict[str, Any], Any]:
    """Its metadata and its vector. Raises ValueError for a type that is not written here."""
    metadata, place = {}, 1
    while data[place] != NIL:
        end = place + 5 + data[place + 4] + 256 * data[place + 3]
        key = data[place + 5 : end].decode()
        metadata[key], place = _read(data, end)
    return metadata, _read(data, place + 1)[0]


def _read(data: bytes, place: int) -> tuple[Any, int]:
    kind = data[place]
    if number := _NUMBERS.get(kind):
        return number.unpack_from(data, place)[1], place + number.size
    if kind == SYMBOL:
        end = place + 3 + data[place + 2] + 256 * data[place + 1]
        return data[place + 3 : end].decode(), end
    if kind == UNIFORM_VECTOR and data[place + 1] in _ELEMENTS:
        _, code, length, padding = _VECTOR_HEAD.unpack_from(data, place)
        first = place + _VECTOR_HEAD.size - 1 + padding
        values = np.frombuffer(data, _STORED[code], length, first).astype(_ELEMENTS[code])
        return values, first + values.nbytes
    if kind in (TRUE, FALSE):
        return kind == TRUE, place + 1
    raise ValueError(f"a PDU holds a PMT of the unsupported kind {kind}")
