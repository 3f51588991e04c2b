"""NumPy's scalars are written as Python's own, whichever NumPy made them."""

import contextlib
import json

import msgspec
import numpy as np
import pytest

from relay_sdr import encoding
from relay_sdr.experiment.folder import write_summary
from relay_sdr.node.store import NodeStore
from relay_sdr.protocol import messages
from relay_sdr.protocol.rounds.state import NodeState
from relay_sdr.settings import load_settings

NUMPY = [np.int64(-3), np.uint8(200), np.float64(0.1), np.float32(0.5), np.True_, np.str_("a")]
PLAIN = [-3, 200, 0.1, 0.5, True, "a"]


@pytest.mark.parametrize(
    ("encode", "decode"),
    [
        (encoding.to_msgpack, msgspec.msgpack.decode),
        (encoding.to_json, json.loads),
        (encoding.to_json_text, json.loads),
        (encoding.to_builtins, lambda value: value),
    ],
)
def test_scalars_become_plain_and_an_array_is_refused(encode, decode):
    assert repr(decode(encode({"values": NUMPY}))) == repr({"values": PLAIN})
    with pytest.raises(TypeError, match="ndarray"):
        encode(np.zeros(2))


def test_a_control_message_takes_them():
    def message(number):
        return messages.envelope("a", "relay", number, messages.Done(), number)

    assert messages.encode(message(np.int64(7))) == messages.encode(message(7))


def test_a_store_takes_them(tmp_path):
    with contextlib.closing(NodeStore(tmp_path, "relay")) as store:
        state = NodeState(store.rows())
        state.progress.next_round = np.int64(9)
        store.save(state.commit())
        assert NodeState(store.rows()).progress.next_round == 9


def test_a_summary_and_a_setting_take_them(tmp_path):
    write_summary(tmp_path, {"keys": np.int64(2)})

    assert json.loads((tmp_path / "summary.json").read_text()) == {"keys": 2}
    assert repr(load_settings("reference", {"channel.los": np.float64(0.5)}).channel.los) == "0.5"
