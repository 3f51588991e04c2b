import pytest

from relay_sdr.experiment.diagnosis import complaints
from relay_sdr.protocol.reports import LinkReport
from relay_sdr.settings import load_settings


@pytest.mark.parametrize(
    ("scenario", "is_unsteady", "causes"),
    [
        ("room", False, ["reference"]),
        ("room-wideband", False, []),
        ("room-wideband", True, ["reference"]),
    ],
)
def test_a_wide_bands_beacons_alone_do_not_blame_the_reference(scenario, is_unsteady, causes):
    report = LinkReport("a", beacons_heard=1.0, frequency_offset_hz=20e3)
    found = complaints("a", report, load_settings(scenario), is_unsteady)
    assert [complaint.kind for complaint in found] == causes
