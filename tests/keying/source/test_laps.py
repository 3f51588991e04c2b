import numpy as np
import pytest

from relay_sdr.keying.source.laps import LapWatch
from relay_sdr.keying.source.steps import Hearing
from tests.support.known_channels import clarke
from tests.support.links import NOISE, heard, normal


def first_lap(rng, channel, look=3200, watch=None):
    """The block by which a lap had been found, and that lap."""
    watch, gains = watch or LapWatch(), heard(rng, channel)
    for start in range(0, len(gains), look):
        link = Hearing(gains[start : start + look], NOISE)
        if laps := watch.look(start, {"a": link}, link.moment()):
            return start + look, laps["a"]
    return None


@pytest.mark.parametrize(("first", "distance"), [(0, 5000), (7777, 20_000), (31_000, 200_000)])
def test_a_lap_is_found_within_a_quarter_of_its_length(rng, first, distance):
    fresh = normal(rng, first + distance)
    again = 0.5j * fresh[first : first + distance // 2 + 6400] * 2
    found_by, lap = first_lap(rng, np.append(fresh, again))
    assert lap.distance == distance
    assert lap.onset <= len(fresh) < found_by < len(fresh) + distance / 4 + 6400


def test_a_slow_lap_is_found(rng):
    _, lap = first_lap(rng, np.tile(0.5 + clarke(rng, 30_011, 0.024), 2), look=6400)
    assert lap.distance == pytest.approx(30_011, abs=8)


@pytest.mark.parametrize("doppler", [0.006, 0.05, 0.3, None])
def test_honest_fading_has_no_lap_and_little_of_it_is_remembered(rng, doppler):
    channel = 0.7 + (clarke(rng, 200_000, doppler) if doppler else normal(rng, 200_000))
    assert first_lap(rng, channel, look=16_000, watch=(watch := LapWatch())) is None
    assert 0 < watch.remembered_bits < 0.07 * len(channel)
