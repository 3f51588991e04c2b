"""β and the receiver follow a changing channel, from nothing but received waveforms."""

import numpy as np
import pytest

from tests.support.equations import check_rounds
from tests.support.processes import keys, rounds, run


def test_the_nodes_follow_a_step_in_los_and_snr(tmp_path):
    step = "channel.changes=[{round=51, los_a=0.8, snr_db=25}]"
    options = ["--los", 0, "--beta", "auto", "--set", step, "--rounds", 130, "--seed", 1]
    summary = run(tmp_path, *options)
    rows = rounds(tmp_path)
    check_rounds(rows)
    for stretch, receiver, channel in (
        (rows[20:50], "b", (0, 0, 20)),
        (rows[100:], "a", (0.8, 0, 25)),
    ):
        assert {row["receiver"] for row in stretch} == {receiver}
        measured = [float(stretch[-1][name]) for name in ("los_a", "los_b", "snr_a_db")]
        assert measured == pytest.approx(channel, rel=0.02, abs=0.02)
        assert np.ptp([float(row["beta"]) for row in stretch]) < 0.01
    assert float(rows[-1]["beta"]) > float(rows[49]["beta"]) + 0.1
    assert float(rows[50]["los_a"]) > 0.6
    assert keys(tmp_path / "a") == keys(tmp_path / "b")
    assert summary["secret_bits"] > 0.6 * summary["delivered_bits"]
