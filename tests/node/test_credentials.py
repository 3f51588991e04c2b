import stat

import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

from relay_sdr.cli import main
from relay_sdr.errors import InputError
from relay_sdr.node.credentials import load_credentials
from relay_sdr.roles import ENDS, ROLES
from relay_sdr.settings import load_settings
from tests.support.damage import damaged

# Keys from the examples in ZeroMQ's manual.
SECRET = "D:)Q[IlAW!ahhC2ac:9*A}h:p?([4%wOTJ%JR%cs"
SOUND = f"""format = 1
role = "a"
secret_key = "{SECRET}"

[peers]
relay = "rq:rM>}}U?@Lns47E1%kR.o@n%FcmmsL/@{{H8]yf7"
"""


def load(tmp_path, data, role="a", mode=0o600):
    (path := tmp_path / "credentials.toml").write_bytes(data)
    path.chmod(mode)
    return load_credentials(path, role)


def test_init_gives_each_host_only_its_own_secret_and_the_folders_can_move(tmp_path):
    assert main(["init", str(tmp_path / "new"), "--relay", "192.0.2.7"]) == 0
    lab, loaded = (tmp_path / "new").rename(tmp_path / "moved"), {}
    for role in ROLES:
        control = load_settings(lab / role / "config.toml").control
        assert control.address == "tcp://192.0.2.7:5750"
        path = lab / role / "credentials.toml"
        assert control.credentials == str(path)
        assert stat.S_IMODE(path.stat().st_mode) == 0o600
        loaded[role] = load_credentials(path, role)
    public = {
        role: zmq.curve_public(own.secret_key.encode()).decode() for role, own in loaded.items()
    }
    assert len(set(public.values())) == 3
    assert loaded["relay"].peers == {end: public[end] for end in ENDS}
    assert loaded["a"].peers == loaded["b"].peers == {"relay": public["relay"]}
    assert main(["init", str(lab)]) == 2
    assert load_credentials(lab / "a/credentials.toml", "a") == loaded["a"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_passed_through_windows_gives_the_same_keys(tmp_path, encoding):
    credentials = load(tmp_path, SOUND.replace("\n", "\r\n").encode(encoding))
    assert credentials.secret_key == SECRET
    assert SECRET not in repr(credentials)


@pytest.mark.parametrize(
    ("text", "options", "remedy"),
    [
        (SOUND, {"mode": 0o640}, "chmod 600"),
        (SOUND, {"role": "b"}, "belongs to node A"),
        (SOUND.replace("relay =", "b ="), {}, "a distinct key for each of: relay"),
        (SOUND.replace("format = 1", "format = 2"), {}, "Upgrade relay-sdr"),
        (SOUND.replace(SECRET, "#" * 40), {}, "not a credentials file"),
        (SOUND + "#" * 70_000, {}, "over the limit"),
    ],
    ids=["mode", "role", "peer", "format", "key", "size"],
)
def test_a_wrong_file_gets_its_remedy(tmp_path, text, options, remedy):
    with pytest.raises(InputError, match=remedy):
        load(tmp_path, text.encode(), **options)


@settings(max_examples=300)
@given(data=damaged(SOUND.encode()), role=st.sampled_from(ROLES))
def test_arbitrary_bytes_give_credentials_or_one_line_without_the_secret(tmp_path, data, role):
    try:
        outcome = load(tmp_path, data, role).role
    except InputError as error:
        outcome = str(error)
    assert outcome == role or "credentials.toml" in outcome
    assert SECRET[:8] not in outcome
    assert "\n" not in outcome


@pytest.mark.parametrize(
    ("words", "copies", "needs_air"),
    [([], False, True), (["b210", "--relay=192.0.2.7"], True, False)],
)
def test_init_says_what_this_lab_needs_next(tmp_path, capsys, words, copies, needs_air):
    assert main(["init", str(tmp_path / "lab"), *words]) == 0

    advice = capsys.readouterr().out
    assert ("Copy each folder" in advice, "relay-sdr air" in advice) == (copies, needs_air)
