"""Which rounds are gathered into a stretch, and where each stretch and each batch ends.

The relay vets a batch's rounds together. In multi-level mode each link also pools them.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

from relay_sdr.phy.frame import FrameLayout
from relay_sdr.protocol.signals import LinkSignal
from relay_sdr.protocol.stage import MOST_POOLED_ROUNDS, first_pooled_rounds, pooled_rounds
from relay_sdr.settings import Settings
from relay_sdr.theory.multi_level import POOL_SAMPLES

_ROUNDS_TO_ENTER, _ROUNDS_TO_LEAVE = 3, 10
# A stretch pays for its recipes and edges once, but a long one delays keys and spans more change.
_PROMPT_SECONDS, _USUAL_SECONDS, _LONGEST_SECONDS = 18.0, 20.0, 60.0
_FEWEST_TERMS, _AMPLE_TERMS = 200, 1000
_FEWEST_PROBES, _MOST_PROBES = 4096, 32768
_MOST_STRETCH_ROUNDS = 160
# A pool pays some 1,100 bits whatever its size.
_POOL_SECONDS, _FEWEST_POOL_SAMPLES, _FEWEST_PROMPT_SAMPLES = 55.0, 1500, 420
# In two-level mode. Less would leave the tests weak, and more would hold keys back.
_BATCH_PROBES, _FIRST_BATCH_PROBES = 3200, 1000


class Probing(NamedTuple):
    """As in a FrameOrder."""

    gather: bool = False
    closes: bool = False
    last: bool = False


class Cadence:
    """One session's. Both links keep the same cadence, so that their keys meet in the XOR."""

    def __init__(self, settings: Settings, session: int) -> None:
        self._blocks = settings.protocol.blocks
        self._frame_seconds = FrameLayout.of(settings).frame_seconds
        self._is_pooled = bool(pooled_rounds(settings))
        self._full_batch = pooled_rounds(settings) or math.ceil(_BATCH_PROBES / self._blocks)
        self._batch_size = first_pooled_rounds(settings, session) or math.ceil(
            _FIRST_BATCH_PROBES / self._blocks
        )
        # Powers hold half as much as complex gains.
        self._prompt_seconds = _PROMPT_SECONDS * (2 if settings.sync.mode == "free" else 1)
        self._streak = 0
        """Rounds in a row that asked for the other regime."""
        self._doppler_hz, self._modes = 0.0, 1.0
        self._in_stretch = self._in_batch = self._vetted = 0
        self._is_prompt = True
        """Whether the next gathered pool ends as soon as it can give a key."""
        self.gathering = self._is_wideband = settings.frame.is_wideband

    @property
    def is_open(self) -> bool:
        """Whether some rounds wait for their batch to close."""
        return bool(self._in_batch)

    def hear(self, links: Collection[LinkSignal]) -> None:
        """Takes what both links made of one round."""
        is_slow = self._is_wideband or any(link.correlated for link in links)
        self._streak = self._streak + 1 if is_slow != self.gathering else 0
        self._doppler_hz = min(link.doppler_hz for link in links)
        self._modes = min(link.modes for link in links)

    def plan(self, rounds_after: int) -> Probing:
        """The next round, after which the run has `rounds_after` more."""
        switches = self._streak >= (_ROUNDS_TO_LEAVE if self.gathering else _ROUNDS_TO_ENTER)
        self._in_batch += 1
        must_end = switches or not rounds_after or self._in_batch == MOST_POOLED_ROUNDS
        if self.gathering:
            self._in_stretch += 1
            length = self._stretch_rounds()
            closes = must_end or (self._in_stretch >= length and 2 * rounds_after > length)
            closes |= self._in_stretch == 2 * _MOST_STRETCH_ROUNDS
            last = closes and (must_end or self._batch_is_full(length, rounds_after))
            probing = Probing(True, closes, last)
        else:
            probing = Probing(last=must_end or self._in_batch >= self._batch_size)
        if probing.closes:
            self._in_stretch = 0
        if probing.last:
            self._vetted += self._in_batch
            # Small batches at first let the keys come soon after a break.
            size = self._full_batch if self._is_pooled else min(self._vetted, self._full_batch)
            self._in_batch, self._batch_size = 0, size
            self._is_prompt = not self.gathering
        if switches:
            self.gathering, self._streak = not self.gathering, 0
        return probing

    def _stretch_rounds(self) -> int:
        terms_a_second = 2 * self._doppler_hz
        seconds = self._prompt_seconds if self._is_prompt and self._is_pooled else _USUAL_SECONDS
        if terms_a_second:
            seconds = min(seconds, _AMPLE_TERMS / terms_a_second)
            seconds = min(max(seconds, _FEWEST_TERMS / terms_a_second), _LONGEST_SECONDS)
        rounds = max(round(seconds / self._frame_seconds), math.ceil(_FEWEST_PROBES / self._blocks))
        return min(rounds, _MOST_PROBES // self._blocks, _MOST_STRETCH_ROUNDS)

    def _batch_is_full(self, stretch_rounds: int, rounds_after: int) -> bool:
        seconds = self._in_batch * self._frame_seconds * self._modes  # summed over the modes
        has_room = self._in_batch + stretch_rounds <= MOST_POOLED_ROUNDS
        samples = 4 * self._doppler_hz * seconds
        if not (self._is_pooled and has_room):
            return True
        if self._is_prompt:
            return not 0 < samples < _FEWEST_PROMPT_SAMPLES
        is_due = seconds >= _POOL_SECONDS and not 0 < samples < _FEWEST_POOL_SAMPLES
        is_full = is_due or samples >= POOL_SAMPLES
        has_stub = 3 * rounds_after < self._in_batch <= MOST_POOLED_ROUNDS - rounds_after
        return is_full and not has_stub
