"""The relay's rounds within one session.

Frames are self-clocked: each round that is XORed frees one new frame, which carries that round's
broadcast and the probes of a later round. So a fixed number of rounds is always in flight.
What each frame carries depends on the order of events on the air alone, never on their timing.
"""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec

from relay_sdr.arrays import Bits
from relay_sdr.errors import PeerError
from relay_sdr.keying.bits import NO_BITS
from relay_sdr.keying.entropy.exposure import entropy_left
from relay_sdr.keying.pads import KeyBits
from relay_sdr.phy.duration import planned_rounds
from relay_sdr.protocol.air.timebase import acquisition_frames
from relay_sdr.protocol.messages import Header, Outcome, Plan, Receipt
from relay_sdr.protocol.reports import Counted, Notice, RoundReport
from relay_sdr.protocol.rounds.pad_supply import PadSupply
from relay_sdr.protocol.rounds.state import NodeState
from relay_sdr.protocol.rounds.steering import Steering
from relay_sdr.protocol.signals import FrameOrder, PairwiseKey
from relay_sdr.protocol.stage import (
    Channel,
    Outputs,
    first_pooled_rounds,
    pooled_rounds,
    rounds_in_flight,
)
from relay_sdr.roles import ENDS, End, other_end
from relay_sdr.settings import Settings

# Empty frames after the last broadcast, so that every receiver hears past its end.
_CLOSING_FRAMES = 2
MOST_RESENDS = 7


class _Frame(NamedTuple):
    """A frame that has its content but no number yet."""

    beta: float | None
    header: Header | None = None
    ciphertext: Bits = NO_BITS
    decorrelate: bool = False
    again: bool = False


class _Probing(NamedTuple):
    beta: float
    keys: dict[End, PairwiseKey]


@dataclass
class _Delivery:
    report: RoundReport
    frame: _Frame
    receipts: dict[End, bool] = field(default_factory=dict)
    """For its latest time on the air."""
    resends_left: int = 0

    @property
    def is_heard_of(self) -> bool:
        return len(self.receipts) == len(ENDS)

    @property
    def is_due_again(self) -> bool:
        return self.is_heard_of and self.resends_left > 0 and not all(self.receipts.values())


class RelayRounds:
    def __init__(
        self,
        settings: Settings,
        state: NodeState,
        pads: Mapping[End, PadSupply],
        channels: Mapping[End, Channel],
        steering: Steering,
        first_frame: int,
    ) -> None:
        self._steering = steering
        self._settings, self._state, self._pads, self._channels = settings, state, pads, channels
        self._next_frame = first_frame
        self._rounds_to_probe = max(planned_rounds(settings) - state.progress.next_round + 1, 0)
        self._ready = deque([_Frame(None)] * acquisition_frames(settings))
        self._probing: dict[int, _Probing] = {}
        self._deliveries: dict[int, _Delivery] = {}
        self._aired: deque[_Delivery] = deque()
        self._is_pooled = pooled_rounds(settings) > 0
        # A short first pool needs fewer rounds in flight. The rest follow its broadcasts.
        first_pool = first_pooled_rounds(settings, state.progress.session)
        self._first_pool_end = state.progress.next_round + first_pool - 1
        self._deferred_rounds = pooled_rounds(settings) - first_pool
        self._add_probes(rounds_in_flight(settings) - self._deferred_rounds)

    @property
    def complete(self) -> bool:
        return not (self._ready or self._probing or self._deliveries)

    def stop_probing(self) -> None:
        if self._is_pooled and self._has_probes_to_order():
            # One more round tells the links to close their pools. The others are called off.
            closing = _Frame(self._steering.choose_beta())
            broadcasts = (frame._replace(beta=None) for frame in self._ready if frame.header)
            self._ready = deque([closing, *broadcasts])
        self._rounds_to_probe = 0

    def take_key(self, key: PairwiseKey) -> Outputs:
        if key.frame in self._probing:
            self._probing[key.frame].keys[key.link] = key
        while self._probing:
            frame, oldest = next(iter(self._probing.items()))
            if len(oldest.keys) < len(ENDS):
                break
            del self._probing[frame]
            yield from self._xor(frame, oldest)

    def take_receipt(self, sender: End, receipt: Receipt) -> Outputs:
        if receipt.round not in self._deliveries:
            raise PeerError("receipt for an unknown round")
        self._deliveries[receipt.round].receipts[sender] = receipt.holds_bits
        while self._deliveries:
            number, oldest = next(iter(self._deliveries.items()))
            if not oldest.is_heard_of or oldest.is_due_again:
                break
            del self._deliveries[number]
            delivered = all(oldest.receipts.values())
            for end in ENDS:
                yield self._channels[end].send(Outcome(number, delivered))
            report = msgspec.structs.replace(oldest.report, delivered=int(delivered))
            self._state.record(report)
            yield report

    def release_frames(self, earliest_frame: int) -> Outputs:
        """Give the ready frames their air time, unless the end nodes have fallen behind."""
        # Many frames are ready at once in multi-level mode, and the radios must not hold them all.
        horizon = earliest_frame + self._settings.protocol.rounds_ahead + 2
        while not (self._is_pooled and self._next_frame > horizon) and self._may_release():
            beta, header, ciphertext, decorrelate, again = self._ready.popleft()
            if earliest_frame > self._next_frame:
                yield Counted("frames left idle", earliest_frame - self._next_frame)
            frame = max(self._next_frame, earliest_frame)
            self._next_frame = frame + 1
            last = beta is not None and not self._has_probes_to_order()
            if last and self._is_pooled:  # No broadcast need follow until this frame is heard.
                self._ready.extendleft([_Frame(None)] * _CLOSING_FRAMES)
            if header:
                self._aired.append(self._deliveries[header.round])
            if beta is not None:
                self._probing[frame] = _Probing(beta, {})
            for end in ENDS:
                yield self._channels[end].send(Plan(frame, beta, header, decorrelate, again))
            yield FrameOrder(
                session=self._state.progress.session,
                frame=frame,
                beta=beta or 0.0,
                ciphertext=ciphertext,
                broadcast_beta=header.beta if header else 0.0,
                receiver=header.receiver if header else "b",
                decorrelate=decorrelate,
                last=last,
            )

    def _may_release(self) -> bool:
        """A broadcast's receipts are due a fixed number of broadcasts later. So is its resend."""
        if len(self._aired) > 2 * self._settings.protocol.rounds_ahead:
            if not self._aired[0].is_heard_of:
                return False
            self._ready.extendleft(self._resend(self._aired.popleft()))
        elif not (self._ready or self._probing) and all(sent.is_heard_of for sent in self._aired):
            while self._aired:
                self._ready.extend(self._resend(self._aired.popleft()))
            self._ready.extend([_Frame(None)] * (_CLOSING_FRAMES if self._ready else 0))
        return bool(self._ready)

    def _resend(self, delivery: _Delivery) -> list[_Frame]:
        """The same ciphertext, so it says nothing new about the pad."""
        if not delivery.is_due_again:
            return []
        delivery.receipts, delivery.resends_left = {}, delivery.resends_left - 1
        resends = delivery.report.resends + 1
        delivery.report = msgspec.structs.replace(delivery.report, resends=resends)
        return [delivery.frame._replace(beta=None, again=True)]

    def _has_probes_to_order(self) -> bool:
        return self._rounds_to_probe > 0 or any(frame.beta is not None for frame in self._ready)

    def abandon(self) -> Outputs:
        """Rounds whose pads are spent count as not delivered."""
        for delivery in self._deliveries.values():
            yield delivery.report

    def _xor(self, frame: int, probing: _Probing) -> Outputs:
        number, keys = self._state.progress.next_round, probing.keys
        for key in keys.values():
            self._steering.observe(key.link, key.los, key.snr_db, key.probes)
        receiver = self._steering.choose_receiver()
        message, pad_key = keys[other_end(receiver)], keys[receiver]
        decorrelate = any(key.correlated for key in keys.values())
        if any(key.doubted for key in keys.values()):
            self._state.progress.first_trusted_round = number + 1
            for pads in self._pads.values():
                pads.buffer.distrust()
        bypass_buffer = self._steering.bypass_buffer
        pad, pad_exposure = self._pads[receiver].spend(
            number, len(message.bits), KeyBits(pad_key.bits, pad_key.exposure), bypass_buffer
        )
        entropy = entropy_left(message.exposure[: len(pad)], pad_exposure)
        self._state.progress.next_round += 1
        header = Header(
            round=number,
            probed_frame=frame,
            receiver=receiver,
            beta=probing.beta,
            message_key_bits=len(message.bits),
            pad_key_bits=len(pad_key.bits),
            xor_bits=len(pad),
            buffer_bits=len(self._pads[receiver].buffer),
            entropy_bits=math.floor(10 * entropy) / 10,
            first_trusted_round=self._state.progress.first_trusted_round,
            bypass_buffer=bypass_buffer,
        )
        self._state.record(report := _report(header, keys))
        yield self._state.commit()  # The pad is on record as spent before its ciphertext exists.
        ciphertext = message.bits[: len(pad)] ^ pad
        self._ready.append(ready := _Frame(self._next_beta(), header, ciphertext, decorrelate))
        if number == self._first_pool_end:
            self._add_probes(self._deferred_rounds)
        resends = MOST_RESENDS if self._settings.protocol.resend else 0
        self._deliveries[number] = _Delivery(report, ready, resends_left=resends)
        yield from map(Notice, self._steering.take_notices())
        if not (self._probing or self._has_probes_to_order()):
            self._ready.extend([_Frame(None)] * _CLOSING_FRAMES)

    def _add_probes(self, rounds: int) -> None:
        """Frames without a broadcast, each of which puts one more round in flight."""
        for _ in range(min(rounds, self._rounds_to_probe)):
            self._ready.append(_Frame(self._next_beta()))

    def _next_beta(self) -> float | None:
        """β for one more round, or None if enough have been probed."""
        if not self._rounds_to_probe:
            return None
        self._rounds_to_probe -= 1
        return self._steering.choose_beta()


def _report(header: Header, keys: Mapping[End, PairwiseKey]) -> RoundReport:
    return RoundReport(
        round=header.round,
        beta=header.beta,
        n_ar=len(keys["a"].bits),
        n_br=len(keys["b"].bits),
        n_xor=header.xor_bits,
        buffer_bits=header.buffer_bits,
        delivered=0,
        receiver=header.receiver,
        frame=header.probed_frame,
        entropy_bits=header.entropy_bits,
        los_a=round(keys["a"].los, 3),
        los_b=round(keys["b"].los, 3),
        snr_a_db=round(keys["a"].snr_db, 2),
        snr_b_db=round(keys["b"].snr_db, 2),
    )
