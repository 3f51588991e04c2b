"""How well the relay chooses β and the receiver, and whether the two engines agree."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import Figure, run
from relay_sdr.settings import load_settings
from relay_sdr.tools.sweep import plan_sweep, run_sweep

_GRID = {"channel.los": (0, 0.3, 0.6, 0.9), "channel.snr_db": (15, 20, 30)}
_FIXED_BETAS = (0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.94, 0.97, 0.99)
_MAX_OUTAGE = 0.01
_AUTO = {"protocol.beta": "auto"}
_KEY_RATE = _AUTO | {"protocol.objective": "key-rate", "protocol.max_outage": _MAX_OUTAGE}
_YIELD = "delivered_bits_per_round"
_SETTLED = 0.02  # β's distance from its final value

_Row = dict[str, Any]


def measure() -> Iterator[Figure]:
    yield from throughput()
    yield from magnitudes()
    yield from outage_limit()
    yield from los_steps()
    yield from unequal_links()
    yield from agreement()


def throughput() -> Iterator[Figure]:
    rows = _sweep("symbol", 2000, {}, _GRID | {"protocol.beta": ("auto", *_FIXED_BETAS)})
    for first in range(0, len(rows), len(_FIXED_BETAS) + 1):
        auto, *fixed = rows[first : first + len(_FIXED_BETAS) + 1]
        best = max(fixed, key=lambda row: row[_YIELD])
        betas = f"auto ({auto['mean_beta']:.2f}) over the best fixed β ({best['protocol.beta']})"
        if best[_YIELD] > 0:
            yield Figure(f"{_place(auto)}: {betas}", auto[_YIELD] / best[_YIELD], least=0.97)
            yield Figure("  delivered bits per round", auto[_YIELD])
        else:
            yield Figure(f"{_place(auto)}: no fixed β delivers; auto's bits", auto[_YIELD])
        if (auto["channel.los"], auto["channel.snr_db"]) == (0.6, 20):
            axes = {"protocol.beta": ("auto", best["protocol.beta"])}
            auto, best = _sweep("waveform", 1000, {"channel.los": 0.6}, axes)
            yield Figure("  the same ratio on waveforms", auto[_YIELD] / best[_YIELD], least=0.97)


def magnitudes() -> Iterator[Figure]:
    """Free-running radios, where the table for complex gains would lose the most."""
    axes = {"protocol.beta": ("auto", 0.88, 0.92, 0.96)}
    held = {"channel.los": 0, "channel.snr_db": 15}
    auto, *fixed = _sweep("waveform", 600, held, axes, "free-running")
    ratio = auto[_YIELD] / max(row[_YIELD] for row in fixed)
    yield Figure("c=0 15 dB, magnitudes, waveform: auto over the best fixed β", ratio, least=0.97)


def outage_limit() -> Iterator[Figure]:
    rows = _sweep("symbol", 10_000, _KEY_RATE, _GRID)
    rows += _sweep("waveform", 2000, _KEY_RATE, {"channel.los": [0.6], "channel.snr_db": [20]})
    for row in rows:
        name = f"{_place(row)}, {row['engine']}, key-rate (β {row['mean_beta']:.2f})"
        if row["outage_rate"] is None:
            yield Figure(f"{name}: N_XOR", row["mean_n_xor"])
            continue
        yield Figure(f"{name}: outage", row["outage_rate"])
        yield Figure("  its interval's lower end", row["outage_rate_low"], most=_MAX_OUTAGE)


def los_steps() -> Iterator[Figure]:
    changes = "[{round=151, los=0.8}, {round=301, los=0.0}]"
    result = run(rounds=450, protocol__beta="auto", channel__los=0, channel__changes=changes)
    betas = np.array([float(row["beta"]) for row in result.rounds]).reshape(3, -1)
    for name, before, after in zip(("0 to 0.8", "0.8 to 0"), betas, betas[1:], strict=False):
        final = np.median(after[75:])
        moved = abs(final - np.median(before[75:]))
        yield Figure(f"LOS step from {name}, waveform: β moves by", moved, least=2 * _SETTLED)
        unsettled = np.flatnonzero(abs(after - final) > _SETTLED) + 1
        yield Figure("  rounds until it has settled", unsettled.max(initial=0), most=50)


def unequal_links() -> Iterator[Figure]:
    to_b, to_a = (
        run(rounds=1500, protocol__beta="auto", channel__los_a=los_a, channel__los_b=los_b).summary
        for los_a, los_b in ((0.1, 0.7), (0.7, 0.1))
    )
    for name in ("delivered_bits", "secret_bits"):
        ratio = to_a[name] / to_b[name]
        yield Figure(f"LOS (0.7, 0.1) over (0.1, 0.7), waveform: {name}", ratio, 0.97, 1.03)


def agreement() -> Iterator[Figure]:
    """Up to 1, the two engines' intervals overlap."""
    for held, los, snr_db in (({}, 0.2, 20), (_AUTO, 0.0, 15)):
        axes = {"channel.los": [los], "channel.snr_db": [snr_db]}
        (waves,) = _sweep("waveform", 2000, held, axes)
        (symbols,) = _sweep("symbol", 20_000, held, axes)
        for name in ("mean_n_ar", "mean_n_br", "mean_n_xor", "outage_rate"):
            low, high = sorted((waves, symbols), key=lambda row: row[name])
            reach = low[f"{name}_high"] - low[name] + high[name] - high[f"{name}_low"]
            yield Figure(f"{_place(waves)}: {name}, waveform", waves[name])
            yield Figure("  symbol-level", symbols[name])
            yield Figure("  gap over the intervals", (high[name] - low[name]) / reach, most=1)


def _sweep(
    engine: str,
    rounds: int,
    held: _Row,
    axes: dict[str, Sequence[Any]],
    scenario: str = "reference",
) -> list[_Row]:
    settings = load_settings(scenario, {"run.seed": 1, "run.rounds": rounds} | held)
    with tempfile.TemporaryDirectory() as folder:
        rows = run_sweep(plan_sweep(settings, axes, engine), Path(folder))["points"]
    if failed := [row["note"] for row in rows if row["status"] != "done"]:
        raise SystemExit(f"a point failed: {failed[0]}")
    return rows


def _place(row: _Row) -> str:
    return f"c={row['channel.los']:g} {row['channel.snr_db']:g} dB"
