"""Signals, messages and reports as GNU Radio PDUs.

A signal's first array is the PDU's vector, and its other fields are the metadata, beside `type`.
Messages and reports travel as MessagePack in a byte vector.
"""

import dataclasses
from collections.abc import Callable
from functools import cache
from typing import Any

import msgspec
import numpy as np
import pmt

from relay_sdr.arrays import Bits, Complexes
from relay_sdr.protocol import messages, signals
from relay_sdr.protocol.reports import Report
from relay_sdr.roles import End

_TYPE = pmt.intern("type")
_SIGNALS = {name: kind for name, kind in vars(signals).items() if dataclasses.is_dataclass(kind)}
_REPORT_DECODER = msgspec.msgpack.Decoder(Report)

_Codec = tuple[Callable[[Any], Any], Callable[[Any], Any]]


def _vector_codec(dtype: type, build: Callable[..., Any], read: Callable[..., Any]) -> _Codec:
    return (
        lambda values: build(len(values), values.tolist()),
        lambda vector: np.array(read(vector), dtype),
    )


_CODECS: dict[Any, _Codec] = {
    bool: (pmt.from_bool, pmt.to_bool),
    int: (pmt.from_long, pmt.to_long),
    float: (pmt.from_double, pmt.to_double),
    str: (pmt.intern, pmt.symbol_to_string),
    End: (pmt.intern, pmt.symbol_to_string),
}
_VECTOR_CODECS: dict[Any, _Codec] = {
    Bits: _vector_codec(np.uint8, pmt.init_u8vector, pmt.u8vector_elements),
    Complexes: _vector_codec(np.complex64, pmt.init_c32vector, pmt.c32vector_elements),
}


@cache
def _layout(kind: Any) -> list[tuple[str, Any, _Codec]]:
    """Each field's name, its metadata key (None for the vector) and its codec."""
    fields = dataclasses.fields(kind)
    vector = next((field.name for field in fields if field.type in _VECTOR_CODECS), None)
    codecs = _CODECS | _VECTOR_CODECS
    return [
        (field.name, None if field.name == vector else pmt.intern(field.name), codecs[field.type])
        for field in fields
    ]


def to_pdu(item: object) -> Any:
    if isinstance(item, msgspec.Struct):
        name = "Envelope" if isinstance(item, messages.Envelope) else "Report"
        data = msgspec.msgpack.encode(item)
        return pmt.cons(_metadata(name), pmt.init_u8vector(len(data), list(data)))
    kind: Any = type(item)
    metadata, vector = _metadata(kind.__name__), pmt.make_u8vector(0, 0)
    for name, key, (encode, _) in _layout(kind):
        value = encode(getattr(item, name))
        if key is None:
            vector = value
        else:
            metadata = pmt.dict_add(metadata, key, value)
    return pmt.cons(metadata, vector)


def from_pdu(pdu: Any) -> object:
    metadata, vector = pmt.car(pdu), pmt.cdr(pdu)
    name = pmt.symbol_to_string(pmt.dict_ref(metadata, _TYPE, pmt.PMT_NIL))
    if name in ("Envelope", "Report"):
        data = bytes(pmt.u8vector_elements(vector))
        return messages.decode(data) if name == "Envelope" else _REPORT_DECODER.decode(data)
    kind: Any = _SIGNALS[name]
    return kind(
        **{
            name: decode(vector if key is None else pmt.dict_ref(metadata, key, pmt.PMT_NIL))
            for name, key, (_, decode) in _layout(kind)
        }
    )


@cache
def _metadata(type_name: str) -> Any:
    return pmt.dict_add(pmt.make_dict(), _TYPE, pmt.intern(type_name))
