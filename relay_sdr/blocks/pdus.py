"""Signals, messages and reports as GNU Radio PDUs.

A signal is any dataclass in `protocol.signals`. Its first array is the PDU's vector, and its other
fields are the metadata, beside `type`, which holds the class's name. Messages and reports travel
as MessagePack in a byte vector, with the type `Envelope` or `Report`.
"""

import dataclasses
from functools import cache
from typing import Any, NamedTuple, get_type_hints

import msgspec
import pmt

from relay_sdr.blocks.values import UNFIT, VECTORS, Codec, codec_for, packed
from relay_sdr.errors import RunError
from relay_sdr.protocol import messages, signals
from relay_sdr.protocol.reports import Report

_PACKED = {"Envelope": packed(messages.decode), "Report": codec_for(Report)}
_TYPE = pmt.intern("type")
_ABSENT = pmt.cons(
    pmt.PMT_NIL, pmt.PMT_NIL
)  # No PDU holds it, and `dict_ref` returns this very object.


class _Field(NamedTuple):
    name: str
    key: Any
    """Its key in the metadata, or None for the field that is the PDU's vector."""
    codec: Codec
    is_required: bool


@cache
def _fields_of(kind: Any) -> list[_Field]:
    types, fields = get_type_hints(kind), dataclasses.fields(kind)
    vector = next((field for field in fields if types[field.name] in VECTORS), None)
    return [
        _Field(
            field.name,
            None if field is vector else pmt.intern(field.name),
            codec_for(types[field.name]),
            field.default is field.default_factory is dataclasses.MISSING,
        )
        for field in fields
    ]


@cache
def _bare_metadata(type_name: str) -> Any:
    return pmt.dict_add(pmt.make_dict(), _TYPE, pmt.intern(type_name))


def to_pdu(item: object) -> Any:
    """Return the PDU of a signal, an `Envelope` or a `Report`.

    Raises `RunError`, with the field's name, if a signal's value does not fit its declared type.
    """
    if isinstance(item, msgspec.Struct):
        name = "Envelope" if isinstance(item, messages.Envelope) else "Report"
        return pmt.cons(_bare_metadata(name), _PACKED[name].write(item))
    kind: Any = type(item)
    metadata, vector = _bare_metadata(kind.__name__), None
    for name, key, codec, _ in _fields_of(kind):
        try:
            value = codec.write(getattr(item, name))
        except UNFIT as error:
            raise _unfit(kind.__name__, f"field `{name}`", error) from None
        if key is None:
            vector = value
        else:
            metadata = pmt.acons(key, value, metadata)  # Unlike `dict_add`, it does not search.
    return pmt.cons(metadata, pmt.make_u8vector(0, 0) if vector is None else vector)


def from_pdu(pdu: Any) -> object:
    """Return the signal, `Envelope` or `Report` that a PDU holds.

    Metadata that is no field of the signal is ignored, whatever it holds. A field that has a
    default may be left out. `RunError` names any other that is missing, or one that is unfit.
    """
    if not pmt.is_pair(pdu) or not (pmt.is_dict(metadata := pmt.car(pdu)) or pmt.is_pair(metadata)):
        raise RunError("a message is not a PDU, which is a pair of a dictionary and a vector")
    if not pmt.is_symbol(label := pmt.dict_ref(metadata, _TYPE, _ABSENT)):
        raise RunError("a PDU's metadata lacks `type`, a symbol such as Estimates")
    if codec := _PACKED.get(type_name := pmt.symbol_to_string(label)):
        try:
            return codec.read(pmt.cdr(pdu))
        except UNFIT as error:
            raise _unfit(type_name, "vector", error) from None
    kind: Any = vars(signals).get(type_name)
    if not dataclasses.is_dataclass(kind):
        raise RunError(f"a PDU's `type` is {type_name}, which is no signal of the testbed")
    return _signal(kind, metadata, pmt.cdr(pdu))


def _signal(kind: Any, metadata: Any, vector: Any) -> object:
    values, missing = {}, []
    for name, key, codec, is_required in _fields_of(kind):
        value = vector if key is None else pmt.dict_ref(metadata, key, _ABSENT)
        if value is not _ABSENT:
            try:
                values[name] = codec.read(value)
            except UNFIT as error:
                place = "vector" if key is None else "field"
                raise _unfit(kind.__name__, f"{place} `{name}`", error) from None
        elif is_required:
            missing.append(f"`{name}`")
    if missing:
        raise RunError(f"the metadata of a PDU of type {kind.__name__} lacks {', '.join(missing)}")
    return kind(**values)


def _unfit(type_name: str, part: str, error: Exception) -> RunError:
    cause = str(error).partition("\n")[0]
    return RunError(f"the {part} of a PDU of type {type_name} is wrong: {cause}")
