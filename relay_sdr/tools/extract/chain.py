"""Runs traces through the nodes' own stages, from estimates to each round's pairwise keys."""

from collections import Counter, deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import msgspec
import numpy as np

from relay_sdr.arrays import Reals
from relay_sdr.experiment.eve.link_pools import OverheardPool
from relay_sdr.experiment.eve.score import EveScore, raw_score
from relay_sdr.keying.bits import NO_BITS, unpack
from relay_sdr.keying.slow.stretch import dealt
from relay_sdr.keying.source.health import EXPLANATIONS, Ailment
from relay_sdr.keying.source.history import HISTORY_PROBES
from relay_sdr.protocol import messages
from relay_sdr.protocol.link.consensus import ConsensusStage
from relay_sdr.protocol.link.quantizer import QuantizerStage
from relay_sdr.protocol.link.two_level import Decide
from relay_sdr.protocol.link.vetting import Vetting
from relay_sdr.protocol.reports import LinkPoolReport, LinkReport, Unhealthy
from relay_sdr.protocol.signals import Decisions, Estimates, PairwiseKey, SoftSamples, Terms
from relay_sdr.protocol.stage import MOST_POOLED_ROUNDS
from relay_sdr.roles import End, Role
from relay_sdr.settings import Settings
from relay_sdr.theory.multi_level import POOL_SAMPLES
from relay_sdr.tools.extract.stretches import Measured, Stretches


@dataclass
class KeyedLink:
    """What became of one trace. The lists of keys have one for each round."""

    at_end: list[PairwiseKey] = field(default_factory=list)
    at_relay: list[PairwiseKey] = field(default_factory=list)
    ailments: Counter[Ailment] = field(default_factory=Counter)
    likeness: float = 0.0
    ledger: Counter[str] = field(default_factory=Counter)
    """The sums over its pools, in multi-level mode."""
    eve: EveScore = field(default_factory=EveScore)
    pools_decoded: int = 0
    """By the eavesdropper."""

    @property
    def reasons(self) -> list[str]:
        return [EXPLANATIONS[ailment] for ailment, _ in self.ailments.most_common()]


class Chain:
    """With `scores_eve`, the recorded eavesdropper also tries to get the keys."""

    def __init__(
        self,
        traces: Mapping[End, Stretches],
        settings: Settings,
        scores_eve: bool,
        decide: Decide | None,
    ) -> None:
        self._traces, self._settings, self._scores_eve = traces, settings, scores_eve
        roles: list[Role] = ["relay", *traces]
        are_complex = all(np.iscomplexobj(trace.sides.first) for trace in traces.values())
        sync = msgspec.structs.replace(settings.sync, mode="ideal" if are_complex else "free")
        settings = msgspec.structs.replace(settings, sync=sync)
        vetting = Vetting(settings.protocol.blocks, list(traces), whole_past=True)
        self._quantizing = {
            role: QuantizerStage(role, settings, decide, vetting if role == "relay" else None)
            for role in roles
        }
        self._agreeing = {role: ConsensusStage(role, settings) for role in roles}
        self._clues: dict[tuple[End, int], tuple[Reals, Reals]] = {}
        """By link and round: her guesses, and the relay's samples."""
        self._pools: dict[End, OverheardPool] = {}
        self.links = {link: KeyedLink() for link in traces}

    def run(self, rows: int) -> None:
        """Keys the first `rows` rows of each trace, and fills `links`.

        Each mode of a wideband trace follows the one before it, as if it were a later stretch.
        """
        blocks, batches = self._settings.protocol.blocks, [0]
        length, modes = -(-rows // blocks), min(trace.modes for trace in self._traces.values())
        stretches, samples = list(_stretches(length, blocks, modes)), 0
        for rounds, following in zip(stretches, [*stretches[1:], None], strict=True):
            mode, first = divmod(rounds.start, length)
            taken = {
                link: trace.take(mode, first * blocks, rounds)
                for link, trace in self._traces.items()
            }
            samples += max(len(guesses) for _, _, guesses in taken.values())
            last = (
                following is None
                or self._settings.protocol.quantizer == "two-level"
                or samples >= POOL_SAMPLES
                or following.stop - batches[-1] > MOST_POOLED_ROUNDS
            )
            if last:
                batches, samples = [*batches, rounds.stop], 0
            for link, (at_end, at_relay, guesses) in taken.items():
                shares = dealt(len(guesses), len(rounds), blocks)
                for terms, places in zip(at_relay.terms, shares, strict=True):
                    if self._scores_eve:
                        self._clues[link, terms.frame] = guesses[places], terms.samples
                sides: dict[Role, Measured] = {link: at_end, "relay": at_relay}
                for role, side in sides.items():
                    for event in (*side.estimates, *side.terms[:-1]):
                        self._carry(role, event)
                    self._carry(role, replace(side.terms[-1], last=last))
        self._void_doubted(batches)

    def _carry(self, role: Role, event: object) -> None:
        """What the flowgraph's connections and the control plane do in a live run."""
        waiting = deque([(role, event)])
        while waiting:
            role, item = waiting.popleft()
            match item:
                case Estimates() | Terms():
                    outputs = self._quantizing[role].handle(item)
                case Decisions() | SoftSamples():
                    outputs = self._agreeing[role].handle(item)
                case messages.Envelope():
                    if self._scores_eve and item.recipient != "relay":
                        self._overhear(item.recipient, item.body)
                    role, outputs = item.recipient, self._agreeing[item.recipient].handle(item)
                case _:
                    self._note(role, item)
                    continue
            waiting.extend((role, output) for output in outputs)

    def _note(self, role: Role, item: object) -> None:
        match item:
            case PairwiseKey():
                link = self.links[item.link]
                (link.at_relay if role == "relay" else link.at_end).append(item)
            case Unhealthy():
                self.links[item.link].ailments[item.ailment] += 1
            case LinkReport(likeness=float(likeness)):
                self.links[item.link].likeness = max(self.links[item.link].likeness, likeness)
            case LinkPoolReport():
                figures = msgspec.structs.asdict(item.ledger)
                self.links[item.link].ledger.update(figures, pools=1, key_bits=item.key_bits)

    def _overhear(self, link: End, body: messages.Message) -> None:
        keyed = self.links[link]
        if isinstance(body, messages.Agreed):
            guesses, samples = self._clues.pop((link, body.frame))
            kept = unpack(body.mask, len(samples)).astype(bool)
            keyed.eve += raw_score(guesses[kept], np.sign(samples[kept]))
        elif isinstance(body, messages.Step):
            if isinstance(body.body, messages.Grades):
                self._pools[link] = OverheardPool(body.body)
            (pool := self._pools[link]).read(body.body)
            if pool.is_closed:
                parts = zip(*(self._clues.pop((link, n)) for n in pool.offer.frames), strict=True)
                guesses, samples = map(np.concatenate, parts)
                used = np.flatnonzero(np.frombuffer(pool.offer.grades, np.uint8))
                keyed.eve += raw_score(guesses[used], np.sign(samples[used]))
                level_bits = self._settings.security.level_bits
                keyed.pools_decoded += pool.attempt(guesses, samples, level_bits).decoded

    def _void_doubted(self, batches: list[int]) -> None:
        """As A and B discard what they have not yet pooled: the batch, and the one before it."""
        keys = [key for link in self.links.values() for key in link.at_relay]
        doubted = np.unique(np.searchsorted(batches, [k.frame for k in keys if k.doubted], "right"))
        for batch in doubted.tolist():
            void = slice(batches[max(batch - 2, 0)], batches[batch])
            for link in self.links.values():
                for side in (link.at_end, link.at_relay):
                    side[void] = [replace(k, bits=NO_BITS, exposure=NO_BITS) for k in side[void]]


def _stretches(rounds: int, blocks: int, modes: int) -> Iterator[range]:
    """The whole trace is known, so they are of even length."""
    count = -(-rounds // max(min(HISTORY_PROBES // blocks, MOST_POOLED_ROUNDS), 1))
    for index in range(modes * count):
        yield range(index * rounds // count, (index + 1) * rounds // count)
