"""Gathers a slow link's rounds into stretches, and agrees with the peer on each one's terms.

When a stretch closes, the end node says what it lacks, the relay answers with recipes, and the
end node discloses the anchors that those call for.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relay_sdr.arrays import Complexes, Mask
from relay_sdr.errors import PeerError
from relay_sdr.keying.bits import pack, unpack
from relay_sdr.keying.slow.conditions import Conditions, conditions
from relay_sdr.keying.slow.gaps import dropouts
from relay_sdr.keying.slow.leader import Appraisal, Leader
from relay_sdr.keying.slow.pieces import Recipe
from relay_sdr.keying.slow.stretch import Stretch, dealt
from relay_sdr.keying.source.fading_model import power
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.protocol.air.dialogue import Await, Script
from relay_sdr.protocol.messages import Anchors, Losses, Recipes, envelope
from relay_sdr.protocol.signals import Estimates, Terms
from relay_sdr.protocol.stage import MOST_POOLED_ROUNDS
from relay_sdr.roles import End
from relay_sdr.settings import Settings


class Gathered(NamedTuple):
    stretch: Stretch
    silent: Mask
    """The blocks in which the peer's probe seems not to have been sent."""
    snr_db: float
    beta: float


def gathered(rounds: Sequence[Estimates], settings: Settings) -> Gathered:
    """Lays the rounds' gains, calibration blocks included, out as their frames lay on the air."""
    layout, mode = FrameLayout.of(settings), settings.sync.mode
    width = layout.frame_blocks
    gains: Complexes = np.full((len(rounds), width), np.nan, np.complex128)
    jumps = []
    for row, round_ in enumerate(rounds):
        gains[row, : len(round_.gains)] = round_.gains
        if row and round_.frame != rounds[row - 1].frame + 1:
            jumps.append(row * width)
        if round_.overflow >= 0 and mode == "shared":
            # The probe of that block may have come before the overflow, or after it.
            gains[row, round_.overflow] = np.nan
            jumps.append(row * width + round_.overflow)
    gains = np.where(np.isfinite(gains), gains, np.nan).ravel()
    noises = [round_.noise for round_ in rounds if math.isfinite(round_.noise)]
    noise = float(np.mean(noises)) if noises else math.nan
    beta = float(np.mean([round_.beta for round_ in rounds]))
    heard = power(gains[np.isfinite(gains)])
    snr = 3 / beta * (float(heard.mean()) / noise - 1) if len(heard) and noise > 0 else 0.0
    stretch = (
        Stretch.of_powers(gains, noise, jumps)
        if mode == "free"
        else Stretch(gains, noise, jumps, fits_phase=mode == "shared")
    )
    return Gathered(stretch, dropouts(np.abs(gains), noise), 10 * math.log10(max(snr, 1e-3)), beta)


class Gathering:
    """One link's, for one session. Each script passes its round on, and a closing one all terms."""

    def __init__(self, link: End, settings: Settings) -> None:
        self._settings = settings
        self._layout = layout = FrameLayout.of(settings)
        lag_blocks = -layout.seconds_after_relay(link) / layout.block_seconds
        self._leader = Leader(
            layout.block_seconds, lag_blocks, settings.protocol.quantizer == "two-level"
        )
        self._rounds: list[Estimates] = []

    def at_end(self, own: Estimates) -> Script:
        yield self._set_aside(own)
        if not own.closes:
            return
        rounds, self._rounds = self._rounds, []
        ours = gathered(rounds, self._settings)
        stretch = ours.stretch
        losses = Losses(
            own.frame,
            pack(stretch.lost),
            pack(ours.silent),
            list(stretch.jumps),
            stretch.snr_db,
            stretch.turn,
        )
        yield envelope(own.link, "relay", own.session, losses)
        recipes = yield Await(Recipes)
        stretch = stretch.without(_mask(recipes.lost, stretch))
        if not stretch.can_follow(recipes.pieces):
            raise PeerError("recipes that do not fit the stretch")
        anchors = stretch.anchors(recipes.pieces).astype("<c8").tobytes()
        yield envelope(own.link, "relay", own.session, Anchors(own.frame, anchors))
        appraisal = Appraisal(stretch.features(recipes.pieces), None, None)
        yield from self._terms(rounds, ours, recipes.pieces, appraisal)

    def at_relay(self, own: Estimates) -> Script:
        yield self._set_aside(own)
        if not own.closes:
            return
        rounds, self._rounds = self._rounds, []
        ours = gathered(rounds, self._settings)
        losses = yield Await(Losses)
        lost = ours.stretch.lost | _mask(losses.lost, ours.stretch)
        silent = (ours.silent | _mask(losses.silent, ours.stretch)) & ~lost
        stretch = ours.stretch.without(lost | silent)
        recipes = self._leader.plan(stretch, losses.jumps, losses.snr_db)
        answer = Recipes(own.frame, pack(stretch.lost), recipes)
        yield envelope("relay", own.link, own.session, answer)
        disclosed = (yield Await(Anchors)).terms
        if len(disclosed) != 8 * sum(len(stretch.places(recipe)) for recipe in recipes):
            raise PeerError("anchors that do not fit the recipes")
        anchors = np.frombuffer(disclosed, "<c8")
        if not np.isfinite(anchors).all():
            raise PeerError("anchors that do not fit the recipes")
        appraisal = self._leader.appraise(
            stretch, anchors.astype(complex), int(silent.sum()), losses.turn
        )
        yield from self._terms(rounds, ours, recipes, appraisal)

    def _set_aside(self, own: Estimates) -> Estimates:
        if len(self._rounds) >= MOST_POOLED_ROUNDS:
            raise PeerError("stretch that never closes")
        self._rounds.append(own)
        return replace(own, gains=own.gains[self._layout.calibration_blocks :])

    def _terms(
        self,
        rounds: Sequence[Estimates],
        ours: Gathered,
        recipes: Sequence[Recipe],
        appraisal: Appraisal,
    ) -> Iterator[Terms]:
        layout = self._layout
        seen = conditions(
            ours.stretch,
            recipes,
            ours.snr_db,
            ours.beta,
            layout.block_seconds,
            appraisal.steady_share,
        )
        return dealt_terms(rounds, layout.blocks, appraisal, seen)


def dealt_terms(
    rounds: Sequence[Estimates], blocks: int, appraisal: Appraisal, seen: Conditions
) -> Iterator[Terms]:
    """A stretch's features, shared out among its rounds of `blocks` probes each."""
    features = appraisal.features
    shares = dealt(len(features.samples), len(rounds), blocks)
    for round_, places in zip(rounds, shares, strict=True):
        # As a PDU would round them, so that a flowgraph and a replay give the same bits.
        samples, correlation, predictable = (part[places].astype("f4") for part in features)
        yield Terms(
            session=round_.session,
            frame=round_.frame,
            link=round_.link,
            samples=samples,
            correlation=correlation,
            predictable=predictable,
            ailment=appraisal.ailment or "",
            closes=round_.closes,
            last=round_.last,
            **seen._asdict(),
        )


def _mask(packed: bytes, stretch: Stretch) -> Mask:
    return unpack(packed, len(stretch.series)).astype(bool)
