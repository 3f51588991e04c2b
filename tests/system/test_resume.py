import json
import stat

import pytest

from relay_sdr.cli import main
from relay_sdr.node.database import FORMAT_VERSION
from relay_sdr.node.keys import KeyStore
from relay_sdr.node.store import stored_state
from tests.support.processes import has_ended, relay_sdr, rounds, start, wait_for_rounds, wait_until
from tests.support.stored import copy_of


def keys(folder):
    with KeyStore(folder) as store:
        return {key.id: key.material.hex() for key in store}


def resume(folder, total):
    result = relay_sdr("run", "--resume", folder, "--rounds", total, "--json")
    assert result.returncode == 0, result.stderr
    assert [int(row["round"]) for row in rounds(folder)] == list(range(1, total + 1))
    return json.loads(result.stdout)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_run_of_every_format_opens_and_goes_on(tmp_path, version):
    folder = copy_of(f"run-{version}", tmp_path / "run")
    expected = json.loads((folder / "expected.json").read_text())
    assert keys(folder / "b") == expected["keys"]
    assert expected["keys"].keys() - keys(folder / "a").keys() == {expected["taken_at_a"]}
    before = rounds(folder)

    summary = resume(folder, 80)

    at_a, at_b = keys(folder / "a"), keys(folder / "b")
    assert at_b.items() > expected["keys"].items()
    assert at_b == at_a | {(taken := expected["taken_at_a"]): expected["keys"][taken]}
    assert (summary["rounds"], summary["keys"], summary["pools_failed"]) == (80, len(at_b), 0)
    # Both starts end with six frames that carry only broadcasts. The new one counts two idle ones.
    assert summary["air_seconds"] == pytest.approx((80 + 2 * 6 + 2) * 0.101)
    after = rounds(folder)[len(before) :]
    first = {name: int(after[0][name]) for name in ("n_br", "n_xor", "buffer_bits")}
    carried_over = first["buffer_bits"] - first["n_br"] + first["n_xor"]
    assert carried_over == int(before[-1]["buffer_bits"]) > 0
    # The same seed must not bring the same fading, and so the same pads, again.
    assert [row["n_ar"] for row in after[:10]] != [row["n_ar"] for row in before[:10]]
    assert stat.S_IMODE((folder / "a/state.sqlite").stat().st_mode) == 0o600


def test_a_killed_run_goes_on_and_loses_no_key_and_no_row(tmp_path, capsys):
    launcher = start("run", "--rounds=1000000", "-ssecurity.pool_bits=2048", "--out", tmp_path)
    try:
        wait_for_rounds(tmp_path, 1)
        wait_until(lambda: keys(tmp_path / "b"))
        workers = launcher.children()
        assert main(["run", "--resume", str(tmp_path)]) == 2
        assert "another process is using" in capsys.readouterr().err
    finally:
        launcher.kill()
        launcher.communicate()
    wait_until(lambda: all(map(has_ended, workers)))
    confirmed, done = keys(tmp_path / "b"), stored_state(tmp_path / "relay").progress.next_round - 1

    summary = resume(tmp_path, done)

    assert (summary["status"], summary["rounds"]) == ("complete", done)
    assert keys(tmp_path / "a").items() == keys(tmp_path / "b").items() >= confirmed.items()


@pytest.mark.parametrize(
    ("harm", "options", "status", "message"),
    [
        (None, [], 2, "rounds already"),
        (None, ["--snr=3"], 2, "keeps its folder and its settings"),
        ("config.toml", ["--rounds=80"], 2, "config.toml: not valid TOML"),
        ("rounds.csv", ["--rounds=80"], 2, "rounds.csv: its columns"),
        ("summary.json", ["--rounds=80"], 2, "summary.json"),
        ("relay/state.sqlite", ["--rounds=80"], 1, "state.sqlite is damaged"),
    ],
)
def test_a_run_that_cannot_go_on_is_left_as_it_was(
    tmp_path, capsys, harm, options, status, message
):
    folder = copy_of(f"run-{FORMAT_VERSION}", tmp_path / "run")
    if harm:
        (folder / harm).write_text("something else\n" * 100)
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    assert main(["run", "--resume", str(folder), *options]) == status
    assert message in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in before}
