"""Recordings through the nodes' receivers again, as far as the pairwise bits.

The state machines stay out of it, so a replay spends no pad and makes no second copy of a key.
"""

import heapq
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from relay_sdr import __version__
from relay_sdr.encoding import to_builtins
from relay_sdr.errors import InputError
from relay_sdr.experiment.tally import Tally, ratio
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.protocol import signals
from relay_sdr.protocol.air.broadcast import BroadcastDecoderStage
from relay_sdr.protocol.air.calibrator import CalibratorStage
from relay_sdr.protocol.air.estimation import LinkReceiver
from relay_sdr.protocol.link.consensus import ConsensusStage
from relay_sdr.protocol.link.quantizer import QuantizerStage
from relay_sdr.protocol.link.two_level import Decide
from relay_sdr.protocol.link.vetting import Vetting
from relay_sdr.protocol.messages import CalibrationMessage, Envelope
from relay_sdr.protocol.reports import LinkReport
from relay_sdr.protocol.stage import shared_settings
from relay_sdr.radio.recording import format as stored
from relay_sdr.radio.recording.reader import Recording, recordings_in
from relay_sdr.roles import ENDS, ROLES, End, Role
from relay_sdr.settings import Settings, with_overrides
from relay_sdr.settings.remote import changed

FORMAT_VERSION = 1
_CHANGEABLE = ("protocol.mismatch", "protocol.quantizer")

OnBits = Callable[[Role, signals.PairwiseKey], None]
_Which = tuple[int, int, End]  # session, frame, link


class _Node:
    """The stages of one process, which wrote one recording."""

    def __init__(
        self,
        recording: Recording,
        overrides: Mapping[str, Any],
        decide: Decide | None,
        ends: list[End],
    ) -> None:
        """`ends` are those whose recordings are at hand."""
        self.role = role = recording.role
        settings = with_overrides(recording.settings, overrides)
        self.receivers = LinkReceiver.all_of(role, settings)
        self.calibrating = CalibratorStage(role, settings)
        vetting = Vetting(FrameLayout.of(settings).frame_blocks, ends) if role == "relay" else None
        self.quantization = QuantizerStage(role, settings, decide, vetting)
        self.consensus = ConsensusStage(role, settings)
        self.decoding = BroadcastDecoderStage(settings)


class _Comparison:
    """One node's replayed bits against those in its journal. Either may come first."""

    def __init__(self) -> None:
        self._waiting: dict[_Which, str] = {}
        self.counts = Counter(recorded=0, identical=0, different=0)

    def add(self, which: _Which, bits: str) -> None:
        if which not in self._waiting:
            self._waiting[which] = bits
        else:
            self.counts["identical" if self._waiting.pop(which) == bits else "different"] += 1


class Replay:
    """`folder` is a run's, or one node's. `overrides` and `decide` change the quantizer."""

    def __init__(
        self, folder: Path, overrides: Mapping[str, Any] | None = None, decide: Decide | None = None
    ) -> None:
        self._decide = decide
        self._folder, self._overrides = folder, dict(overrides or {})
        self._recordings = _recordings_under(folder)
        for key in self._overrides.keys() - _CHANGEABLE:
            raise InputError(
                f"a replay cannot change {key}. It can change {' and '.join(_CHANGEABLE)}."
            )
        settings = next(iter(self._recordings.values()))[0].settings
        if decide and not settings.protocol.custom_quantizer:
            self._overrides["protocol.custom_quantizer"] = True
        elif settings.protocol.custom_quantizer and not decide:
            raise InputError(f"{folder} was run with --custom-quantizer. Give the replay one too.")
        settings = with_overrides(settings, self._overrides)
        self._is_repeatable = _is_repeatable(settings)
        self._unrepeatable_sessions: set[int] = set()
        self._nodes: dict[Role, _Node] = {}
        self._on_bits: OnBits | None = None
        self._has_other_keying = False
        self._tally = Tally()
        self._sums: Counter[str] = Counter()
        self._comparisons = {role: _Comparison() for role in self._recordings}
        self._links: dict[str, dict[str, Any]] = {}

    def run(self, on_bits: OnBits | None = None) -> dict[str, Any]:
        """Gives the summary. `on_bits` gets each node's copy of each pairwise key."""
        self._on_bits = on_bits
        streams = map(self._estimates_of, self._recordings)
        for node, item in heapq.merge(*streams, key=lambda pair: (pair[1].session, pair[1].frame)):
            self._nodes[node.role] = node
            self._carry(node, node.calibrating.handle(item))
        return self._summary()

    def _estimates_of(self, role: Role) -> Iterator[tuple[_Node, signals.Estimates]]:
        for recording in self._recordings[role]:
            ends = [end for end in ENDS if end in self._recordings]
            node, settings = (
                _Node(recording, self._overrides, self._decide, ends),
                recording.settings,
            )
            is_other = recording.keying != stored.KEYING
            # On the paper's radios and channel, two levels give the bits that they always gave.
            is_plain = settings.sync.mode != "shared" and settings.protocol.quantizer == "two-level"
            self._has_other_keying |= is_other and not is_plain
            waiting: dict[_Which, signals.Estimates] = {}
            for entry in recording.journal():
                match entry:
                    case stored.Frame():
                        self._has_other_keying |= entry.decorrelate
                        if not _is_repeatable(changed(settings, entry.changes)):
                            self._unrepeatable_sessions.add(entry.session)
                        for item in self._receive(node, recording, entry):
                            waiting[item.session, item.frame, item.link] = item
                    case stored.Fault():
                        fault = signals.TransmitFault(entry.sample, entry.late)
                        self._carry(node, node.calibrating.handle(fault))
                    case stored.Screened():
                        if (which := (entry.session, entry.frame, entry.link)) not in waiting:
                            raise recording.damage(f"frame {entry.frame} is missing")
                        yield node, waiting.pop(which)
                    case stored.Pairwise():
                        comparison = self._comparisons[role]
                        comparison.counts["recorded"] += 1
                        comparison.add((entry.session, entry.frame, entry.link), entry.bits)

    def _receive(
        self, node: _Node, recording: Recording, entry: stored.Frame
    ) -> Iterator[signals.Estimates]:
        order, samples = entry.order(), recording.samples_of(entry)
        self._sums[f"frames {node.role}"] += 1
        for receiver in node.receivers:
            receiver.align(samples)
            for item in receiver.analyse(order, samples):
                if isinstance(item, signals.Estimates):
                    yield item
                else:
                    self._carry(node, [item])

    def _carry(self, node: _Node, items: list[object]) -> None:
        """What the flowgraph's connections and the control plane do in a live run."""
        for item in items:
            match item:
                case Envelope() if peer := self._nodes.get(item.recipient):
                    calibrates = isinstance(item.body, CalibrationMessage)
                    stage = peer.calibrating if calibrates else peer.consensus
                    self._carry(peer, stage.handle(item))
                case signals.Estimates() | signals.Terms():
                    self._carry(node, node.quantization.handle(item))
                case signals.Decisions() | signals.SoftSamples():
                    self._carry(node, node.consensus.handle(item))
                case signals.BroadcastSamples():
                    self._carry(node, node.decoding.handle(item))
                case signals.Decoded():
                    self._sums.update(broadcasts=1, outages=not len(item.ciphertext))
                case signals.PairwiseKey():
                    self._take_bits(node.role, item)
                case LinkReport():
                    figures = self._links.setdefault(f"{item.link} at {node.role}", {})
                    figures |= to_builtins(item)
                    del figures["type"], figures["link"]
                case _:
                    self._tally.add(node.role, item)

    def _take_bits(self, role: Role, key: signals.PairwiseKey) -> None:
        self._tally.add(role, key)
        if self._is_repeatable and key.session not in self._unrepeatable_sessions:
            which = key.session, key.frame, key.link
            self._comparisons[role].add(which, stored.as_text(key.bits))
        if role == "relay":
            self._sums.update({f"keys {key.link}": 1, f"bits {key.link}": len(key.bits)})
        if self._on_bits:
            self._on_bits(role, key)

    def _summary(self) -> dict[str, Any]:
        sums, figures = self._sums, self._tally.figures()
        return {
            "format": FORMAT_VERSION,
            "version": __version__,
            "folder": str(self._folder),
            "overrides": self._overrides,
            "comparable": self._is_repeatable,
            "other_keying": self._has_other_keying,
            "nodes": {
                role: {"frames": sums[f"frames {role}"], **comparison.counts}
                for role, comparison in self._comparisons.items()
            },
            **{f"mean_n_{end}r": ratio(sums[f"bits {end}"], sums[f"keys {end}"]) for end in ENDS},
            **{key: figures[key] for key in ("mismatch", "mismatch_ar", "mismatch_br", "faults")},
            "outage_rate": ratio(sums["outages"], sums["broadcasts"]),
            "links": dict(sorted(self._links.items())),
        }


def _is_repeatable(settings: Settings) -> bool:
    """Without a seed, multi-level mode hashes the same samples to other bits every time."""
    return settings.protocol.quantizer == "two-level" or settings.run.seed is not None


def _recordings_under(folder: Path) -> dict[Role, list[Recording]]:
    """The relay's come first: in each frame it must be listening before the others speak."""
    found = [one for name in ("", "relay", *ENDS) for one in recordings_in(folder / name)]
    if not found:
        raise InputError(f"{folder} holds no recording. Give the folder of a run with --record.")
    ours = shared_settings(found[0].settings)
    by_role: dict[Role, list[Recording]] = {}
    for recording in found:
        by_role.setdefault(recording.role, []).append(recording)
        for key, value in shared_settings(recording.settings).items():
            if ours.get(key) != value:
                raise InputError(
                    f"{key} differs between {found[0].path} and {recording.path}. "
                    "Keep only one run's recordings in a folder."
                )
    return {role: by_role[role] for role in reversed(ROLES) if role in by_role}
