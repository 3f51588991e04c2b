"""One trace, stretch by stretch, as the estimates and terms that two nodes would have had."""

from typing import NamedTuple

import numpy as np

from relay_sdr.arrays import Ints, Reals, Samples
from relay_sdr.keying.slow.conditions import Conditions
from relay_sdr.keying.slow.leader import Appraisal, Leader, moving_spans
from relay_sdr.keying.slow.pieces import Recipe
from relay_sdr.keying.slow.stretch import Stretch
from relay_sdr.keying.source import modes
from relay_sdr.keying.source.fading_model import FadingModel
from relay_sdr.keying.source.features import Features
from relay_sdr.keying.source.health import EXPLANATIONS
from relay_sdr.protocol.air.gathering import dealt_terms
from relay_sdr.protocol.signals import Estimates, Terms
from relay_sdr.roles import End
from relay_sdr.settings import Settings
from relay_sdr.tools.extract import hopping
from relay_sdr.tools.extract.overhearing import Overhearing, filled_columns, overhear
from relay_sdr.tools.extract.reading import Trace
from relay_sdr.tools.extract.sides import (
    Matched,
    Sides,
    UselessError,
    check_length,
    matched,
    whitened,
)

_REAL_OFFSET = 1000.0  # The nodes take a real value for a magnitude, which is never negative.


class Measured(NamedTuple):
    """One side's stretch. Each list has an entry for each round."""

    estimates: list[Estimates]
    terms: list[Terms]


class Stretches:
    """Raises UselessError for a trace that cannot give a key."""

    def __init__(self, trace: Trace, sides: Sides, link: End, settings: Settings) -> None:
        self._trace, self._link, self._blocks = trace, link, settings.protocol.blocks
        self.sides, (probes, self.modes) = sides, sides.first.shape
        if not self.modes:
            raise UselessError(
                f"no mode stands above the noise: either {EXPLANATIONS['static']}, or "
                f"{EXPLANATIONS['not reciprocal']}"
            )
        check_length(probes, self.modes * (1 + np.iscomplexobj(sides.first)), settings)
        self._leader = Leader(1.0, 0.0, settings.protocol.quantizer == "two-level")
        self.reasons: list[str] = []
        """Why some stretches were of no use."""
        self.is_correlated = False
        self._heard = trace.eve
        if self._heard is not None and not np.iscomplexobj(self.sides.first):
            self._heard = np.abs(self._heard) if np.iscomplexobj(self._heard) else self._heard

    def take(self, mode: int, first_row: int, rounds: range) -> tuple[Measured, Measured, Reals]:
        """The end node's side, the relay's, and the eavesdropper's guess at each of its samples.

        The `rounds` take this mode's probes from `first_row` on.
        """
        rows = self._trace.rows - first_row
        probes = np.flatnonzero((rows >= 0) & (rows < len(rounds) * self._blocks))
        try:
            if len(probes) < self._blocks:
                raise UselessError("too many probes are missing")
            pair = matched(self.sides.first[probes, mode], self.sides.second[probes, mode])
        except UselessError as error:
            self.reasons.append(str(error))
            nothing = self._measured(rounds, rows[:0], np.zeros(0), np.nan, Features.joined([]))
            return nothing, nothing, np.zeros(0)
        noise, rows = pair.errors.error_variance, rows[probes]
        model = FadingModel(pair.second, noise, self._blocks)
        self.is_correlated |= model.is_correlated
        # Closing the gaps of a slow channel would add jolts, which look like fresh fading.
        places = rows - rows[0] if model.is_slow else np.arange(len(rows))
        theirs, own = (Stretch(_spread(side, places), noise, has_jitter=False) for side in pair[:2])
        recipes = self._leader.plan(own, moving_spans(own, ()), own.snr_db - theirs.snr_db)
        features, ailment, _ = self._leader.appraise(own, theirs.anchors(recipes))
        if ailment or not recipes:
            self.reasons.append(EXPLANATIONS[ailment or "static"])
        left = 1.0
        if self._trace.channels is not None:
            left *= 1 - hopping.foretold_share(pair.second, self._trace.channels[probes])
        if mode:
            own_mode, stronger = self.sides.second[probes, mode], self.sides.second[probes, :mode]
            left *= 1 - modes.foretold_share(own_mode, stronger)
        if left < 1:
            features = features._replace(predictable=1.0 - left * (1.0 - features.predictable))
        eve = self._overhearing(features, own, recipes, pair, probes, places)
        return (
            self._measured(rounds, rows, pair.first, noise, theirs.features(recipes)),
            self._measured(rounds, rows, pair.second, noise, features.given(eve.explained)),
            eve.guesses,
        )

    def _overhearing(
        self,
        features: Features,
        own: Stretch,
        recipes: list[Recipe],
        pair: Matched,
        probes: Ints,
        places: Ints,
    ) -> Overhearing:
        if self._heard is None or not recipes:
            return Overhearing(*np.zeros((2, len(features.samples))))
        filtered = [whitened(each, pair.errors) for each in filled_columns(self._heard[probes]).T]
        columns = filled_columns(np.column_stack([_spread(each, places) for each in filtered]))
        found, samples = [], features.samples
        for recipe in recipes:
            numbers = np.delete(np.arange(recipe.stops[-1]), own.places(recipe))
            piece, samples = np.split(samples, [len(numbers) * (1 + np.iscomplexobj(own.series))])
            found.append(overhear(piece, numbers, columns[recipe.start : recipe.stop]))
        return Overhearing(*map(np.concatenate, zip(*found, strict=True)))

    def _measured(
        self, rounds: range, rows: Ints, side: Samples, noise: float, features: Features
    ) -> Measured:
        gains = np.full(len(rounds) * self._blocks, np.nan, np.complex128)
        if np.iscomplexobj(side):
            gains[rows] = side
        else:  # Only half of a complex noise moves a magnitude.
            gains[rows], noise = side + _REAL_OFFSET, 2 * noise
        estimates = [
            Estimates(
                session=1,
                frame=frame,
                link=self._link,
                gains=row,
                beta=1.0,
                noise=noise,
                gather=True,
                closes=frame == rounds[-1],
            )
            for frame, row in zip(rounds, gains.reshape(-1, self._blocks), strict=True)
        ]
        appraisal, unknown = Appraisal(features, None, None), Conditions(0.0, 0.0, 0.0, 0.0)
        return Measured(estimates, list(dealt_terms(estimates, self._blocks, appraisal, unknown)))


def _spread(values: Samples, places: Ints) -> Samples:
    series = np.full(places[-1] + 1, np.nan, values.dtype)
    series[places] = values
    return series
