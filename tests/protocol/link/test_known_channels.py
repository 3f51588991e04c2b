"""The quick share of the `known_channels` benchmark: the nodes' stages, without waveforms."""

import numpy as np
import pytest

from tests.support.known_channels import DECEPTIVE, HONEST
from tests.support.links import MULTI_LEVEL, heard, normal, run_both, run_link

BLOCKS = 170 * 101
ALSO_WITH_TWO_LEVELS = ("links alike at 0.9", "a lap of 3,000 blocks", "8 fast paths", "held gains")


def share_of_ceiling(rng, make, overrides):
    known = make(rng, BLOCKS)
    links = run_both(rng, known.a, known.b, overrides, on_air=True)
    return min(link.trusted_entropy() for link in links.values()) / known.ceiling


@pytest.mark.parametrize("name", DECEPTIVE)
def test_no_deceptive_channel_passes_its_ceiling(rng, name):
    assert share_of_ceiling(rng, DECEPTIVE[name], MULTI_LEVEL) < 1
    if name in ALSO_WITH_TWO_LEVELS:
        assert share_of_ceiling(rng, DECEPTIVE[name], {}) < 0.1


@pytest.mark.parametrize(
    ("name", "least"), [("independent blocks", 0.78), ("a room", 0.6), ("stop and go", 0.2)]
)
def test_an_honest_channel_gives_much_of_its_ceiling(rng, name, least):
    assert least < share_of_ceiling(rng, HONEST[name], MULTI_LEVEL) < 1


def test_nothing_is_disclosed_of_a_second_lap(rng):
    channel = np.tile(normal(rng, 8100), 2)
    link = run_link(heard(rng, channel), heard(rng, channel), MULTI_LEVEL)
    first, second = link.pools
    assert first.key_bits > 0
    assert second.ledger.reconciliation_bits == second.key_bits == 0


def test_a_barred_round_gives_no_bits_and_says_why(rng):
    def barred(role, number):
        return {"barred": role == "relay" and number <= 20}

    channel = normal(rng, 6000)
    link = run_link(heard(rng, channel), heard(rng, channel), faults=barred)
    assert not link.lengths[:20].any()
    assert link.lengths[-15:].all()
    assert set(link.ailments) == {"repeated"}
