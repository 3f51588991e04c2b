"""The relay's rounds within one session.

Frames are self-clocked: each round that is XORed frees one new frame, which carries that round's
broadcast and the probes of a later round. So `rounds_ahead` rounds are always in flight.
"""

import math
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import msgspec

from relay_sdr.arrays import Bits
from relay_sdr.errors import PeerError
from relay_sdr.keying.bits import NO_BITS
from relay_sdr.keying.exposure import entropy_left
from relay_sdr.keying.pads import KeyBits
from relay_sdr.protocol.machine import Channel, Outputs
from relay_sdr.protocol.messages import Header, Outcome, Plan, Receipt
from relay_sdr.protocol.padding import PadSupply
from relay_sdr.protocol.reports import Counted, Notice, RoundReport
from relay_sdr.protocol.signals import FrameOrder, PairwiseKey
from relay_sdr.protocol.state import NodeState
from relay_sdr.protocol.steering import Steering
from relay_sdr.protocol.timebase import acquisition_frames
from relay_sdr.roles import ENDS, End, other_end
from relay_sdr.settings import Settings

# Empty frames after the last broadcast, so that every receiver hears past its end.
_CLOSING_FRAMES = 2


class _Frame(NamedTuple):
    """A frame that has its content but no number yet."""

    beta: float | None
    header: Header | None = None
    ciphertext: Bits = NO_BITS
    decorrelate: bool = False


class _Probing(NamedTuple):
    beta: float
    keys: dict[End, PairwiseKey]


class _Delivery(NamedTuple):
    report: RoundReport
    receipts: dict[End, bool]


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
        self._rounds_to_probe = max(settings.run.rounds - state.progress.next_round + 1, 0)
        self._ready = deque([_Frame(None)] * acquisition_frames(settings))
        self._probing: dict[int, _Probing] = {}
        self._deliveries: dict[int, _Delivery] = {}
        for _ in range(min(settings.protocol.rounds_ahead, self._rounds_to_probe)):
            self._ready.append(_Frame(self._next_beta()))

    @property
    def complete(self) -> bool:
        return not (self._ready or self._probing or self._deliveries)

    def stop_probing(self) -> None:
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
            number, (report, receipts) = next(iter(self._deliveries.items()))
            if len(receipts) < len(ENDS):
                break
            del self._deliveries[number]
            delivered = all(receipts.values())
            for end in ENDS:
                yield self._channels[end].send(Outcome(number, delivered))
            self._state.record(report := msgspec.structs.replace(report, delivered=int(delivered)))
            yield report

    def release_frames(self, earliest_frame: int) -> Outputs:
        """Give the ready frames their air time, unless the end nodes have fallen behind."""
        announced = len(self._deliveries) - sum(frame.header is not None for frame in self._ready)
        while self._ready and announced <= 2 * self._settings.protocol.rounds_ahead:
            beta, header, ciphertext, decorrelate = self._ready.popleft()
            if earliest_frame > self._next_frame:
                yield Counted("frames left idle", earliest_frame - self._next_frame)
            frame = max(self._next_frame, earliest_frame)
            self._next_frame = frame + 1
            announced += header is not None
            if beta is not None:
                self._probing[frame] = _Probing(beta, {})
            for end in ENDS:
                yield self._channels[end].send(Plan(frame, beta, header, decorrelate))
            yield FrameOrder(
                session=self._state.progress.session,
                frame=frame,
                beta=beta or 0.0,
                ciphertext=ciphertext,
                broadcast_beta=header.beta if header else 0.0,
                receiver=header.receiver if header else "b",
                decorrelate=decorrelate,
            )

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
        self._deliveries[number] = _Delivery(report, {})
        ciphertext = message.bits[: len(pad)] ^ pad
        self._ready.append(_Frame(self._next_beta(), header, ciphertext, decorrelate))
        yield from map(Notice, self._steering.take_notices())
        if not self._probing and all(ready.beta is None for ready in self._ready):
            self._ready.extend([_Frame(None)] * _CLOSING_FRAMES)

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
