"""`channel.changes`: a channel that moves during a run."""

import pytest

from relay_sdr.errors import InputError
from relay_sdr.experiment.engine import check_modelled
from relay_sdr.settings import load_settings


def channel(*changes, **more):
    return load_settings("reference", {"channel.changes": list(changes)} | more).channel


def test_a_step_takes_effect_in_its_round_and_leaves_the_rest():
    moving = channel({"round": 10, "los_b": 0.8})
    assert moving.at(9) == (0.2, 0.2, 20)
    assert moving.at(10) == moving.at(10**6) == (0.2, 0.8, 20)


def test_a_gradual_change_takes_equal_steps():
    moving = channel({"round": 11, "over": 4, "snr_db": 28})
    assert [moving.at(number).snr_db for number in range(10, 16)] == [20, 22, 24, 26, 28, 28]


def test_a_links_own_value_outranks_the_common_one():
    moving = channel({"round": 5, "los": 0, "los_a": 0.9}, **{"channel.los_b": 0.5})
    assert (moving.at(4), moving.at(5)) == ((0.2, 0.5, 20), (0.9, 0, 20))


def test_changes_apply_in_the_order_of_their_rounds():
    moving = channel({"round": 20, "over": 2, "snr_db": 10}, {"round": 10, "snr_db": 30})
    assert [moving.at(number).snr_db for number in (9, 10, 19, 20, 21)] == [20, 30, 30, 20, 10]


@pytest.mark.parametrize(
    "change",
    [
        {"los": 0.5},
        {"round": 0, "los": 0.5},
        {"round": 5, "los": 1.5},
        {"round": 5, "over": 0, "los": 0.5},
        {"round": 5, "snr": 10},
        {"round": 5, "doppler_hz": -1},
    ],
)
def test_a_bad_change_is_refused(change):
    with pytest.raises(InputError, match=r"channel\.changes"):
        channel(change)


def test_the_doppler_changes_like_the_rest():
    slowing = {"round": 5, "over": 4, "doppler_hz": 0}
    moving = channel({"round": 7, "los": 0}, slowing, **{"channel.doppler_hz": 8})
    assert [moving.doppler_at(number) for number in range(4, 10)] == [8, 6, 4, 2, 0, 0]


@pytest.mark.parametrize(
    "more",
    [
        {"channel.changes": [{"round": 5, "doppler_hz": 0}]},
        {"channel.doppler_spectrum": "bell"},
        {"channel.link_correlation": 0.5},
    ],
)
def test_the_engine_refuses_fading_that_it_does_not_model(more):
    with pytest.raises(InputError, match=f"does not model.*{next(iter(more))}"):
        check_modelled(load_settings("reference", more))


@pytest.mark.parametrize(
    "clash",
    [
        {"channel.changes": [{"round": 5, "doppler_hz": 3}], "channel.correlation": 0.5},
        {"channel.doppler_spectrum": "bell"},
        {"channel.emulated": True, "channel.link_correlation": 0.5},
    ],
)
def test_fadings_that_do_not_go_together_are_refused(clash):
    with pytest.raises(InputError, match=[*clash][-1]):
        load_settings("reference", clash).check_together()
