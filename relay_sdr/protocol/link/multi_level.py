"""What the Quantizer and Consensus blocks do in multi-level mode.

A link pools its rounds and distils them together. The key is then cut into one piece for each of
those rounds, so that the buffer, the XOR and the broadcast see rounds as they always do.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from relay_sdr.arrays import Bits, Reals
from relay_sdr.errors import PeerError
from relay_sdr.keying.bits import pack, unpack
from relay_sdr.keying.entropy.exposure import FULLY_EXPOSED
from relay_sdr.keying.source.features import Features
from relay_sdr.protocol import messages
from relay_sdr.protocol.link import reconciliation
from relay_sdr.protocol.link.features import Alarm, disagreement
from relay_sdr.protocol.messages import Envelope, Offered, Step, envelope
from relay_sdr.protocol.pairing import Pairing
from relay_sdr.protocol.reports import LinkPoolReport, LinkReport
from relay_sdr.protocol.signals import Estimates, PairwiseKey, SoftSamples, Terms
from relay_sdr.protocol.stage import Outputs, first_pooled_rounds, pooled_rounds
from relay_sdr.randomness import Randomness
from relay_sdr.roles import End, Role, links_of
from relay_sdr.settings import Settings
from relay_sdr.theory.multi_level import MOST_BITS_PER_BLOCK

_MOST_WAITING_ROUNDS = 1024
_LEAST_RECIPROCITY = 0.5
_RETREAT = 0.8  # What an overrun leaves of the reciprocity that the next pool allows for.


class MultiLevelQuantizer:
    """Gives each round's `SoftSamples`. They are quantized later, when their pool is full."""

    def __init__(self, settings: Settings) -> None:
        self._eve_correlation = settings.security.assumed_eve_correlation

    def quantize(
        self, round_: Estimates | Terms, features: Features, description: dict[str, Any]
    ) -> SoftSamples:
        parts = features.samples, features.correlation, features.known_to(self._eve_correlation)
        # As a PDU would round them, so that a flowgraph and a replay give the same bits.
        samples, correlation, known = np.array(np.broadcast_arrays(*parts), np.float32)
        return SoftSamples(
            samples=samples,
            correlation=correlation,
            known=known,
            last=round_.last,
            gathered=isinstance(round_, Terms),
            **description,
        )


class MultiLevelConsensus:
    """Takes `SoftSamples` and the peer's messages, and reconciles each link's pool of rounds.

    Once a pool is confirmed, it gives a `PairwiseKey` for each of its rounds.
    """

    def __init__(self, role: Role, settings: Settings) -> None:
        self._role = role
        self._sides: dict[End, _RelaySide | _EndSide] = {
            link: _RelaySide(link, settings) if role == "relay" else _EndSide(link, settings)
            for link in links_of(role)
        }

    def take(self, event: object) -> Outputs:
        match event:
            case SoftSamples():
                yield from self._sides[event.link].take_samples(event)
            case Envelope(sender="a" | "b" as link) if self._role == "relay":
                yield from self._sides[link].read(event.session, event.body)
            case Envelope(sender="relay") if self._role != "relay":
                yield from self._sides[self._role].read(event.session, event.body)
            case _:
                raise PeerError("unexpected message")


class _RelaySide:
    def __init__(self, link: End, settings: Settings) -> None:
        self._link, self._settings = link, settings
        self._pairing, self._alarm = Pairing[SoftSamples, Offered](), Alarm(link)
        self._reciprocity, self._failed = 1.0, False
        self._begin(-1)

    def _begin(self, session: int) -> None:
        self._session, self._step = session, 0
        self._open: list[SoftSamples] = []
        self._rounds_to_pool = first_pooled_rounds(self._settings, session)
        self._full: deque[list[SoftSamples]] = deque()
        self._talk: reconciliation.Talk | None = None

    def take_samples(self, own: SoftSamples) -> Outputs:
        if pair := self._pairing.add_own((own.session, own.frame), own):
            yield from self._pool(*pair)

    def read(self, session: int, body: messages.Message) -> Outputs:
        match body:
            case Offered():
                if pair := self._pairing.add_theirs((session, body.frame), body):
                    yield from self._pool(*pair)
            case Step(body=messages.Answer() as answer) if self._talk:
                if (session, body.number) != (self._session, self._step):
                    raise PeerError("message out of order")
                try:
                    yield self._prompt(self._talk.send(answer))
                except StopIteration as end:
                    self._talk = None
                    yield from self._settle(self._full.popleft(), end.value)
                    yield from self._open_next()
            case _:
                raise PeerError("unexpected message")

    def _pool(self, own: SoftSamples, offered: Offered) -> Outputs:
        if own.session != self._session:
            self._begin(own.session)
        theirs = unpack(offered.mask, len(own.samples))
        self._open.append(replace(own, samples=np.where(theirs, own.samples, np.float32("nan"))))
        # Recordings of the first release mark only a session's last pool.
        if own.last or (len(self._open) == self._rounds_to_pool and not own.gathered):
            self._full.append(self._open)
            self._open, self._rounds_to_pool = [], pooled_rounds(self._settings)
            yield from self._open_next()

    def _open_next(self) -> Outputs:
        if self._talk or not self._full:
            return
        rounds, settings = self._full[0], self._settings
        if any(round_.doubted for round_ in rounds):  # The test may have been slow to notice.
            rounds = list(map(_left_out, rounds))
        self._talk = reconciliation.lead(
            rounds,
            self._reciprocity,
            MOST_BITS_PER_BLOCK * settings.protocol.blocks * len(rounds),
            settings.security.level_bits,
            Randomness(settings.run.seed, f"link/{self._link}/{self._session}/{rounds[0].frame}"),
        )
        yield self._prompt(next(self._talk))

    def _prompt(self, prompt: reconciliation.Prompt) -> Envelope:
        self._step += 1
        return envelope("relay", self._link, self._session, Step(self._step, prompt))

    def _settle(self, rounds: list[SoftSamples], result: reconciliation.Distilled) -> Outputs:
        if result.shortfall is not None:
            self._reciprocity = min(self._reciprocity * math.sqrt(1 - result.shortfall), 1.0)
            self._failed = self._reciprocity < _LEAST_RECIPROCITY
            yield LinkReport(self._link, reciprocity=round(self._reciprocity, 2))
        elif result.overrun:
            self._reciprocity, self._failed = _RETREAT * self._reciprocity, True
        if self._reciprocity < _LEAST_RECIPROCITY or not (len(result.bits) or result.overrun):
            self._reciprocity = 1.0  # Or the link would never be tried again.
        # A stretch has had its phase checked from end to end.
        unlike = "not reciprocal" if rounds[-1].gathered else disagreement(self._settings)
        doubted = self._failed or any(round_.doubted for round_ in rounds)
        for key in _keys(rounds, result.bits, self._settings.protocol.blocks):
            exposure = np.full_like(key.bits, FULLY_EXPOSED * doubted)
            yield replace(key, exposure=exposure, doubted=doubted)
            yield from self._alarm.after_round(unlike if self._failed else None)
        yield LinkPoolReport(self._link, result.ledger, len(result.bits))


class _EndSide:
    def __init__(self, link: End, settings: Settings) -> None:
        self._link, self._level_bits = link, settings.security.level_bits
        self._blocks = settings.protocol.blocks
        self._begin(-1)

    def _begin(self, session: int) -> None:
        self._session, self._step = session, 0
        self._waiting: deque[SoftSamples] = deque(maxlen=_MOST_WAITING_ROUNDS)
        self._rounds: list[SoftSamples] = []
        self._follower: reconciliation.Follower | None = None

    def take_samples(self, own: SoftSamples) -> Outputs:
        if own.session != self._session:
            self._begin(own.session)
        self._waiting.append(own)
        offered = Offered(own.frame, pack(np.isfinite(own.samples)))
        yield envelope(self._link, "relay", own.session, offered)

    def read(self, session: int, step: messages.Message) -> Outputs:
        if not isinstance(step, Step):
            raise PeerError("unexpected message")
        if (session, step.number) != (self._session, self._step + 1):
            raise PeerError("message out of order")
        match step.body:
            case messages.Grades() if not self._follower:
                self._follower, answer = self._accept(step.body), messages.Answer(True)
            case messages.Instalment() if self._follower:
                answer = self._follower.mend(step.body)
            case messages.Seal() if self._follower:
                answer = self._follower.judge(step.body)
            case _:
                raise PeerError("unexpected message")
        self._step += 1
        yield envelope(self._link, "relay", session, Step(self._step, answer))
        if (key := self._follower.key) is not None:
            self._follower = None
            yield from _keys(self._rounds, key, self._blocks)

    def _accept(self, offer: messages.Grades) -> reconciliation.Follower:
        rounds = [round_ for round_ in self._waiting if round_.frame in offer.frames]
        if not rounds or [round_.frame for round_ in rounds] != offer.frames:
            raise PeerError("pool of rounds that were not offered")
        samples = np.concatenate([round_.samples for round_ in rounds])
        follower = reconciliation.Follower(samples, offer.grades, self._level_bits)
        while self._waiting and self._waiting[0].frame <= offer.frames[-1]:
            self._waiting.popleft()  # No sample serves twice.
        self._rounds = rounds
        return follower


def _left_out(round_: SoftSamples) -> SoftSamples:
    return replace(round_, samples=round_.samples * np.nan)


def key_pieces(bits: Reals | Bits, rounds: int, least: int) -> list[Any]:
    """A pool's key, cut into a piece for each of its rounds.

    With `least` above 0, the first rounds take that many bits each, and the rest may get none.
    """
    if len(bits) >= least * rounds:
        return np.array_split(bits, rounds)
    return np.split(bits, least * np.arange(1, rounds))


def _keys(rounds: Sequence[SoftSamples], bits: Bits, blocks: int) -> list[PairwiseKey]:
    pieces = key_pieces(bits, len(rounds), blocks * rounds[-1].gathered)
    return [
        PairwiseKey(
            session=round_.session,
            frame=round_.frame,
            link=round_.link,
            bits=piece,
            los=round_.los,
            snr_db=round_.snr_db,
            probes=round_.probes,
        )
        for round_, piece in zip(rounds, pieces, strict=True)
    ]
