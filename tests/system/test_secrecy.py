"""Slow channels and an eavesdropper, through the waveform path."""

import pytest

from tests.support.processes import relay_sdr, run

pytestmark = pytest.mark.slow


def summary_of(folder, rounds, *assignments):
    return run(folder, "--rounds", rounds, "--seed", 2, *(f"--set={a}" for a in assignments))


def test_a_static_channel_gives_no_key_and_says_why(tmp_path):
    summary = summary_of(tmp_path, 30, "channel.correlation=1", "channel.snr_db=35")
    assert summary["secret_bits"] == 0
    assert "hardly fades" in summary["no_key_reason"]


def test_a_slow_channel_gives_key_that_an_unrelated_eavesdropper_cannot_guess(tmp_path):
    summary = summary_of(tmp_path, 200, "channel.correlation=0.9", "eve.correlation=0")
    assert 20 < summary["secret_bits"] / 200 < 39
    assert summary["eve"]["raw_agreement"] == pytest.approx(0.5, abs=0.02)
    assert not summary["eve"]["stronger_than_assumed"]


def test_an_eavesdropper_that_is_budgeted_for_knows_raw_bits_but_no_key(tmp_path):
    summary = summary_of(
        tmp_path, 150, "eve.correlation=0.5", "security.assumed_eve_correlation=0.5"
    )
    eve = summary["eve"]
    assert 0 < summary["key_share"] < 0.59
    # A posterior with 0.59 bits of entropy, the reference figure, is right about 81% of the time.
    assert eve["raw_agreement"] == pytest.approx(0.81, abs=0.02)
    assert eve["raw_bits"] == summary["delivered_bits"]
    assert eve["key_bits"] == summary["secret_bits"]
    assert eve["key_agreement"] == pytest.approx(0.5, abs=1.5 / eve["key_bits"] ** 0.5)
    assert summary["not_secret"] == ["the run was seeded"]


def test_an_underrated_eavesdropper_gets_whole_keys_and_the_user_is_warned(tmp_path):
    settings = ["-s", "eve.correlation=1", "-s", "security.pool_bits=2048", "--snr", 25]
    result = relay_sdr("run", "--rounds", 60, "--seed", 2, "--out", tmp_path, *settings)
    assert "whole keys" in result.stdout
    assert "Raise security.assumed_eve_correlation" in result.stdout
    assert "Leftover-hash margin" in result.stdout
    assert "stronger than the nodes assume" in relay_sdr("keys", tmp_path / "a").stderr
