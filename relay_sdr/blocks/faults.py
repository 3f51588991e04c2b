"""The reports on a USRP sink's `async_msgs` port."""

from collections.abc import Iterator
from typing import Any

import pmt

from relay_sdr.blocks.tags import SampleClock
from relay_sdr.protocol.signals import TransmitFault

_MARK = pmt.intern("uhd_async_msg")
_CODES, _TIME = pmt.intern("event_code"), pmt.intern("time_spec")
_BROKEN_BURST = {"underflow", "underflow_in_packet", "seq_error", "seq_error_in_burst"}


def is_async_message(message: Any) -> bool:
    """Say whether this message is a sink's report, and so not a PDU."""
    return pmt.is_pair(message) and pmt.eq(pmt.car(message), _MARK)


def faults_in(message: Any, clock: SampleClock) -> Iterator[TransmitFault]:
    """Yield the fault that a report describes, or nothing if it only acknowledges a burst.

    A fault with no time is put at sample -1.
    """
    listed = pmt.dict_ref(pmt.cdr(message), _CODES, pmt.PMT_NIL)
    codes = {pmt.symbol_to_string(pmt.nth(index, listed)) for index in range(pmt.length(listed))}
    if "time_error" in codes or codes & _BROKEN_BURST:
        time, sample = pmt.dict_ref(pmt.cdr(message), _TIME, pmt.PMT_NIL), -1
        if pmt.is_pair(time):
            sample = clock.from_seconds(pmt.to_long(pmt.car(time)), pmt.to_double(pmt.cdr(time)))
        yield TransmitFault(sample, late="time_error" in codes)


def message_for(fault: TransmitFault, clock: SampleClock) -> Any:
    """Return the report that gr-uhd's sink would send for this fault."""
    whole, fraction = clock.to_seconds(fault.sample)
    code = "time_error" if fault.late else "underflow"
    fields = pmt.dict_add(pmt.make_dict(), _CODES, pmt.list1(pmt.intern(code)))
    fields = pmt.dict_add(fields, _TIME, pmt.cons(pmt.from_long(whole), pmt.from_double(fraction)))
    return pmt.cons(_MARK, pmt.dict_add(fields, pmt.intern("channel"), pmt.from_uint64(0)))
