"""Makes the stored run that later versions must open: python -m tests.support.stored_run

Once a format has been released, its folder is never made again. A new format gets a new folder.
"""

import contextlib
import itertools
import json
import shutil
import tempfile
from pathlib import Path

from relay_sdr.keying.amplification import Key
from relay_sdr.node.database import FORMAT_VERSION
from relay_sdr.node.keys import KeyStore
from relay_sdr.node.store import NodeStore, stored_state
from relay_sdr.settings import load_settings
from tests.support.processes import keys, relay_sdr

STORED_RUNS = Path(__file__).parents[1] / "data/stored-runs"


def _run_with_every_kind_of_row(parent):
    folder = parent / "run"
    for rounds in itertools.islice(itertools.count(40), 20):
        options = [f"--rounds={rounds}", "--seed=1", "--set=security.pool_bits=2048"]
        result = relay_sdr("run", *options, "--out=run", cwd=parent)
        assert result.returncode == 0, result.stderr
        state = stored_state(folder / "b")
        if state.shares and state.pads["b"] and len(keys(folder / "b")) > 1:
            return folder
        shutil.rmtree(folder)
    raise AssertionError("no run left keys, shares and pads")


def _add_unconfirmed_pool(folder):
    """As when A is killed before B has seen the tag."""
    reasons = load_settings(folder / "config.toml").reasons_not_secret()
    state = stored_state(folder / "a")
    state.unconfirmed[1] = [Key("0" * 32, bytes(range(32)))]
    with contextlib.closing(NodeStore(folder / "a", "a", reasons)) as store:
        store.save(state.commit())


def main():
    with tempfile.TemporaryDirectory() as parent:
        folder = _run_with_every_kind_of_row(Path(parent))
        _add_unconfirmed_pool(folder)
        expected = {"keys": keys(folder / "b")}
        with KeyStore(folder / "a") as store:
            expected["taken_at_a"] = store.take(allow_not_secret=True).id
        (folder / "expected.json").write_text(json.dumps(expected, indent=2) + "\n")
        target = STORED_RUNS / f"format-{FORMAT_VERSION}"
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(folder, target, ignore=shutil.ignore_patterns("*-journal", "*.log"))
    print(f"Wrote {target}")


if __name__ == "__main__":
    main()
