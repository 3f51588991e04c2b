"""One link turns a pool of samples into one secret string. The relay leads, and an end answers.

The relay's labels are the right ones. It discloses each level's syndrome in instalments until
the end node has decoded that level, then sends a hash seed and a tag. Each of its messages has
one answer. Nothing is stored: a pool that a session leaves unfinished is gone.
"""

import hmac
from collections.abc import Generator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from relay_sdr.arrays import Bits, Ints, Reals
from relay_sdr.errors import PeerError
from relay_sdr.keying import cells
from relay_sdr.keying.bits import NO_BITS, pack, unpack
from relay_sdr.keying.entropy.cell_entropy import LabelEntropy, worthwhile_grades
from relay_sdr.keying.entropy.ledger import Ledger
from relay_sdr.keying.hashing import toeplitz_hash
from relay_sdr.phy.coding import syndromes
from relay_sdr.protocol.messages import Answer, Grades, Instalment, Seal
from relay_sdr.protocol.signals import SoftSamples
from relay_sdr.randomness import Randomness

Prompt: TypeAlias = Grades | Instalment | Seal

# An answer depends on the end node's samples, so the ledger charges it too.
_ANSWER_BITS = 1
_VERDICT_BITS = _ANSWER_BITS + 16
_SHORTFALL_UNIT = 1 / 32767
_NO_LEDGER = Ledger(0, 0, 0, 0, 0, 0, 0)


class Distilled(NamedTuple):
    bits: Bits
    ledger: Ledger
    shortfall: float | None = None
    """The share by which the ends' squared correlation fell short of the grades'."""
    overrun: bool = False
    """Whether the end node needed so much that it can hardly have seen the same channel."""


Talk: TypeAlias = Generator[Prompt, Answer, Distilled]


def lead(
    rounds: Sequence[SoftSamples],
    reciprocity: float,
    most_bits: int,
    level_bits: int,
    randomness: Randomness,
) -> Talk:
    """The relay's side. `reciprocity` scales the correlation that each round claims."""
    samples, known, correlation = (
        np.concatenate([getattr(round_, name) for round_ in rounds])
        for name in ("samples", "known", "correlation")
    )
    grades = worthwhile_grades(reciprocity * correlation * np.isfinite(samples), known)
    places = np.flatnonzero(grades)
    frames = [round_.frame for round_ in rounds]
    if not len(places):
        yield Grades(frames, b"")
        return Distilled(NO_BITS, _NO_LEDGER)

    used, depths = grades[places], cells.depths_of(grades[places])
    labels = cells.labels_of(samples[places], depths)
    owners = np.arange(len(rounds)).repeat([len(round_.samples) for round_ in rounds])
    groups = owners[places] * 2 + places % 2
    entropy = LabelEntropy.of(labels, depths, known[places], groups, level_bits)
    qualities = [cells.level_quality(used, level) for level in range(depths.max())]
    to_come = [syndromes.least_cost(quality.entropy) for quality in qualities]
    disclosed = 0

    def hope() -> int:
        """Nothing is disclosed that would leave none."""
        return entropy.ledger(disclosed + sum(to_come) + _ANSWER_BITS + _VERDICT_BITS).secret_bits

    if not (expected := hope()):
        yield Grades(frames, b"")
        return Distilled(NO_BITS, entropy.ledger(0))
    yield Grades(frames, grades.tobytes())
    for level, quality in enumerate(qualities):
        discloser = syndromes.Discloser(cells.level_bits(labels, depths, level), *quality)
        decoded = False
        while not decoded:
            to_come[level] = discloser.next_cost
            if not (to_come[level] and hope()):
                yield Seal(0, b"", b"")
                overrun = 2 * expected > used.sum() / cells.GRADES_PER_BIT
                return Distilled(NO_BITS, entropy.ledger(disclosed), None, overrun)
            disclosed, to_come[level] = disclosed + to_come[level] + _ANSWER_BITS, 0
            chosen, values, checksum = discloser.instalment()
            decoded = (yield Instalment(pack(chosen), pack(values), checksum)).ok

    ledger = entropy.ledger(disclosed + _VERDICT_BITS)
    length = min(ledger.secret_bits, most_bits)
    seed = randomness.bits(ledger.pool_bits + level_bits + length - 1)
    tag, key = amplified(labels, depths, seed, level_bits, length)
    answer = yield Seal(length, pack(seed), tag)
    if not answer.ok:
        return Distilled(NO_BITS, ledger)
    return Distilled(key, ledger, answer.shortfall * _SHORTFALL_UNIT)


class Follower:
    """An end node's side, from the grades on. `key` is None until the pool is settled."""

    def __init__(self, samples: Reals, grades: bytes, level_bits: int) -> None:
        self.key: Bits | None = None if grades else NO_BITS
        offered = np.frombuffer(grades or bytes(len(samples)), np.uint8)
        if len(offered) != len(samples) or offered.max(initial=0) > cells.TOP_GRADE:
            raise PeerError("grades that do not fit the pool")
        self._samples, used = samples[offered > 0].astype(np.float64), offered[offered > 0]
        if np.isnan(self._samples).any():
            raise PeerError("agreement on a sample that was not offered")
        self._depths, self._claimed = cells.depths_of(used), cells.correlation_of(used)
        self._level_bits = level_bits
        self._labels = np.zeros_like(self._depths)
        self._level = self._disclosed_bits = 0
        self._mender: syndromes.Mender | None = None

    def mend(self, instalment: Instalment) -> Answer:
        has_level = self._depths > self._level
        if not has_level.any():
            raise PeerError("unexpected message")
        places = unpack(instalment.places, np.count_nonzero(has_level)).astype(bool)
        values = unpack(instalment.values, np.count_nonzero(places))
        if self._mender is None:
            llrs = np.zeros(len(places))
            if not places.all():
                llrs = cells.level_llrs(
                    self._samples, self._claimed, self._labels, self._depths, self._level
                )
            self._mender = syndromes.Mender(llrs)
        self._disclosed_bits += len(values)
        bits = self._mender.mend(syndromes.Syndrome(places, values, instalment.checksum))
        if bits is not None:
            self._labels[has_level] |= bits.astype(np.int64) << self._level
            self._level, self._mender = self._level + 1, None
        return Answer(bits is not None)

    def judge(self, seal: Seal) -> Answer:
        if not seal.key_bits:
            self.key = NO_BITS
            return Answer(False)
        size, hashed = int(self._depths.sum()), self._level_bits + seal.key_bits
        if (self._depths > self._level).any() or hashed > size - self._disclosed_bits:
            raise PeerError("seal that does not fit the pool")
        seed = unpack(seal.hash_seed, size + hashed - 1)
        tag, key = amplified(self._labels, self._depths, seed, self._level_bits, seal.key_bits)
        match = hmac.compare_digest(tag, seal.tag)
        self.key = key if match else NO_BITS
        return Answer(match, round(self._shortfall() / _SHORTFALL_UNIT) if match else 0)

    def _shortfall(self) -> float:
        """The likeliest, now that the relay's labels are known."""
        from scipy import optimize  # Slow to load, and two-level mode never needs it.

        def surprise(shortfall: float) -> float:
            correlation = self._claimed * np.sqrt(1 - shortfall)
            return -cells.log_likelihood(self._samples, correlation, self._labels, self._depths)

        least = max(0.99 * (1 - self._claimed.max() ** -2), -1)
        options = {"xatol": abs(least) / 300}
        return float(optimize.minimize_scalar(surprise, bounds=(least, 1), options=options).x)


def amplified(
    labels: Ints, depths: Ints, seed: Bits, tag_bits: int, key_bits: int
) -> tuple[bytes, Bits]:
    """The tag and the key are parts of one hash value, so the tag says nothing about the key."""
    hashed = toeplitz_hash(cells.all_bits(labels, depths), seed, tag_bits + key_bits)
    return pack(hashed[:tag_bits]), hashed[tag_bits:]
