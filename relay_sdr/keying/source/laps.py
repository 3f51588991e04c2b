"""Finds fading that comes again after any time, as on a robot's lap or in a log pasted twice.

Now and then a *landmark* is kept: for 256 moments in a row, whether the magnitude rose or fell.
All later gains are searched for each landmark, on both links, forwards and backwards. Old ones are
thinned out, so their number grows only with the logarithm of the time, and they say ever less
about old keys.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from relay_sdr.keying.source.likeness import REACH
from relay_sdr.keying.source.steps import MOMENTS, Hearing

_LEAST_SPACING = 2048  # blocks
_THINNING = 8  # A landmark's neighbours are at most about its age over this apart.
_TRIES_PER_MOMENT = 4
_MATCH_ERRORS = 7.0
_OWN_LAGS = 16
_ROWS_AT_ONCE = 4096

_Signs = NDArray[np.int8]


class Lap(NamedTuple):
    """A landmark that came again. Its fields are in blocks."""

    distance: int
    is_short: bool
    """Whether it came again within its own length, as a fan's pattern does."""
    onset: int
    """The repeat began after this block, or an earlier landmark would have shown it."""
    hold: int
    """If it goes on, another landmark will have come again within this time."""


class _Landmark(NamedTuple):
    start: int
    moment: int
    signs: _Signs
    least_match: float

    @property
    def stop(self) -> int:
        return self.start + (MOMENTS + 1) * self.moment


class LapWatch:
    """With `keeps_all`, no landmark is thinned out. That suits a file, whose length is limited."""

    def __init__(self, keeps_all: bool = False) -> None:
        self._keeps_all = keeps_all
        self._landmarks: dict[str, list[_Landmark]] = {}
        self._tails: dict[tuple[str, int], _Signs] = {}

    @property
    def remembered_bits(self) -> int:
        return MOMENTS * sum(map(len, self._landmarks.values()))

    def look(self, start: int, links: Mapping[str, Hearing], moment: int) -> dict[str, Lap]:
        """Gives the shortest lap on each link that has one.

        The gains begin at block `start`, where those of the last look ended.
        """
        for name, link in links.items():
            self._mark(self._landmarks.setdefault(name, []), start, link, moment)
        moments = {mark.moment for marks in self._landmarks.values() for mark in marks}
        found = {
            name: [lap for each in moments for lap in self._search(name, start, link, each)]
            for name, link in links.items()
        }
        if not self._keeps_all:
            self._landmarks = {n: _thinned(marks, start) for n, marks in self._landmarks.items()}
        return {name: _joined(laps) for name, laps in found.items() if laps}

    def _mark(self, marks: list[_Landmark], start: int, link: Hearing, moment: int) -> None:
        signs, span = _signs(link, moment), (MOMENTS + 1) * moment
        due = marks[-1].start + _spacing(marks[-1].moment) - start if marks else 0
        for first in range(max(due, 0), len(signs) - span + 1, _spacing(moment)):
            own = signs[first::moment][:MOMENTS].copy()
            marks.append(_Landmark(start + first, moment, own, _least_match(own)))

    def _search(self, name: str, start: int, link: Hearing, moment: int) -> Iterator[Lap]:
        tries = min(moment, _TRIES_PER_MOMENT)
        stride = moment // tries
        tail = self._tails.get((name, moment), np.zeros(0, np.int8))
        signs = np.concatenate((tail, _signs(link, moment)[-start % stride :: stride]))
        width, first = (MOMENTS - 1) * tries + 1, start + -start % stride - len(tail) * stride
        self._tails[name, moment] = signs[1 - width :].copy()
        if len(signs) < width:
            return
        sought = [
            (owner, index, mark)
            for owner, marks in self._landmarks.items()
            for index, mark in enumerate(marks)
            if mark.moment == moment
        ]
        forwards = np.array([mark.signs for _, _, mark in sought], np.float32)
        patterns = np.vstack((forwards, -forwards[:, ::-1]))
        least = np.array([mark.least_match for _, _, mark in sought] * 2, np.float32)
        # Nearer than this a link is like itself, and its likeness to the other one is priced.
        earliest = [mark.start + (2 * moment if o == name else REACH) for o, _, mark in sought]
        earliest += [mark.stop for _, _, mark in sought]
        windows = sliding_window_view(signs.astype(np.float32), width)[:, ::tries]
        for row in range(0, len(windows), _ROWS_AT_ONCE):
            scores = patterns @ windows[row : row + _ROWS_AT_ONCE].copy().T
            times = first + stride * (row + np.arange(scores.shape[1]))
            for which in np.flatnonzero(scores.max(axis=1) > least).tolist():
                matches = times[(scores[which] > least[which]) & (times > earliest[which])]
                if len(matches):
                    owner, index, _ = sought[which % len(sought)]
                    yield self._lap(owner, index, int(matches[0]))

    def _lap(self, owner: str, index: int, time: int) -> Lap:
        marks = self._landmarks[owner]
        mark = marks[index]
        distance = time - mark.start
        gap = mark.start - marks[index - 1].start if index else 0
        widest = max(_spacing(mark.moment), 0 if self._keeps_all else distance // _THINNING)
        return Lap(distance, time < mark.stop, time - gap, 3 * widest)


def _signs(link: Hearing, moment: int) -> _Signs:
    return np.sign(np.nan_to_num(link.magnitudes.steps(moment).gains)).astype(np.int8)


def _spacing(moment: int) -> int:
    return max(_LEAST_SPACING, 2 * MOMENTS * moment)


def _least_match(signs: _Signs) -> float:
    """A sum of products that fading of the same kind does not reach by chance."""
    values = signs.astype(np.float64)
    if not (count := values @ values):
        return math.inf
    lagged = np.array([values[lag:] @ values[:-lag] for lag in range(1, _OWN_LAGS + 1)]) / count
    inflation = 1 + 2 * max(lagged @ lagged - _OWN_LAGS / count, 0)
    return _MATCH_ERRORS * math.sqrt(count * inflation)


def _thinned(marks: list[_Landmark], now: int) -> list[_Landmark]:
    kept = marks[:1]
    for mark, following in zip(marks[1:], [*marks[2:], None], strict=False):
        if not following or _THINNING * (following.start - kept[-1].start) > now - mark.start:
            kept.append(mark)
    return kept


def _joined(laps: list[Lap]) -> Lap:
    distances, are_short, onsets, holds = zip(*laps, strict=True)
    return Lap(min(distances), any(are_short), min(onsets), max(holds))
