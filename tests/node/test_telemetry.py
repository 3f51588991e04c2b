"""Three nodes' telemetry, joined in memory, over real key stores."""

import contextlib

import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from hypothesis import given
from hypothesis import strategies as st

from relay_sdr.errors import PeerError
from relay_sdr.keying.amplification import Key
from relay_sdr.node.keys import KeyStore
from relay_sdr.node.store import NodeStore
from relay_sdr.node.telemetry import Telemetry
from relay_sdr.protocol import messages
from relay_sdr.protocol.link.quantizer import QuantizerStage
from relay_sdr.protocol.reports import Counted, Disclosed, LinkReport
from relay_sdr.protocol.rounds.state import Commit
from relay_sdr.protocol.signals import Adjustment, Estimates
from relay_sdr.protocol.telemetry import Opened, Refused, Seal, Sealed, Stored, Told, decode_item
from relay_sdr.roles import ENDS, ROLES
from relay_sdr.settings import Settings, with_overrides

KEY = Key("0123456789abcdef" * 2, bytes(range(32)))
SAMPLES = Disclosed("a", 10, [1.5], [0.3])


def in_mode(demonstration):
    return with_overrides(Settings(), {"run.demonstration": demonstration})


class Trio(contextlib.ExitStack):
    def __init__(self, folder, demonstrating):
        super().__init__()
        self.folder, self.shown, self.sent, self.nodes = folder, [], [], {}
        for role in ROLES:
            show = self.shown.append if role == "relay" else None
            self.nodes[role] = Telemetry(role, in_mode(role in demonstrating), folder / role, show)
            self.enter_context(self.nodes[role].connected(self.sent.append))

    def deliver(self):
        while self.sent:
            message = messages.decode(messages.encode(self.sent.pop(0)))
            self.nodes[message.recipient].overhear(message)

    def greet(self):
        for end in ENDS:
            self.sent.append(messages.envelope(end, "relay", 0, messages.Hello(True, {})))
        self.deliver()

    def store_key(self, at_b=KEY):
        for end, key in zip(ENDS, (KEY, at_b), strict=True):
            with contextlib.closing(NodeStore(self.folder / end, end)) as store:
                self.nodes[end].watching(store).save(Commit({}, [key]))
        self.deliver()

    def send(self, plaintext):
        self.nodes["relay"].command(Seal(KEY.id, plaintext))
        self.deliver()

    def told(self, kind):
        return [news for news in self.shown if isinstance(news.item, kind)]

    def keys_left(self, end):
        with KeyStore(self.folder / end) as store:
            return [key.id for key in store]


@pytest.mark.parametrize("demonstration", [False, True])
def test_only_demonstration_mode_makes_a_report_of_samples(rng, demonstration):
    stage, outputs = QuantizerStage("a", in_mode(demonstration)), []
    for frame in range(1, 21):
        gains = rng.normal(size=200).view(np.complex128).astype(np.complex64)
        outputs += stage.handle(
            Estimates(session=1, frame=frame, gains=gains, link="a", beta=0.6, noise=0.05)
        )

    disclosed = [output for output in outputs if isinstance(output, Disclosed)]

    assert [report.frame for report in disclosed] == ([10, 20] if demonstration else [])
    for report in disclosed[1:]:
        assert np.corrcoef(report.samples, gains.view(np.float32)[:48])[0, 1] > 0.99


def test_an_end_node_tells_nothing_until_a_page_listens(tmp_path):
    with Trio(tmp_path, ROLES) as trio:
        trio.nodes["a"].report(SAMPLES)
        assert not trio.sent

        trio.greet()
        trio.nodes["a"].report(SAMPLES)
        trio.deliver()

    assert trio.told(Disclosed) == [Told("a", SAMPLES)]


def test_a_node_outside_demonstration_mode_gives_a_relay_in_it_nothing_secret(tmp_path):
    with Trio(tmp_path, ["relay"]) as trio:
        trio.greet()
        for report in (SAMPLES, LinkReport("a", los=0.2), Counted("late bursts")):
            trio.nodes["a"].report(report)
        trio.store_key()
        trio.send(b"hello")

    assert not trio.told(Disclosed | LinkReport | Sealed | Opened)
    assert trio.told(Counted) == [Told("a", Counted("late bursts"))]
    assert [news.item.fingerprints for news in trio.told(Stored)] == 2 * [{KEY.id: KEY.id[:8]}]
    assert trio.told(Refused) == [Told("a", Refused(KEY.id, "it is not in demonstration mode"))]
    assert trio.keys_left("a") == [KEY.id]


def test_b_decrypts_for_nobody_outside_demonstration_mode(tmp_path):
    with Trio(tmp_path, ["relay", "a"]) as trio:
        trio.greet()
        trio.store_key()
        trio.send(b"hello")

    assert [news.source for news in trio.told(Refused | Opened)] == ["b"]
    assert not trio.told(Opened)
    assert trio.keys_left("b") == [KEY.id]


def test_a_relay_outside_demonstration_mode_passes_on_no_command(tmp_path):
    with Trio(tmp_path, ENDS) as trio:
        for command in (Seal(KEY.id, b"hello"), Adjustment(0.5, use_buffer=True)):
            trio.nodes["relay"].command(command)

    assert not trio.sent


def test_a_message_is_aes_gcm_and_uses_up_its_key_at_both_ends(tmp_path):
    with Trio(tmp_path, ROLES) as trio:
        trio.greet()
        trio.store_key()
        trio.send(b"hello")
        trio.send(b"again")

    ((_, sealed),) = ((news.source, news.item.ciphertext) for news in trio.told(Sealed))
    assert AESGCM(KEY.material).decrypt(sealed[:12], sealed[12:], KEY.id.encode()) == b"hello"
    assert trio.told(Opened) == [Told("b", Opened(KEY.id, b"hello"))]
    assert "taken already" in trio.told(Refused)[0].item.reason
    assert trio.keys_left("a") == trio.keys_left("b") == []


def test_keys_that_differ_show_in_the_fingerprints_and_fail_to_decrypt(tmp_path):
    with Trio(tmp_path, ROLES) as trio:
        trio.greet()
        trio.store_key(at_b=Key(KEY.id, bytes([1]) + KEY.material[1:]))
        trio.send(b"hello")

    at_a, at_b = (news.item.fingerprints[KEY.id] for news in trio.told(Stored))
    assert at_a != at_b
    assert trio.told(Refused) == [Told("b", Refused(KEY.id, "the message does not decrypt"))]


@given(st.binary(max_size=60))
def test_stray_bytes_are_a_peer_error(data):
    with pytest.raises(PeerError, match="malformed"):
        decode_item(data)
