"""The relay's tests that need a run of rounds, or both links. No key leaves before they have run.

Each time the relay's cadence closes a batch of rounds, it takes a *look* at both links' gains
since the last one. The verdict holds for a stretch that closed with that look, and for all rounds
until the next. If rounds were credited on a kinder verdict, it casts doubt on them.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relay_sdr.arrays import Complexes
from relay_sdr.keying.source.band_likeness import BandHearing, shared_modes
from relay_sdr.keying.source.health import Ailment
from relay_sdr.keying.source.laps import Lap, LapWatch
from relay_sdr.keying.source.likeness import Likeness, LikenessWatch
from relay_sdr.keying.source.steps import Hearing
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.protocol.pairing import MAX_WAITING_FRAMES
from relay_sdr.protocol.responses import laid_out
from relay_sdr.protocol.signals import Estimates, Terms
from relay_sdr.protocol.stage import MOST_POOLED_ROUNDS
from relay_sdr.roles import ENDS, End
from relay_sdr.settings import Settings

_HOPELESS_LIKENESS = 0.9
_TOLERATED_LIKENESS = 0.01  # beyond what was charged
_LONGEST_PAUSE_FRAMES = 64  # A longer one is cut short, which only a lap across it would notice.


class Verdict(NamedTuple):
    likeness: float = 0.0
    """An upper bound on the share of the fading's variance that the other link explains."""
    ailment: Ailment | None = None
    doubted: bool = False
    """Whether rounds before this look were credited with too much."""
    lap_rounds: int = 0
    """How long a relay that had lost its memory would need to find the link's lap again."""


class Vetting:
    """A frame lasts `frame_blocks`. With `whole_past`, memory grows with the number of probes."""

    def __init__(
        self, frame_blocks: int, links: Sequence[End] = ENDS, whole_past: bool = False
    ) -> None:
        self._frame_blocks = frame_blocks
        self._likeness, self._laps = LikenessWatch(), LapWatch(whole_past)
        self._waiting: dict[End, deque[Estimates | Terms]] = {
            link: deque(maxlen=MAX_WAITING_FRAMES) for link in links
        }
        self._rounds: dict[End, deque[Estimates]] = {
            link: deque(maxlen=MOST_POOLED_ROUNDS) for link in links
        }
        self._repeats_until = dict.fromkeys(links, 0)
        self._last_frame: int | None = None
        self._blocks = 0
        self.verdicts = dict.fromkeys(ENDS, Verdict())

    @classmethod
    def of(cls, settings: Settings) -> "Vetting":
        return cls(FrameLayout.of(settings).frame_blocks)

    def admit(self, event: Estimates | Terms) -> Iterator[Estimates | Terms]:
        """Gives the events that `verdicts` now holds for, in each link's own order.

        A round that closes a batch waits for the other link's. So the verdicts do not depend on
        which link's messages came first.
        """
        if event.link not in self._waiting:  # A replay may lack one end's recording.
            yield event
            return
        self._waiting[event.link].append(event)
        while True:
            for waiting in self._waiting.values():
                while waiting and not _is_look(waiting[0]):
                    yield self._noted(waiting.popleft())
            if not all(self._waiting.values()):
                return
            heads = [waiting[0] for waiting in self._waiting.values()]
            oldest = min((head.session, head.frame) for head in heads)
            due = [head for head in heads if (head.session, head.frame) == oldest]
            for head in due:
                self._noted(self._waiting[head.link].popleft())
            if len(due) == len(heads):  # Otherwise its session was given up.
                self._look()
                yield from due

    def _noted(self, event: Estimates | Terms) -> Estimates | Terms:
        if isinstance(event, Estimates):
            self._rounds[event.link].append(event)
        return event

    def _look(self) -> None:
        start, rounds = self._blocks, [each for link in self._rounds.values() for each in link]
        is_barred = any(round_.barred for round_ in rounds)
        were_keyed = any(not round_.gather for round_ in rounds)
        links, modes = self._hearings(sorted({(round_.session, round_.frame) for round_ in rounds}))
        likeness, laps = Likeness(), dict[str, Lap]()
        if links := {name: link for name, link in links.items() if link.noise > 0}:
            moment = max(link.moment() for link in links.values())
            laps = self._laps.look(start, links, moment)
            if len(links) == len(ENDS):
                likeness = self._likeness.look(links["a"], links["b"], moment)
            if len(modes) == len(links) == len(ENDS):
                likeness = Likeness(*map(max, likeness, shared_modes(modes[0], modes[1], moment)))
        for link in self._rounds:
            before = self.verdicts[link]
            ailment: Ailment | None = "alike" if likeness.most > _HOPELESS_LIKENESS else None
            grew = likeness.least > before.likeness + _TOLERATED_LIKENESS
            doubted, lap_rounds = grew and (were_keyed or start > 0), 0
            if lap := laps.get(link):
                ailment = "periodic" if lap.is_short else "repeated"
                doubted |= start >= self._repeats_until[link] and (were_keyed or lap.onset < start)
                self._repeats_until[link] = self._blocks + lap.hold
                lap_rounds = math.ceil((lap.distance + lap.hold) / self._frame_blocks)
            elif self._blocks < self._repeats_until[link]:
                ailment = before.ailment
            elif is_barred:
                ailment = "repeated"
            self.verdicts[link] = Verdict(likeness.most, ailment, doubted, lap_rounds)

    def _hearings(
        self, frames: Sequence[tuple[int, int]]
    ) -> tuple[dict[str, Hearing], list[Complexes]]:
        """The gains of these frames as they lay on the air, and each wideband link's modes.

        They begin where the last look ended.
        """
        rows, row = {}, -1
        for session, frame in frames:
            pause = 1 if self._last_frame is None else frame - self._last_frame
            row += min(max(pause, 1), _LONGEST_PAUSE_FRAMES)
            rows[session, frame], self._last_frame = row, frame
        hearings, modes = {}, []
        for link, rounds in self._rounds.items():
            gains = np.full((row + 1, self._frame_blocks), np.nan, np.complex128)
            if any(round_.ailment for round_ in rounds):  # Those before it were not sound either.
                rounds.clear()
            for round_ in rounds:
                gains[rows[round_.session, round_.frame], : len(round_.gains)] = round_.gains
            noises = [round_.noise for round_ in rounds if math.isfinite(round_.noise)]
            gains[~np.isfinite(gains)] = np.nan
            series = gains.ravel() if gains.imag.any() else gains.real.ravel()
            hearing = Hearing(series, float(np.mean(noises or [0.0])))
            if rounds and rounds[0].responses.size:
                places = [rows[round_.session, round_.frame] for round_ in rounds]
                responses = laid_out(rounds, places, (row + 1, self._frame_blocks))
                hearing, own_modes = BandHearing.of(responses, hearing.noise)
                modes.append(own_modes)
            hearings[str(link)] = hearing
            rounds.clear()
        self._blocks += (row + 1) * self._frame_blocks
        return hearings, modes


def _is_look(event: Estimates | Terms) -> bool:
    return isinstance(event, Estimates) and (event.closes or event.last)
