"""Our shortcuts through serialised bytes, against the `pmt` module's own constructors."""

import dataclasses
from fractions import Fraction

import numpy as np
import pmt
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay_sdr.arrays import Bits, Complexes, Reals
from relay_sdr.blocks.pdus import from_pdu, to_pdu
from relay_sdr.blocks.tags import SampleClock
from relay_sdr.protocol import signals
from relay_sdr.protocol.reports import Counted
from relay_sdr.roles import End

SINGLE = st.floats(width=32, allow_nan=False)


def arrays(elements, dtype):
    return st.lists(elements, max_size=5).map(lambda values: np.array(values, dtype))


VALUES = {
    bool: st.booleans(),
    int: st.integers(-(2**63), 2**63 - 1),
    float: st.floats(allow_nan=False),
    str: st.text("aβ ", max_size=300),
    End: st.sampled_from("ab"),
    Bits: arrays(st.integers(0, 255), np.uint8),
    Reals: arrays(SINGLE, np.float32),
    Complexes: arrays(st.builds(complex, SINGLE, SINGLE), np.complex64),
}
SIGNALS = st.one_of(
    st.builds(kind, **{field.name: VALUES[field.type] for field in dataclasses.fields(kind)})
    for kind in vars(signals).values()
    if dataclasses.is_dataclass(kind)
)


@given(SIGNALS)
def test_a_signal_is_an_ordinary_pdu_and_comes_back_whole(signal):
    pdu, fields = to_pdu(signal), vars(signal)
    assert pmt.is_pdu(pdu)
    seen = pmt.to_python(pmt.car(pdu))
    assert seen.pop("type") == type(signal).__name__
    for name in fields.keys() - seen.keys():
        seen[name] = pmt.to_python(pmt.cdr(pdu))
    np.testing.assert_equal(seen, fields)
    np.testing.assert_equal(vars(from_pdu(pdu)), fields)


def test_a_pdu_that_another_block_made_is_read():
    metadata = {"frame": 2**40, "added": 0.5, "type": "Decoded", "session": 3}
    decoded = from_pdu(pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(3, [1, 0, 1])))
    assert (decoded.session, decoded.frame, decoded.ciphertext.tolist()) == (3, 2**40, [1, 0, 1])


def test_a_report_comes_back_whole():
    assert from_pdu(to_pdu(Counted("late bursts", 3))) == Counted("late bursts", 3)


@given(
    st.sampled_from([1e4, 1e6, 61.44e6 / 7, 1e8 / 3, 1e8]),
    st.sampled_from([0, 5, 1_800_000_000]),
    st.lists(st.integers(0, 2**23), min_size=1, max_size=5),
)
def test_burst_times_are_exact_even_on_the_unix_epoch(rate, seconds, offsets):
    clock, samples = SampleClock(rate), round(seconds * rate) + np.array(sorted(offsets))
    times = list(clock.to_times(samples))
    for sample, time in zip(samples.tolist(), times, strict=True):
        whole, fraction = pmt.to_python(time)
        assert pmt.is_uint64(pmt.tuple_ref(time, 0))
        assert 0 <= fraction < 1
        assert abs((whole + Fraction(fraction)) * Fraction(rate) - sample) < 1e-3
    assert clock.from_times(times) == list(map(clock.from_time, times)) == samples.tolist()


def test_times_are_taken_and_refused_as_by_gr_uhd():
    clock, half = SampleClock(1e6), pmt.from_double(0.5)
    assert clock.from_times([pmt.make_tuple(pmt.from_long(2), half)]) == [2_500_000]
    for wrong in (pmt.cons(pmt.from_uint64(2), half), pmt.make_tuple(half, half), half):
        with pytest.raises((ValueError, RuntimeError, IndexError)):
            clock.from_times([wrong])
