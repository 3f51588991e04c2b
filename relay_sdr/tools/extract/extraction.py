"""Keys from one measured link, or from two that share a relay."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np

from relay_sdr import __version__
from relay_sdr.arrays import Bits
from relay_sdr.errors import InputError
from relay_sdr.experiment.tally import ratio
from relay_sdr.keying.amplification import Key, amplify, seed_length
from relay_sdr.keying.cascade import Corrector, ParityOracle
from relay_sdr.keying.entropy.exposure import entropy_left
from relay_sdr.keying.entropy.ledger import KEY_BITS, Ledger, pool_ledger
from relay_sdr.keying.pads import KeyBits
from relay_sdr.keying.source.health import EXPLANATIONS, too_many_errors
from relay_sdr.protocol.link.two_level import Decide
from relay_sdr.protocol.rounds.pad_supply import PadSupply
from relay_sdr.randomness import Randomness
from relay_sdr.roles import ENDS
from relay_sdr.settings import Settings, flatten
from relay_sdr.tools.extract.chain import Chain, KeyedLink
from relay_sdr.tools.extract.reading import Trace
from relay_sdr.tools.extract.sides import Sides, UselessError, sides_of
from relay_sdr.tools.extract.stretches import Stretches

FORMAT_VERSION = 1
_COSTLY_LIKENESS = 0.3

_SETTINGS = (
    "run.seed",
    "protocol.quantizer",
    "protocol.custom_quantizer",
    "protocol.blocks",
    "protocol.mismatch",
    "protocol.scheme",
    "protocol.switch_on",
    "protocol.buffer_bits",
    "security.pool_bits",
    "security.level_bits",
    "security.assumed_eve_correlation",
)


class _Share(NamedTuple):
    at_a: Bits
    at_b: Bits
    entropy_bits: float


def extract(
    traces: Sequence[Trace], settings: Settings, decide: Decide | None = None
) -> tuple[dict[str, Any], list[Key]]:
    """Of two traces, the first is A and the relay, and the second B and the relay."""
    _check(settings)
    links, descriptions = _key_links(traces, settings, decide)
    shares = _direct(links[0]) if len(links) == 1 else _relayed(links[0], links[1], settings)
    keys: list[Key] = []
    totals = Counter(dict.fromkeys(Ledger.__struct_fields__, 0))
    counts: Counter[str] = Counter()
    randomness = Randomness(settings.run.seed, "extract")
    for pool in _pools(shares, settings.security.pool_bits):
        ledger, confirmed = _distil(pool, settings, randomness)
        totals.update(msgspec.structs.asdict(ledger))
        counts.update(pools=1, pools_failed=int(confirmed is None))
        counts.update(wrong=int(np.count_nonzero(pool.at_a != pool.at_b)))
        keys += confirmed or []
    probes = min(len(trace.first) for trace in traces)
    result = {
        "format": FORMAT_VERSION,
        "version": __version__,
        "probes": probes,
        "dropped_probes": sum(trace.dropped for trace in traces),
        "links": descriptions,
        "shared_bits": totals["pool_bits"],
        "mismatch": ratio(counts["wrong"], totals["pool_bits"]),
        "pools": counts["pools"],
        "pools_failed": counts["pools_failed"],
        "ledger": dict(totals),
        "link_ledgers": {
            name: dict(link.ledger) for name, link in zip(ENDS, links, strict=False) if link.ledger
        },
        "keys": len(keys),
        "secret_bits": len(keys) * KEY_BITS,
        "secret_bits_per_probe": ratio(len(keys) * KEY_BITS, probes),
        "not_secret": list(settings.reasons_not_secret()) if decide else [],
        "no_key_reason": None if keys else _why_no_key(descriptions, totals, counts, settings),
    }
    return result, keys


def _check(settings: Settings) -> None:
    defaults = flatten(Settings())
    for key, value in flatten(settings).items():
        if value != defaults[key] and key not in _SETTINGS:
            raise InputError(f"{key} does not apply to a trace. These do: {', '.join(_SETTINGS)}.")
    if settings.protocol.scheme == "optimal":
        raise InputError("protocol.scheme = optimal is for simulations. Choose buffer or min.")


def _key_links(
    traces: Sequence[Trace], settings: Settings, decide: Decide | None
) -> tuple[list[KeyedLink], list[dict[str, Any]]]:
    """Each trace's pairwise keys, and its entry in the result."""
    sides, usable, refusals = {}, {}, {}
    for name, trace in zip(ENDS, traces, strict=False):
        try:
            sides[name] = sides_of(trace, settings, Randomness(settings.run.seed, f"dither/{name}"))
            usable[name] = Stretches(trace, sides[name], name, settings)
        except UselessError as error:
            refusals[name] = [str(error)]
    chain = Chain(usable, settings, any(trace.eve is not None for trace in traces), decide)
    if not refusals:
        chain.run(min(int(trace.rows[-1]) + 1 for trace in traces))
    links = [chain.links.get(name, KeyedLink()) for name in ENDS[: len(traces)]]
    return links, [
        _describe(trace, sides.get(name), usable.get(name), link, refusals.get(name, []))
        for name, trace, link in zip(ENDS, traces, links, strict=False)
    ]


def _direct(link: KeyedLink) -> Iterator[_Share]:
    for at_end, at_relay in zip(link.at_end, link.at_relay, strict=True):
        yield _Share(at_end.bits, at_relay.bits, entropy_left(at_relay.exposure))


def _relayed(link_a: KeyedLink, link_b: KeyedLink, settings: Settings) -> Iterator[_Share]:
    """The paper's XOR and buffer, with a broadcast that never fails."""
    at_b, at_relay = PadSupply(settings.protocol, {}), PadSupply(settings.protocol, {})
    rounds = zip(link_a.at_end, link_a.at_relay, link_b.at_end, link_b.at_relay, strict=True)
    for number, (a, message, b, pad_key) in enumerate(rounds, 1):
        pad, exposure = at_relay.spend(number, len(a.bits), KeyBits(pad_key.bits, pad_key.exposure))
        own_pad, _ = at_b.spend(number, len(a.bits), KeyBits(b.bits, b.exposure))
        ciphertext = message.bits[: len(pad)] ^ pad
        entropy = entropy_left(message.exposure, exposure)
        yield _Share(a.bits[: len(pad)], ciphertext ^ own_pad, entropy)


def _pools(shares: Iterable[_Share], pool_bits: int) -> Iterator[_Share]:
    """The whole trace is known, so the pools are of even size."""
    filled = [share for share in shares if len(share.at_a)]
    count = min(-(-sum(len(share.at_a) for share in filled) // pool_bits), len(filled))
    for index in range(count):
        part = filled[index * len(filled) // count : (index + 1) * len(filled) // count]
        at_a, at_b, entropies = zip(*part, strict=True)
        yield _Share(np.concatenate(at_a), np.concatenate(at_b), sum(entropies))


def _distil(
    pool: _Share, settings: Settings, randomness: Randomness
) -> tuple[Ledger, list[Key] | None]:
    """No keys are given if the two sides' tags differ."""
    shuffles = randomness.integer(62)
    oracle = ParityOracle(pool.at_a, shuffles)
    corrector = Corrector(pool.at_b, shuffles, 2 * settings.protocol.mismatch)
    while (questions := corrector.questions()) is not None:
        corrector.absorb(oracle.answer(questions))
    ledger = pool_ledger(
        pool.at_a, pool.entropy_bits, oracle.disclosed_bits, corrector.corrected_bits, settings
    )
    if not ledger.keys:
        return ledger, []
    seed = randomness.bits(seed_length(ledger))
    (tag, keys), (their_tag, _) = (
        amplify(bits, seed, ledger) for bits in (pool.at_a, corrector.bits)
    )
    return ledger, keys if tag == their_tag else None


def _describe(
    trace: Trace,
    sides: Sides | None,
    stretches: Stretches | None,
    link: KeyedLink,
    refusals: list[str],
) -> dict[str, Any]:
    reasons = [*refusals, *(stretches.reasons if stretches else []), *link.reasons]
    scores = {name: value for name, value in link.eve.figures().items() if name.startswith("raw_")}
    return {
        "file": trace.origin,
        "columns": list(trace.names),
        "paired_by": trace.paired_by,
        "reading": trace.notes,
        "channel_column": trace.channel_name,
        "probes": len(trace.first),
        "dropped_probes": trace.dropped,
        "correlation": sides.correlation if sides else None,
        "magnitudes": bool(sides and sides.are_magnitudes),
        "subcarriers": trace.first.shape[1] if trace.first.ndim == 2 else 1,
        "modes": sides.first.shape[1] if sides else None,
        "decorrelated": bool(stretches and stretches.is_correlated),
        "likeness": link.likeness,
        "pairwise_bits": sum(len(key.bits) for key in link.at_relay),
        "warnings": list(dict.fromkeys(reasons)),
        "eve": None
        if trace.eve is None
        else {"aligned_by": trace.eve_alignment, **scores, "pools_decoded": link.pools_decoded},
    }


def _why_no_key(
    links: list[dict[str, Any]], ledger: Counter[str], counts: Counter[str], settings: Settings
) -> str:
    reasons = [reason for link in links for reason in link["warnings"]]
    # Otherwise they cost only a part of the trace, and the rest has a reason of its own.
    if reasons and ledger["pool_bits"] < KEY_BITS + 4 * settings.security.level_bits:
        return str(reasons[0])
    if links[0]["likeness"] > _COSTLY_LIKENESS:
        return EXPLANATIONS["alike"]
    if not ledger["pool_bits"] and settings.protocol.quantizer == "multi-level":
        return (
            "the trace is too short for what it holds: too little of what the two sides share is "
            "surely unpredictable to pay the ledger's charges"
        )
    if not ledger["pool_bits"]:
        return "the two sides differ too much for any guard band to meet protocol.mismatch"
    if counts["pools_failed"]:
        return "the two sides still differed after reconciliation: lower protocol.mismatch"
    if too_many_errors(counts["wrong"], ledger["pool_bits"], settings.protocol.mismatch):
        return f"too many bits differed: {EXPLANATIONS['not reciprocal']}"
    return (
        f"the trace is too short for what it holds: of {ledger['pool_bits']:,} shared bits only "
        f"{ledger['entropy_bits']:,} are surely unpredictable, and the ledger's charges take those"
        + ". Try --set protocol.quantizer=multi-level"
        * (settings.protocol.quantizer == "two-level")
    )
