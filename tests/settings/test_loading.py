import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay_sdr.errors import InputError
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.settings import load_settings, parse_overrides, scenario_names, to_toml
from relay_sdr.settings.catalogue import catalogue

CLEAN = '[channel]\nsnr_db = 15.0  # ρ\n\n[protocol]\nscheme = "min"\nblocks = 50\n'


def load(tmp_path, data):
    (path := tmp_path / "scenario.toml").write_bytes(data)
    return load_settings(path)


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1253"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("15.0", "15").replace("50", "50.0").replace("min", "Min").encode(),
    ],
)
def test_a_file_means_the_same_however_it_was_saved(tmp_path, data):
    settings = load(tmp_path, data)
    assert (settings.channel.snr_db, settings.protocol.blocks) == (15.0, 50)
    assert settings.protocol.scheme == "min"
    assert settings == load(tmp_path, CLEAN.encode())


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("channel.snr=3", r"unknown setting 'channel\.snr'\. Did you mean channel\.snr_db\?"),
        ("beta=0.5", r"Did you mean protocol\.beta\?"),
        ("channel.los=1.2", r"channel\.los cannot be 1\.2\. Give a number from 0 to 1\."),
        ("channel.los=nan", r"channel\.los cannot be nan"),
        ("protocol.beta=1", "above 0 and below 1"),
        ("protocol.scheme=max", '"buffer" or "min" or "optimal"'),
        ("protocol.blocks=1e9", "a whole number from 16 to 2,000"),
        ("protocol.blocks", "Write KEY=VALUE"),
    ],
)
def test_a_bad_setting_is_named_with_its_remedy(assignment, message):
    with pytest.raises(InputError, match=message):
        load_settings("reference", parse_overrides([assignment]))


def test_a_later_format_is_refused(tmp_path):
    with pytest.raises(InputError, match="format 2 is unknown"):
        load(tmp_path, b"format = 2\n")


@pytest.mark.parametrize("name", scenario_names())
def test_shipped_scenarios_fit_their_frames_and_survive_saving(tmp_path, name):
    settings = load_settings(name, {"run.seed": 2**63 - 1})
    assert FrameLayout.of(settings).blocks == 100
    assert load(tmp_path, to_toml(settings).encode()) == settings


LINES = st.builds("{} = {}\n".format, st.sampled_from(sorted(catalogue())), st.text('01.e-[]{}"a='))


@given(st.binary() | st.lists(LINES, max_size=3).map(lambda lines: "".join(lines).encode()))
def test_arbitrary_bytes_give_settings_or_one_line(tmp_path, data):
    try:
        outcome = load(tmp_path, data).protocol.scheme
    except InputError as error:
        outcome = str(error)
    assert outcome in ("buffer", "min", "optimal") or "scenario.toml" in outcome


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#" * 2**20 + "\n", "over the limit of 1,048,576 bytes"),
        ("run.rounds = 0x" + "f" * 5000, "far too large"),
        ("run.rounds = " + "[" * 5000, "not valid TOML"),
        ("protocol.buffer_bits = 262145", "from 0 to 262,144"),
    ],
    ids=["size", "digits", "depth", "buffer"],
)
def test_a_file_past_a_limit_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text.encode())


@pytest.mark.parametrize(
    ("room", "radios"),
    [("room", "shared-reference"), ("room-ideal", "reference"), ("room-free", "free-running")],
)
def test_a_room_has_the_radios_of_its_plain_scenario_and_the_b210s_frame(room, radios):
    room, radios, b210 = map(load_settings, (room, radios, "b210"))
    assert (room.faults, room.sync.mode) == (radios.faults, radios.sync.mode)
    assert room.frame.padding_seconds == b210.frame.padding_seconds
    assert room.frame.block_seconds >= b210.frame.block_seconds
    assert (room.channel.doppler_hz, *room.channel.at(1)) == (8, 0.2, 0.2, 25)
