from types import SimpleNamespace

import pytest

from relay_sdr.companion.sliders import Sliders
from relay_sdr.experiment.adjustments import read_adjustments
from relay_sdr.settings import load_settings


@pytest.mark.parametrize(
    ("demonstration", "key", "value", "reason"),
    [
        (True, "channel.los", 1.5, "channel.los"),
        (True, "protocol.blocks", 50, "cannot change while this flowgraph runs"),
        (False, "channel.snr_db", 10, "only if Demonstration is on"),
    ],
)
def test_a_refused_move_is_told_once_and_changes_nothing(
    tmp_path, demonstration, key, value, reason
):
    settings = load_settings("reference", {"run.demonstration": demonstration})
    sliders, followed = Sliders(settings, {}, tmp_path), []
    sliders.channel = SimpleNamespace(follow=followed.append)
    sliders.want({key: value})

    (refusal,) = [*sliders.apply(1), *sliders.apply(2)]

    assert reason in refusal
    assert followed == []
    assert read_adjustments(tmp_path) == []
