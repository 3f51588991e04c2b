"""Gathers a slow link's rounds into stretches, and agrees with the peer on each one's terms.

When a stretch closes, the end node says what it lacks, the relay answers with recipes, and the
end node discloses the anchors that those call for. A wideband stretch is first turned into modes.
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
from relay_sdr.keying.slow.leader import Appraisal, Leader, moving_spans
from relay_sdr.keying.slow.pieces import Recipe
from relay_sdr.keying.slow.sounding import end_to_end, judged_together
from relay_sdr.keying.slow.stretch import Stretch, dealt
from relay_sdr.keying.source.fading_model import power
from relay_sdr.keying.source.paths import PathWatch
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.phy.ofdm_probe import SUBCARRIERS
from relay_sdr.protocol.air.dialogue import Await, Script
from relay_sdr.protocol.air.sounding import sound_at_end, sound_at_relay
from relay_sdr.protocol.messages import Anchors, Losses, Recipes, envelope
from relay_sdr.protocol.responses import laid_out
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
    responses: Complexes
    """With a wideband probe: a row for each block, and a column for each subcarrier."""

    @property
    def turn(self) -> int:
        """As a stretch's. A wide band's strongest mode need not be the same at both ends."""
        series = self.responses if self.responses.size else self.stretch.series
        return self.stretch._replace(series=series).turn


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
    heard, responses = power(gains[np.isfinite(gains)]), np.zeros((0, 0), np.complex64)
    if settings.frame.is_wideband:
        responses = laid_out(rounds, range(len(rounds)), (len(rounds), width))
        heard = (power(responses[np.isfinite(gains)]) - noise).sum(axis=1) + noise
    snr = 3 / beta * (float(heard.mean()) / noise - 1) if len(heard) and noise > 0 else 0.0
    stretch = (
        Stretch.of_powers(gains, noise, jumps)
        if mode == "free"
        else Stretch(gains, noise, jumps, fits_phase=mode == "shared")
    )
    snr_db = 10 * math.log10(max(snr, 1e-3))
    return Gathered(stretch, dropouts(np.abs(gains), noise), snr_db, beta, responses)


class Gathering:
    """One link's, for one session. Each script passes its round on, and a closing one all terms."""

    def __init__(self, link: End, settings: Settings) -> None:
        self._settings = settings
        self._layout = layout = FrameLayout.of(settings)
        lag_blocks = -layout.seconds_after_relay(link) / layout.block_seconds
        self._leader = Leader(
            layout.block_seconds, lag_blocks, settings.protocol.quantizer == "two-level"
        )
        self._paths = PathWatch()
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
            ours.turn,
        )
        yield envelope(own.link, "relay", own.session, losses)
        if ours.responses.size:
            sounded = yield from sound_at_end(own, ours.responses, stretch.lost)
            stretch, _ = end_to_end(sounded.pieces, stretch.noise)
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
        spans, snr_lead_db = moving_spans(stretch, losses.jumps), stretch.snr_db - losses.snr_db
        is_adrift, sounded = self._leader.is_adrift(ours.turn, losses.turn), None
        if ours.responses.size:
            sounded = yield from sound_at_relay(
                own, ours.responses, stretch.lost, spans, stretch.noise, self._layout.block_seconds
            )
            stretch, spans = end_to_end(sounded.pieces, stretch.noise)
        recipes = self._leader.plan(stretch, spans, snr_lead_db)
        answer = Recipes(own.frame, pack(stretch.lost), recipes)
        yield envelope("relay", own.link, own.session, answer)
        disclosed = (yield Await(Anchors)).terms
        if len(disclosed) != 8 * sum(len(stretch.places(recipe)) for recipe in recipes):
            raise PeerError("anchors that do not fit the recipes")
        anchors = np.frombuffer(disclosed, "<c8")
        if not np.isfinite(anchors).all():
            raise PeerError("anchors that do not fit the recipes")
        appraisal = self._leader.appraise(
            stretch, anchors.astype(complex), int(silent.sum()), is_adrift
        )
        modes = 1.0
        if sounded:
            appraisal = judged_together(sounded.pieces, stretch, recipes, appraisal, self._paths)
            appraisal = appraisal._replace(steady_share=sounded.steady_share)
            keyed = sum(recipe.stop - recipe.start for recipe in recipes)
            modes = max(keyed / (sum(map(len, sounded.pieces)) or 1), 1.0)
        yield from self._terms(rounds, ours, recipes, appraisal, modes)

    def _set_aside(self, own: Estimates) -> Estimates:
        if len(self._rounds) >= MOST_POOLED_ROUNDS:
            raise PeerError("stretch that never closes")
        self._rounds.append(own)
        extra = self._layout.calibration_blocks
        return replace(own, gains=own.gains[extra:], responses=own.responses[SUBCARRIERS * extra :])

    def _terms(
        self,
        rounds: Sequence[Estimates],
        ours: Gathered,
        recipes: Sequence[Recipe],
        appraisal: Appraisal,
        modes: float = 1.0,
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
        # Modes lie end to end in the recipes, but side by side on the air.
        seen = seen._replace(ceiling=seen.ceiling * modes, modes=modes)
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
