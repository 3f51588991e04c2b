"""One link's multi-level stages in memory, over a channel that the test makes."""

from collections import deque

from relay_sdr.protocol import messages
from relay_sdr.protocol.link.multi_level import Pooling, Sampling
from relay_sdr.protocol.reports import LinkPoolReport
from relay_sdr.protocol.signals import Estimates, PairwiseKey, SoftSamples
from relay_sdr.settings import Settings, with_overrides
from tests.support.links import BETA, BLOCKS, NOISE, Outcome, heard

MULTI_LEVEL = {"protocol.quantizer": "multi-level", "run.seed": 1}


class PooledOutcome(Outcome):
    def __init__(self):
        super().__init__()
        self.traffic = []

    @property
    def pools(self):
        return [report for report in self.reports if isinstance(report, LinkPoolReport)]

    def sent(self, kind):
        steps = (m.body.body for m in self.traffic if isinstance(m.body, messages.Step))
        return [step for step in steps if isinstance(step, kind)]


def run_pooled(at_relay, at_a, overrides=None, noise=NOISE, decorrelate=False, tamper=None):
    """`tamper` may change each message on its way."""
    settings = with_overrides(Settings(), MULTI_LEVEL | (overrides or {}))
    outcome = PooledOutcome()
    sampling = {role: Sampling(role, settings) for role in outcome.keys}
    pooling = {role: Pooling(role, settings) for role in outcome.keys}
    pairs = list(zip(at_relay.reshape(-1, BLOCKS), at_a.reshape(-1, BLOCKS), strict=True))
    for frame, pair in enumerate(pairs, 1):
        common = {"session": 1, "frame": frame, "link": "a", "beta": BETA, "noise": noise}
        common |= {"decorrelate": decorrelate, "last": frame == len(pairs)}
        waiting = deque(
            (role, output)
            for role, gains in zip(sampling, pair, strict=True)
            for output in sampling[role].handle(Estimates(gains=gains, **common))
        )
        while waiting:
            role, item = waiting.popleft()
            if isinstance(item, messages.Envelope):
                item = messages.decode(messages.encode(tamper(item) if tamper else item))
                outcome.traffic.append(item)
                role = item.recipient
            if isinstance(item, SoftSamples | messages.Envelope):
                waiting.extend((role, output) for output in pooling[role].handle(item))
            else:
                is_key = isinstance(item, PairwiseKey)
                (outcome.keys[role] if is_key else outcome.reports).append(item)
    return outcome


def run_pooled_reciprocal(rng, channel, overrides=None, noise=NOISE, **options):
    at_relay, at_a = heard(rng, channel, noise), heard(rng, channel, noise)
    return run_pooled(at_relay, at_a, overrides, noise, **options)
