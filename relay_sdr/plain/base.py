"""What the plain blocks share: no supervisor, checked arguments, and bare PDUs of bits."""

import logging
import numbers
from typing import Any

import pmt

from relay_sdr.arrays import Bits
from relay_sdr.blocks.base import Block
from relay_sdr.blocks.values import UNFIT, VECTORS
from relay_sdr.errors import InputError, RunError

_log = logging.getLogger(__name__)


class PlainBlock(Block):
    """It logs why it stops, since no supervisor will ask, and works on whatever input there is."""

    def fail(self, reason: str) -> None:
        super().fail(reason)
        _log.error("block %s has stopped: %s", self.title, reason)

    def forecast(self, _room: int, inputs: int) -> list[int]:
        return [1] * inputs


def check_count(name: str, value: object, least: int) -> None:
    """Raise InputError unless this argument is a whole number of at least `least`."""
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} cannot be {value!r}. Give a whole number, {least} or more.")


def bits_pdu(bits: Bits, **counts: int) -> Any:
    """Return a PDU with one bit to a byte, and these integers as its metadata."""
    return pmt.cons(pmt.to_pmt(counts), VECTORS[Bits].write(bits))


def bits_in(pdu: Any, port: str) -> Bits:
    """Return a PDU's bits, whatever its metadata. RunError names the port of any other message."""
    try:
        bits = VECTORS[Bits].read(pmt.cdr(pdu))
    except UNFIT:
        bits = None
    if bits is None or (bits > 1).any():
        raise RunError(f"a message at `{port}` is not a PDU of bits, with one 0 or 1 to an element")
    return bits
