"""Whatever a peer sends, the decoder and the machines raise nothing of their own accord."""

import functools
import itertools

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relay_sdr.errors import PeerError
from relay_sdr.protocol import messages
from tests.support.damage import damaged
from tests.support.network import Network

SHORT = {"protocol.blocks": 400, "run.rounds": 5}


@functools.cache
def one_of_each():
    traffic = Network(2, SHORT, outage=0).run().traffic
    return {(type(sent.body), sent.sender): sent for sent in traffic}


@settings(max_examples=1000)
@given(st.data())
def test_arbitrary_bytes_give_a_message_or_a_peer_error(data):
    sound = data.draw(st.sampled_from(list(one_of_each().values())))
    try:
        message = messages.decode(data.draw(damaged(messages.encode(sound))))
    except PeerError as error:
        outcome = str(error)
    else:
        outcome = messages.decode(messages.encode(message)).version
    assert outcome in (1, "malformed message", "message of another protocol version")


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (msgspec.msgpack.encode([2, "a", "relay", 0, 0, {"type": "New"}]), "protocol version"),
        (bytes(messages.MAX_MESSAGE_BYTES + 1), "oversized"),
        (b"\x96\x01\xa1a\xa5relay\0\0\x81\xa1x" + b"\x91" * 10**6, "malformed"),
        (b"\xdd\xff\xff\xff\xff", "malformed"),
    ],
    ids=["version", "size", "depth", "length"],
)
def test_the_cause_is_named(data, complaint):
    with pytest.raises(PeerError, match=complaint):
        messages.decode(data)


def extremes_of(value):
    """Every way to give one field of a message's plain form an extreme value."""
    match value:
        case bool():
            yield not value
        case int():
            yield from (0, value + 1, 2**62)
        case float():
            yield from (5e-324, 1e6)
        case bytes():
            yield from (b"", b"\xff" * len(value), value + b"\0")
        case dict() if "run.seed" not in value:
            for key, item in value.items():
                yield from (value | {key: other} for other in extremes_of(item))
        case list() | tuple():
            yield from ([], [*value, *value], [0], [2**62], [[1, 2**62, 0]])
        case "a" | "b":
            yield "b" if value == "a" else "a"


class LyingNetwork(Network):
    """The last message of one kind that a faultless run sends is replaced."""

    def __init__(self, original, lie):
        super().__init__(2, SHORT, outage=0)
        self._original, self._lie = original, lie

    def _send(self, message):
        messages.decode(messages.encode(message))  # A lie must not make a node speak nonsense.
        if message == self._original:
            message, self._original = self._lie, None
        super()._send(message)

    def _audit_offer(self, rounds):
        """A liar may offer what it likes."""


def lies_about(sound):
    plain = list(msgspec.msgpack.decode(messages.encode(sound)))
    for place in (3, 5):  # The session and the body.
        for value in extremes_of(plain[place]):
            try:
                changed = [*plain[:place], value, *plain[place + 1 :]]
                yield messages.decode(msgspec.msgpack.encode(changed))
            except PeerError:
                continue


def test_no_extreme_value_in_any_field_stops_a_node():
    traffic = Network(2, SHORT, outage=0).run().traffic
    broadcast = next(s for s in traffic if isinstance(s.body, messages.Plan) and s.body.broadcast)
    told = itertools.count()
    for sound in (*one_of_each().values(), broadcast):
        for lie in lies_about(sound):
            network = LyingNetwork(sound, lie).run(max_steps=5000)
            network.pads.check()
            assert network._original is None
            assert network.nodes["relay"].finished.error is None, lie
            next(told)
    assert next(told) > 150
