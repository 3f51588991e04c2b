"""What crosses the control plane. All of it counts as known to an eavesdropper."""

from typing import Annotated, Literal, TypeAlias

import msgspec
from msgspec import Meta

from relay_sdr.encoding import to_msgpack
from relay_sdr.errors import PeerError
from relay_sdr.keying.entropy.ledger import Ledger
from relay_sdr.keying.slow.pieces import Recipe
from relay_sdr.keying.slow.stretch import TURN_STEPS
from relay_sdr.keying.source.health import Ailment
from relay_sdr.roles import End, Role

MAX_MESSAGE_BYTES = 4 << 20
MOST_SOUNDED_PIECES = 64

Count = Annotated[int, Meta(ge=0, le=2**62)]
PoolId = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Beta = Annotated[float, Meta(gt=0, lt=1)]
Angle = Annotated[float, Meta(ge=-1e6, le=1e6)]
Text = Annotated[str, Meta(max_length=400)]
Spans = list[tuple[Count, Count, Count]]


class Body(msgspec.Struct, frozen=True, tag=True, forbid_unknown_fields=True):
    pass


class Hello(Body, frozen=True):
    """An end node's heartbeat. The envelope has the latest session that it joined."""

    in_session: bool
    settings: dict[Text, Text]


class Presence(Body, frozen=True):
    """The relay's answer to a heartbeat."""

    missing: list[End]
    refusal: Text | None = None


class Invite(Body, frozen=True):
    """Opens a session. Whatever was in flight in earlier ones is void."""

    changes: Text = ""
    """The settings that differ from the config in this session, as JSON."""


class Decline(Body, frozen=True):
    """An end node's answer to changes that it may not make."""

    reason: Text


class Position(Body, frozen=True):
    next_round: Count
    buffer: Spans
    confirmed_pool: PoolId


class Start(Body, frozen=True):
    buffer: Spans
    """What the relay and this node both hold."""
    confirmed_pool: PoolId
    """The last pool whose keys B released."""


class Header(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Describes the broadcast that ends a round."""

    round: Count
    probed_frame: Count
    receiver: End
    beta: Beta
    message_key_bits: Count
    pad_key_bits: Count
    xor_bits: Count
    buffer_bits: Count
    """The receiver's buffer after this round."""
    entropy_bits: Annotated[float, Meta(ge=0, le=1e6)]
    """A lower bound on the collision entropy of the `xor_bits` that the round delivers."""
    first_trusted_round: Count = 0
    """A health test has cast doubt on earlier rounds, so what is left of them gives no key."""
    bypass_buffer: bool = False
    """Under the buffer scheme, this round follows the min-scheme, and the buffer keeps its bits."""


class Plan(Body, frozen=True):
    """One frame of air time: probes for a new round, and the broadcast of an earlier one."""

    frame: Count
    beta: Beta | None
    broadcast: Header | None
    again: bool = False
    """Whether the broadcast repeats one that was lost."""
    gather: bool = False
    """Whether the probes go into a stretch."""
    closes: bool = False
    """Whether they are that stretch's last."""
    earliest_sample: Count = 0
    """On the relay's clock, the first at which a burst ordered with this plan could start."""


class Pilots(Body, frozen=True):
    """An end node's estimates in the calibration blocks, which never enter a key."""

    frame: Count
    gains: bytes
    """Little-endian complex64."""
    noise: float
    jumped: bool = False
    """Whether this node's receiver has overflowed since its last pilots."""


class Turn(Body, frozen=True):
    """The answer to pilots: the angle by which the end node turns that round's estimates."""

    frame: Count
    phase: Angle
    """In radians, at the pilots."""
    rate: Angle
    """In radians a second."""
    ailment: Ailment | None = None


class Losses(Body, frozen=True):
    """What an end node lacks of the stretch that `frame` closed. Masks have a bit a block."""

    frame: Count
    lost: bytes
    silent: bytes
    """The blocks in which the relay's probe seems not to have been sent."""
    jumps: Annotated[list[Count], Meta(max_length=1024)]
    snr_db: Annotated[int, Meta(ge=0, le=200)]
    turn: Annotated[int, Meta(ge=-TURN_STEPS, le=TURN_STEPS)]
    """How the phase of its probes turns from block to block."""


class Cuts(Body, frozen=True):
    """With a wideband probe, the answer to losses: what both ends leave out, and the pieces."""

    frame: Count
    lost: bytes
    spans: Annotated[list[tuple[Count, Count]], Meta(max_length=MOST_SOUNDED_PIECES)]


class Soundings(Body, frozen=True):
    """The answer to cuts: each piece's slowest terms at each subcarrier, as complex64."""

    frame: Count
    terms: bytes


class Weights(Body, frozen=True):
    """The answer to soundings: for each piece, each mode's weight at each subcarrier."""

    frame: Count
    pieces: Annotated[list[bytes], Meta(max_length=MOST_SOUNDED_PIECES)]


class Recipes(Body, frozen=True):
    """The answer to losses: the blocks that both ends leave out, and a recipe for each piece."""

    frame: Count
    lost: bytes
    pieces: Annotated[list[Recipe], Meta(max_length=1024)]


class Anchors(Body, frozen=True):
    """The answer to recipes: the few terms of each piece that the end node discloses."""

    frame: Count
    terms: bytes
    """Little-endian complex64."""


class Kept(Body, frozen=True):
    """Which of an end node's samples lie outside its guard band, one bit each."""

    frame: Count
    mask: bytes


class Agreed(Body, frozen=True):
    """Which samples both sides of the link kept."""

    frame: Count
    mask: bytes


class Offered(Body, frozen=True):
    """In multi-level mode, which of its samples an end node can use, one bit each."""

    frame: Count
    mask: bytes


class Grades(Body, frozen=True):
    """Opens one link's pool in multi-level mode."""

    frames: Annotated[list[Count], Meta(max_length=512)]
    grades: bytes
    """One byte for each sample. Empty if the pool gives no key, which also closes it."""


class Instalment(Body, frozen=True):
    """More of the syndrome of the lowest level that the end node has yet to decode."""

    places: bytes
    values: bytes
    checksum: Count


class Seal(Body, frozen=True):
    """Closes one link's pool."""

    key_bits: Count
    hash_seed: bytes
    tag: bytes


class Answer(Body, frozen=True):
    """Whether the level decoded, or the tag matched."""

    ok: bool
    shortfall: Annotated[int, Meta(ge=-32767, le=32767)] = 0
    """After a seal: how far the ends' squared correlation fell short of the grades, in 32767ths."""


class Step(Body, frozen=True):
    """The relay numbers its steps on each link from 1, and an answer repeats the number."""

    number: Count
    body: Grades | Instalment | Seal | Answer


class Receipt(Body, frozen=True):
    round: Count
    holds_bits: bool


class Outcome(Body, frozen=True):
    round: Count
    delivered: bool
    vetted_round: Count
    """The relay's tests have had their say on the rounds up to this one, so they may be pooled."""


class PoolOffer(Body, frozen=True):
    pool: PoolId
    rounds: list[Count]


class PoolAccept(Body, frozen=True):
    rounds: list[Count]


class ParityQuery(Body, frozen=True):
    questions: bytes


class ParityReply(Body, frozen=True):
    answers: bytes


class Reconciled(Body, frozen=True):
    corrected_bits: Count


class Confirm(Body, frozen=True):
    ledger: Ledger
    hash_seed: bytes
    tag: bytes


class Verdict(Body, frozen=True):
    match: bool


class Finish(Body, frozen=True):
    """No more rounds will come."""


class Done(Body, frozen=True):
    pass


class Goodbye(Body, frozen=True):
    pass


class Aside(Body, frozen=True):
    """Telemetry. It belongs to no session, and never reaches a state machine."""

    item: bytes


PoolMessage: TypeAlias = (
    PoolOffer | PoolAccept | ParityQuery | ParityReply | Reconciled | Confirm | Verdict
)
"""Between A and B. The relay passes these on unchanged."""

CalibrationMessage: TypeAlias = (
    Pilots | Turn | Losses | Cuts | Soundings | Weights | Recipes | Anchors
)
ConsensusMessage: TypeAlias = Kept | Agreed | Offered | Step
_SessionMessage: TypeAlias = (
    Hello | Presence | Invite | Decline | Position | Start | Finish | Done | Goodbye
)
_RoundMessage: TypeAlias = Plan | CalibrationMessage | ConsensusMessage | Receipt | Outcome
Message: TypeAlias = _SessionMessage | _RoundMessage | PoolMessage | Aside


class Envelope(msgspec.Struct, frozen=True, array_like=True, forbid_unknown_fields=True):
    version: Literal[1]
    sender: Role
    recipient: Role
    session: Count
    sequence: Count
    body: Message


def envelope(
    sender: Role, recipient: Role, session: int, body: Message, sequence: int = 0
) -> Envelope:
    return Envelope(1, sender, recipient, session, sequence, body)


_DECODER = msgspec.msgpack.Decoder(Envelope)


def encode(message: Envelope) -> bytes:
    return to_msgpack(message)


def decode(data: bytes) -> Envelope:
    """Raises PeerError, and nothing else, for bytes that are not a message of this version."""
    if len(data) > MAX_MESSAGE_BYTES:
        raise PeerError("oversized message")
    try:
        return _DECODER.decode(data)
    except (msgspec.DecodeError, ValueError, RecursionError, OverflowError) as error:
        other_version = str(error).startswith("Invalid enum value") and "`$[0]`" in str(error)
        raise PeerError(
            "message of another protocol version" if other_version else "malformed message"
        ) from None
