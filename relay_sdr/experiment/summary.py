"""summary.json: what was measured, what the theory expects, and why there are no keys."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from relay_sdr import __version__, theory
from relay_sdr.errors import RunError
from relay_sdr.experiment.adjustments import Adjusted, read_adjustments
from relay_sdr.experiment.reasons import why_no_key
from relay_sdr.experiment.tally import Tally, ratio
from relay_sdr.keying.entropy.ledger import KEY_BITS
from relay_sdr.node.database import holds_state
from relay_sdr.node.keys import KeyStore
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.roles import ENDS, End, other_end
from relay_sdr.settings import Settings
from relay_sdr.theory.table import practical_model

FORMAT_VERSION = 1
_MAX_PREDICTED_ROUNDS = 10**6

Item = TypeVar("Item")


def summarise(
    settings: Settings, folder: Path, tally: Tally, wall_seconds: float
) -> dict[str, Any]:
    layout, figures = FrameLayout.of(settings), tally.figures()
    keys, adjustments = count_shared_keys(folder), read_adjustments(folder)
    air_seconds = tally.air_seconds(layout.frame_seconds)
    return {
        "format": FORMAT_VERSION,
        "version": __version__,
        "folder": str(folder),
        "scheme": settings.protocol.scheme,
        "is_bound": settings.protocol.scheme == "optimal",
        "seed": None if adjustments else settings.run.seed,
        "adjustments": len(adjustments),
        **figures,
        "keys": keys,
        "secret_bits": keys * KEY_BITS,
        "key_share": ratio(keys * KEY_BITS, figures["delivered_bits"]),
        "not_secret": list(settings.reasons_not_secret()),
        "eve": eve_figures(settings, tally, adjustments),
        "no_key_reason": None if keys else why_no_key(settings, tally),
        "secret_bits_per_second": ratio(keys * KEY_BITS, air_seconds),
        **air_figures(settings, tally),
        "overhead_seconds": air_seconds * layout.overhead_share,
        "wall_seconds": wall_seconds,
        "theory": {} if adjustments else expected_figures(settings, tally),
    }


def air_figures(settings: Settings, tally: Tally) -> dict[str, float | None]:
    """From the relay's reports. The ceiling and the Doppler are those of the poorer link."""
    return {
        "first_key_seconds": tally.first_key_seconds,
        "ceiling_bits_per_second": tally.links.lowest_mean("ceiling"),
        "doppler_hz": tally.links.lowest_mean("doppler_hz"),
        "air_seconds": tally.air_seconds(FrameLayout.of(settings).frame_seconds),
    }


def eve_figures(
    settings: Settings, tally: Tally, adjustments: Sequence[Adjusted] = ()
) -> dict[str, Any] | None:
    """Her correlation is the highest that she has had."""
    if settings.eve.correlation is None:
        return None
    later = [change.value for change in adjustments if change.setting == "eve.correlation"]
    correlation = max([settings.eve.correlation, *(v for v in later if isinstance(v, float))])
    return {
        "correlation": correlation,
        "assumed_correlation": settings.security.assumed_eve_correlation,
        "stronger_than_assumed": correlation > settings.security.assumed_eve_correlation,
        **tally.eve.figures(),
    }


def count_shared_keys(folder: Path) -> int:
    """Keys that both A and B confirmed, taken or not. Raises RunError if one id has two values."""
    if not all(holds_state(folder / end) for end in ENDS):
        return 0
    with KeyStore(folder / "a") as at_a, KeyStore(folder / "b") as at_b:
        for ours, theirs in _twins(at_a, at_b, lambda key: key.id):
            if ours.material != theirs.material:
                raise RunError(f"A and B hold different keys under id {ours.id}. Use none of them.")
        return sum(1 for _ in _twins(at_a.ids(), at_b.ids(), str))


def _twins(
    first: Iterable[Item], second: Iterable[Item], name: Callable[[Item], str]
) -> Iterator[tuple[Item, Item]]:
    """Both stores are in the same order, so few items wait for their twin at any time."""
    waiting: dict[str, Item] = {}
    for item in filter(None, itertools.chain.from_iterable(itertools.zip_longest(first, second))):
        if name(item) in waiting:
            yield waiting.pop(name(item)), item
        else:
            waiting[name(item)] = item


def expected_figures(settings: Settings, tally: Tally) -> dict[str, float]:
    """For the paper's channel and ideal radios, at the run's mean β. Empty for other channels."""
    channel, protocol = settings.channel, settings.protocol
    beta = tally.figures()["mean_beta"]
    is_papers = not (channel.changes or channel.correlation or channel.has_doppler)
    is_papers &= not (channel.gains or channel.link_correlation)
    if tally.last_round is None or not is_papers or settings.sync.mode == "free":
        return {}
    consensus, receiver = {}, tally.last_round.receiver
    if protocol.quantizer == "multi-level":
        return _expected_multi_level(settings, receiver, beta)
    for link in ENDS:
        correlation = theory.probe_correlation(channel.los_of(link), channel.snr_db, beta)
        guard = theory.guard_band(correlation, protocol.mismatch)
        consensus[link] = float(theory.consensus_probability(correlation, guard))
    xor_bits = theory.expected_xor_bits(
        consensus[other_end(receiver)],
        consensus[receiver],
        protocol.blocks,
        min(tally.rounds, _MAX_PREDICTED_ROUNDS),
        protocol.scheme,
        protocol.switch_on,
        protocol.buffer_bits,
    ).mean()
    outage = theory.finite_outage(
        channel.los_of(receiver), channel.snr_db, beta, xor_bits, protocol.blocks
    )
    return {
        "mean_n_ar": 2 * protocol.blocks * consensus["a"],
        "mean_n_br": 2 * protocol.blocks * consensus["b"],
        "mean_n_xor": float(xor_bits),
        "mismatch": protocol.mismatch,
        "outage_rate": float(outage),
    }


def _expected_multi_level(settings: Settings, receiver: End, beta: float) -> dict[str, float]:
    if settings.security.assumed_eve_correlation:
        return {}  # She shortens the pairwise keys, which the forecast does not allow for.
    channel, model = settings.channel, practical_model(settings.protocol)
    bits = {
        link: float(model.forecast(channel.los_of(link), channel.snr_db, beta).bits)
        for link in ENDS
    }
    xor_bits = min(bits.values())
    outage = theory.finite_outage(
        channel.los_of(receiver), channel.snr_db, beta, xor_bits, settings.protocol.blocks
    )
    return {
        "mean_n_ar": bits["a"],
        "mean_n_br": bits["b"],
        "mean_n_xor": xor_bits,
        "mismatch": 0.0,
        "outage_rate": float(outage),
    }
