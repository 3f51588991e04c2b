"""Signals, messages and reports as GNU Radio PDUs.

A signal's first array is the PDU's vector, and its other fields are the metadata, beside `type`.
Messages and reports travel as MessagePack in a byte vector.
"""

import dataclasses
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pmt

from relay_sdr.arrays import Bits, Complexes, Reals
from relay_sdr.blocks import serial
from relay_sdr.protocol import messages, signals
from relay_sdr.protocol.reports import Report
from relay_sdr.roles import End

_SIGNALS = {name: kind for name, kind in vars(signals).items() if dataclasses.is_dataclass(kind)}
_REPORT_DECODER = msgspec.msgpack.Decoder(Report)

_Writer = Callable[[Any], bytes]
_VECTORS: dict[Any, _Writer] = {
    Bits: serial.vector_of(np.uint8),
    Reals: serial.vector_of(np.float32),
    Complexes: serial.vector_of(np.complex64),
}
_WRITERS: dict[Any, _Writer] = _VECTORS | {
    bool: serial.boolean,
    int: serial.integer,
    float: serial.double,
    str: serial.symbol,
    End: serial.symbol,
}
_BYTES = _VECTORS[Bits]
_END_OF_METADATA = bytes([serial.NIL])
_NO_VECTOR = _END_OF_METADATA + _BYTES(np.zeros(0, np.uint8))


class _Layout(NamedTuple):
    fields: list[tuple[str, bytes, _Writer]]
    """Each one's name, the bytes that precede its value, and its writer. The vector is last."""
    vector: str | None


@cache
def _layout(kind: Any) -> _Layout:
    types = {field.name: field.type for field in dataclasses.fields(kind)}
    vector = next((name for name in types if types[name] in _VECTORS), None)
    fields = [(name, serial.entry(name), _WRITERS[types[name]]) for name in types if name != vector]
    if vector:
        fields.append((vector, _END_OF_METADATA, _VECTORS[types[vector]]))
    return _Layout(fields, vector)


@cache
def _opening(type_name: str) -> bytes:
    return bytes([serial.PAIR]) + serial.entry("type") + serial.symbol(type_name)


def to_pdu(item: object) -> Any:
    if isinstance(item, msgspec.Struct):
        name = "Envelope" if isinstance(item, messages.Envelope) else "Report"
        data = np.frombuffer(msgspec.msgpack.encode(item), np.uint8)
        return pmt.deserialize_str(_opening(name) + _END_OF_METADATA + _BYTES(data))
    kind: Any = type(item)
    fields, vector = _layout(kind)
    parts = [key + write(getattr(item, name)) for name, key, write in fields]
    ending = b"" if vector else _NO_VECTOR
    return pmt.deserialize_str(b"".join([_opening(kind.__name__), *parts, ending]))


def from_pdu(pdu: Any) -> object:
    metadata, values = serial.read_pdu(pmt.serialize_str(pdu))
    if metadata["type"] == "Envelope":
        return messages.decode(values.tobytes())
    if metadata["type"] == "Report":
        return _REPORT_DECODER.decode(values.data)
    kind: Any = _SIGNALS[metadata["type"]]
    fields, vector = _layout(kind)
    return kind(**{name: values if name == vector else metadata[name] for name, _, _ in fields})
