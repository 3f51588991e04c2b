"""Who gets through the control plane's sockets. Every socket here is the test's own."""

import contextlib
from types import SimpleNamespace

import msgspec
import pytest
import zmq

from relay_sdr.blocks.base import StageBlock
from relay_sdr.errors import InputError, PeerError
from relay_sdr.node import transport
from relay_sdr.node.control import ControlPlane
from relay_sdr.node.credentials import new_credentials
from relay_sdr.node.transport import Transport
from relay_sdr.protocol import messages
from relay_sdr.protocol.reports import Counted
from relay_sdr.protocol.signals import Tick
from relay_sdr.settings import Settings, with_overrides
from tests.support.lab import free_port
from tests.support.processes import wait_until

LAB, STRANGERS = new_credentials(), new_credentials()


def hello(sender, recipient="relay"):
    return messages.envelope(sender, recipient, 0, messages.Hello(False, {}))


@pytest.fixture
def address():
    return f"tcp://127.0.0.1:{free_port()}"


@pytest.fixture
def open_as(address, monkeypatch):
    monkeypatch.setattr(transport, "_REDIAL_SECONDS", 0.5)
    with contextlib.ExitStack() as stack:
        yield lambda role, credentials: stack.enter_context(
            contextlib.closing(Transport(role, address, credentials))
        )


def heard_by(listener):
    """Messages, and the reasons for refusals."""
    heard = []
    for socket in listener.sockets:
        while socket.poll(0):
            try:
                heard += filter(None, [listener.receive(socket)])
            except PeerError as error:
                heard.append(str(error))
    return heard


def first_heard(listener, sender, message):
    return wait_until(lambda: sender.send(message) or heard_by(listener))[0]


@pytest.mark.parametrize(
    "address",
    ["tcp://*:5750", "tcp://0.0.0.0:5750", "tcp://eth0:5750", "tcp://127.0.0.1.example:5750"],
)
def test_beyond_this_machine_needs_credentials(address, monkeypatch):
    monkeypatch.setattr(zmq, "Context", lambda: pytest.fail("a socket was about to be opened"))
    for role in ("relay", "a"):
        with pytest.raises(InputError, match=r"needs control\.credentials"):
            Transport(role, address, None)


def test_peers_hear_each_other(open_as):
    relay, a = open_as("relay", LAB["relay"]), open_as("a", LAB["a"])
    assert first_heard(relay, a, hello("a")) == hello("a")
    assert first_heard(a, relay, hello("relay", "a")) == hello("relay", "a")


def test_an_unknown_key_is_refused(open_as):
    relay = open_as("relay", LAB["relay"])
    stranger = open_as("a", msgspec.structs.replace(STRANGERS["a"], peers=LAB["a"].peers))
    assert first_heard(relay, stranger, hello("a")) == "connection with an unknown key"


@pytest.mark.parametrize("name", ["relay", "a"])
def test_bs_key_speaks_only_for_b(open_as, name):
    relay, b = open_as("relay", LAB["relay"]), open_as("b", LAB["b"])
    assert first_heard(relay, b, hello(name)) == "message under another node's name"
    assert not relay._routes


@pytest.mark.parametrize("keys", ["B's", "none"])
def test_a_false_relay_hears_nothing_and_the_true_one_is_found_later(address, open_as, keys):
    public = zmq.curve_public(LAB["a"].secret_key.encode()).decode()
    false = msgspec.structs.replace(LAB["b"], peers={"a": public}) if keys == "B's" else None
    with contextlib.closing(Transport("relay", address, false)) as impostor:
        endings = impostor._socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        a = open_as("a", LAB["a"])
        wait_until(lambda: a.send(hello("a")) or endings.poll(0))
        assert heard_by(impostor) == heard_by(a) == []
        impostor._socket.disable_monitor()
    assert first_heard(open_as("relay", LAB["relay"]), a, hello("a")) == hello("a")


def test_a_client_without_keys_is_not_heard(open_as):
    relay = open_as("relay", LAB["relay"])
    endings = relay._socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
    plain = open_as("a", None)
    wait_until(lambda: plain.send(hello("a")) or endings.poll(0))
    relay._socket.disable_monitor()
    assert heard_by(relay) == []


def test_bad_messages_are_refused_one_by_one(open_as):
    relay, a = open_as("relay", LAB["relay"]), open_as("a", LAB["a"])
    first_heard(relay, a, hello("a"))
    for parts in ([b""], [b"x", b"y"], [bytes(messages.MAX_MESSAGE_BYTES + 1)]):
        a._socket.send_multipart(parts)
    a.send(hello("a", "b"))
    heard = []
    wait_until(lambda: heard.extend(h for h in heard_by(relay) if h != hello("a")) or heard[3:])
    assert heard == [*["malformed message"] * 2, "oversized message", "message for another node"]


def test_a_node_that_was_cut_off_for_a_huge_message_comes_back(open_as):
    relay, a = open_as("relay", LAB["relay"]), open_as("a", LAB["a"])
    first_heard(relay, a, hello("a"))
    relay._socket.send_multipart([old := relay._routes["a"], bytes(3 * messages.MAX_MESSAGE_BYTES)])
    wait_until(lambda: first_heard(relay, a, hello("a")) and relay._routes["a"] != old)
    assert first_heard(a, relay, hello("relay", "a")) == hello("relay", "a")


def test_a_message_is_dropped_and_counted_only_while_its_queue_is_full(
    address, open_as, monkeypatch
):
    monkeypatch.setattr("relay_sdr.node.control.MAX_QUEUED_MESSAGES", 3)
    reports, waiting, settings = [], [], with_overrides(Settings(), {"control.address": address})
    control = ControlPlane("relay", settings, reports.append, LAB["relay"])
    block = StageBlock(SimpleNamespace(handle=lambda item: []))
    block.nmsgs = lambda port: 2**64 - 1  # GNU Radio's count, read during a change.
    control.listen("protocol", waiting.append)
    control.feeds("protocol", block)
    control.start()
    try:
        a = open_as("a", LAB["a"])
        wait_until(lambda: a.send(hello("a")) or reports)
        assert (len(waiting), reports[0]) == (3, Counted("dropped: message beyond a full queue"))
        block.receive(Tick(0.0))  # No peer's message, so it makes no room.
        block.receive(waiting[0])
        wait_until(lambda: a.send(hello("a")) or waiting[3:])
        dropped = len(reports)
        wait_until(lambda: a.send(hello("a")) or reports[dropped:])
    finally:
        control.stop()
    assert len(waiting) == 4


def test_reports_arrive_in_order_while_nothing_is_sent_and_none_is_lost_at_the_end(address):
    reports, settings = [], with_overrides(Settings(), {"control.address": address})
    control = ControlPlane("relay", settings, reports.append, LAB["relay"])
    control.start()
    try:
        control.receive(Counted("first"))
        wait_until(lambda: reports)
        control.receive(Counted("last"))
    finally:
        control.stop()
    assert reports == [Counted("first"), Counted("last")]


def test_a_block_that_outlasts_the_control_plane_writes_to_nobodys_file(address, tmp_path):
    settings = with_overrides(Settings(), {"control.address": address})
    control = ControlPlane("relay", settings, print, LAB["relay"])
    control.start()
    control.stop()
    with contextlib.ExitStack() as files:  # They take over the descriptors that it gave up.
        for number in range(50):
            files.enter_context((tmp_path / f"{number}.victim").open("wb"))
        control.mailbox("control")(Counted("late"))
    assert {path.read_bytes() for path in tmp_path.glob("*.victim")} == {b""}
