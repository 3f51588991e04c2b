"""The stages from estimates to pairwise keys in memory, over channels that the test makes."""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field

import numpy as np

from relay_sdr.keying.entropy.exposure import entropy_left
from relay_sdr.keying.source.band import StrongestMode
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.protocol import messages, signals
from relay_sdr.protocol.air.calibrator import CalibratorStage
from relay_sdr.protocol.link.consensus import ConsensusStage
from relay_sdr.protocol.link.quantizer import QuantizerStage
from relay_sdr.protocol.link.vetting import Vetting
from relay_sdr.protocol.reports import LinkPoolReport, Unhealthy
from relay_sdr.protocol.rounds.cadence import Cadence
from relay_sdr.settings import Settings, with_overrides

MULTI_LEVEL = {"protocol.quantizer": "multi-level"}
BLOCKS, BETA, NOISE = 100, 0.6, 0.05  # the reference point


def normal(rng, count):
    return rng.normal(size=(count, 2)) @ [1, 1j] / np.sqrt(2)


def rician(rng, rounds, los=0.2, correlation=0.0):
    scatter = normal(rng, rounds * BLOCKS).tolist()
    fresh = (1 - correlation**2) ** 0.5
    for block in range(1, len(scatter) if correlation else 0):
        scatter[block] = correlation * scatter[block - 1] + fresh * scatter[block]
    return np.sqrt(los) * np.exp(0.7j) + np.sqrt(1 - los) * np.array(scatter)


def heard(rng, channel, noise=NOISE):
    return channel + np.sqrt(noise) * normal(rng, len(channel))


@dataclass
class Outcome:
    """One link's."""

    keys: dict = field(default_factory=lambda: {"relay": [], "end": []})
    gathered: list = field(default_factory=list)
    reports: list = field(default_factory=list)
    traffic: list = field(default_factory=list)

    def bits(self, side="relay", since=0):
        return np.concatenate([key.bits for key in self.keys[side][since:]])

    def entropy(self, since=0):
        """Of this link alone."""
        return sum(entropy_left(key.exposure) for key in self.keys["relay"][since:])

    def trusted_entropy(self):
        """Of the rounds after the last one that cast doubt on those before it."""
        doubted = [number for number, key in enumerate(self.keys["relay"], 1) if key.doubted]
        return self.entropy(max(doubted, default=0))

    @property
    def lengths(self):
        return np.array([len(key.bits) for key in self.keys["relay"]])

    @property
    def mismatch(self):
        return np.mean(self.bits("relay") != self.bits("end"))

    @property
    def ailments(self):
        return Counter(report.ailment for report in self.reports if isinstance(report, Unhealthy))

    @property
    def pools(self):
        return [report for report in self.reports if isinstance(report, LinkPoolReport)]

    def sent(self, kind):
        bodies = (message.body for message in self.traffic)
        bodies = (body.body if isinstance(body, messages.Step) else body for body in bodies)
        return [body for body in bodies if isinstance(body, kind)]


class Links:
    """`sides` has each link's estimates at the relay and at its end node.

    With `on_air` they have a value for every block of a frame, and otherwise for its probes alone.
    Those of a wide band have a column for each subcarrier. `tamper` may change each message on its
    way. `faults(role, number)` gives more of a round's fields.
    """

    def __init__(
        self, sides, overrides=None, noise=NOISE, *, on_air=False, may_gather=True, tamper=None,
        faults=lambda role, number: {},
    ):  # fmt: skip
        self.settings = settings = with_overrides(Settings(), {"run.seed": 1} | (overrides or {}))
        layout, roles = FrameLayout.of(settings), ["relay", *sides]
        width = layout.frame_blocks if on_air else layout.probe_blocks
        self._rows = {
            (role, link): gains[: len(gains) // width * width].reshape(-1, width, *gains.shape[1:])
            for link, pair in sides.items()
            for role, gains in zip(("relay", link), pair, strict=True)
        }
        self._probes, self._noise, self._faults = layout.probe_blocks, noise, faults
        self._may_gather, self._tamper = may_gather, tamper or (lambda message: message)
        self._calibrating = {role: CalibratorStage(role, settings) for role in roles}
        vettings = {"relay": Vetting(width, list(sides))}
        self._quantizing = {r: QuantizerStage(r, settings, None, vettings.get(r)) for r in roles}
        self._agreeing = {role: ConsensusStage(role, settings) for role in roles}
        self._sightings, self._strongest = {}, defaultdict(StrongestMode)
        self.outcomes = {link: Outcome() for link in sides}

    def run(self):
        cadence, rounds = Cadence(self.settings, 1), len(next(iter(self._rows.values())))
        for frame in range(1, rounds + 1):
            if self._may_gather and (seen := self._sightings.pop(frame - 3, None)):
                cadence.hear(seen.values())
            probing = cadence.plan(rounds - frame)
            for (role, link), rows in self._rows.items():
                fields = {"session": 1, "frame": frame, "beta": BETA, "noise": self._noise}
                fields |= probing._asdict() | {"last": probing.last and role == "relay"}
                fields |= self._faults(role, frame)
                gains = rows[frame - 1, : self._probes]
                if gains.ndim == 2:
                    fields["responses"] = gains.ravel().astype(np.complex64)
                    gains = self._strongest[role, link].gains(gains)
                estimates = signals.Estimates(gains=gains, link=link, **fields)
                self._carry(role, link, self._calibrating[role].handle(estimates))
            for outcome in self.outcomes.values():
                outcome.gathered.append(probing.gather)
        return self.outcomes

    def _carry(self, role, link, items):
        waiting = deque((role, item) for item in items)
        while waiting:
            role, item = waiting.popleft()
            outcome, stages = self.outcomes[getattr(item, "link", link)], None
            if role == "relay" and isinstance(item, signals.LinkSignal):
                self._sightings.setdefault(item.frame, {}).setdefault(item.link, item)
            match item:
                case messages.Envelope():
                    item = messages.decode(messages.encode(self._tamper(item)))
                    role, end = item.recipient, min(item.sender, item.recipient)
                    self.outcomes[end].traffic.append(item)
                    calibrates = isinstance(item.body, messages.CalibrationMessage)
                    stages = self._calibrating if calibrates else self._agreeing
                case signals.Estimates() | signals.Terms():
                    stages = self._quantizing
                case signals.Decisions() | signals.SoftSamples():
                    stages = self._agreeing
                case signals.PairwiseKey():
                    outcome.keys["relay" if role == "relay" else "end"].append(item)
                case signals.Heard():
                    pass
                case _:
                    outcome.reports.append(item)
            if stages:
                waiting.extend((role, output) for output in stages[role].handle(item))


def run_link(at_relay, at_a, overrides=None, noise=NOISE, **options):
    return Links({"a": (at_relay, at_a)}, overrides, noise, **options).run()["a"]


def run_reciprocal(rng, channel, overrides=None, noise=NOISE, **options):
    return run_link(
        heard(rng, channel, noise), heard(rng, channel, noise), overrides, noise, **options
    )


def run_both(rng, channel_a, channel_b, overrides=None, noise=NOISE, **options):
    channels = {"a": channel_a, "b": channel_b}
    sides = {link: (heard(rng, h, noise), heard(rng, h, noise)) for link, h in channels.items()}
    return Links(sides, overrides, noise, **options).run()


def run_pooled(at_relay, at_a, overrides=None, noise=NOISE, **options):
    return run_link(at_relay, at_a, MULTI_LEVEL | (overrides or {}), noise, **options)


def run_pooled_reciprocal(rng, channel, overrides=None, noise=NOISE, **options):
    return run_reciprocal(rng, channel, MULTI_LEVEL | (overrides or {}), noise, **options)
