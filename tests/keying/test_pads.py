import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay_sdr.keying.pads import PadBuffer, Segment, xor_lengths


@pytest.mark.parametrize(
    ("message", "pad", "buffered", "expected"),
    [
        (10, 10, 5, (10, 0, 0)),
        (7, 10, 5, (7, 0, 3)),
        (15, 10, 5, (15, 5, 0)),
        (16, 10, 5, (10, 0, 0)),
    ],
    ids=["equal", "spare bits", "borrowed", "buffer too short"],
)
def test_the_four_cases(message, pad, buffered, expected):
    assert xor_lengths(message, pad, buffered) == expected


@given(st.lists(st.binary(max_size=9) | st.integers(0, 12)), st.integers(0, 30))
def test_the_buffer_is_a_bounded_stack(steps, capacity):
    buffer, model = PadBuffer({}, capacity), b""
    for number, step in enumerate(steps):
        if isinstance(step, bytes):
            buffer.push(number, Segment(3, step))
            model = (model + step)[max(len(model) + len(step) - capacity, 0) :]
        elif step > len(model):
            with pytest.raises(ValueError, match="holds"):
                buffer.pop(step)
        else:
            kept = len(model) - step
            assert buffer.pop(step).bits.tobytes() == model[kept:]
            model = model[:kept]
        assert len(buffer) == len(model)


def test_peers_keep_what_both_hold():
    buffer = PadBuffer({1: Segment(2, bytes([2, 3, 4, 5])), 4: Segment(0, bytes([9]))}, 100)
    buffer.keep_only([(1, 3, 5), (7, 0, 4)])
    assert buffer.spans() == [(1, 3, 5)]
    assert np.array_equal(buffer.pop(2).bits, [3, 4])
