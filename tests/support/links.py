"""One link's quantizers and consensus in memory, over a channel that the test makes."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from relay_sdr.keying.entropy.exposure import entropy_left
from relay_sdr.protocol.link.consensus import Consensus
from relay_sdr.protocol.link.two_level import Quantization
from relay_sdr.protocol.messages import Envelope
from relay_sdr.protocol.reports import Unhealthy
from relay_sdr.protocol.signals import Decisions, Estimates, PairwiseKey
from relay_sdr.settings import Settings, with_overrides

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
    keys: dict = field(default_factory=lambda: {"relay": [], "a": []})
    masks: list = field(default_factory=list)
    decorrelated: list = field(default_factory=list)
    reports: list = field(default_factory=list)

    def bits(self, role="relay", since=0):
        return np.concatenate([key.bits for key in self.keys[role][since:]])

    def entropy(self, since=0):
        """Of this link alone."""
        return sum(entropy_left(key.exposure) for key in self.keys["relay"][since:])

    @property
    def lengths(self):
        return np.array([len(key.bits) for key in self.keys["relay"]])

    @property
    def mismatch(self):
        return np.mean(self.bits("relay") != self.bits("a"))

    @property
    def ailments(self):
        return Counter(report.ailment for report in self.reports if isinstance(report, Unhealthy))


def run_link(at_relay, at_a, overrides=None, noise=NOISE, clipped=0.0, may_decorrelate=True):
    settings, outcome = with_overrides(Settings(), overrides or {}), Outcome()
    quantizers = {role: Quantization(role, settings) for role in outcome.keys}
    consensus = {role: Consensus(role) for role in outcome.keys}

    def deliver(role, outputs):
        for output in outputs:
            if isinstance(output, Decisions):
                deliver(role, consensus[role].handle(output))
            elif isinstance(output, Envelope):
                if role == "relay":
                    outcome.masks.append(np.unpackbits(np.frombuffer(output.body.mask, np.uint8)))
                deliver(output.recipient, consensus[output.recipient].handle(output))
            else:
                is_key = isinstance(output, PairwiseKey)
                (outcome.keys[role] if is_key else outcome.reports).append(output)

    pairs = zip(at_relay.reshape(-1, BLOCKS), at_a.reshape(-1, BLOCKS), strict=True)
    for frame, pair in enumerate(pairs, 1):
        decorrelate = may_decorrelate and frame > 3 and outcome.keys["relay"][-3].correlated
        outcome.decorrelated.append(decorrelate)
        common = {"session": 1, "frame": frame, "link": "a", "beta": BETA, "noise": noise}
        for role, gains in zip(quantizers, pair, strict=True):
            estimates = Estimates(gains=gains, clipped=clipped, decorrelate=decorrelate, **common)
            deliver(role, quantizers[role].handle(estimates))
    return outcome


def run_reciprocal(rng, channel, overrides=None, noise=NOISE, **options):
    return run_link(
        heard(rng, channel, noise), heard(rng, channel, noise), overrides, noise, **options
    )
