"""The measured side of each figure. Each job is a function that gives rows."""

import csv
import math
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise, product
from pathlib import Path

import numpy as np

from relay_sdr.experiment.engine import simulate
from relay_sdr.experiment.folder import ROUNDS_NAME
from relay_sdr.experiment.intervals import Estimate, estimate_rounds, mean_of, share_of
from relay_sdr.phy.fading import rician
from relay_sdr.randomness import Randomness
from relay_sdr.tools.paper import plan
from relay_sdr.tools.paper.curves import choices_of_beta
from relay_sdr.tools.paper.plan import Effort, Point, Row

Job = Callable[[], list[Row]]

_BATCHES = 20
# With fewer outages than this, batch means give a poor interval.
_FEW_OUTAGES = 100
_QUANTITIES = {
    "n_xor": "mean_n_xor",
    "outage": "outage_rate",
    "throughput": "delivered_bits_per_round",
}


def jobs(effort: Effort, model: str, seed: int) -> Iterator[tuple[str, Job]]:
    """Each with the name of the data set that its rows belong to."""
    for switch_on in plan.SWITCH_ONS:
        yield "buffer", partial(_buffer, switch_on, effort.buffer_runs, seed)
    for values in product(plan.LOS_SHARES, plan.SNRS_DB, effort.betas, plan.SCHEMES):
        yield "practical", partial(_symbols, Point(*values), effort.rounds, seed)
    for snr_db in plan.SNRS_DB:
        yield "throughput", partial(_throughput, snr_db, model, effort.probe_pairs, seed)
        yield "key_rate", partial(_key_rate, snr_db, effort.probe_pairs, seed)


def waveform(point: Point, rounds: int, seed: int) -> list[Row]:
    """Three node processes and their flowgraphs over the simulated air."""
    from relay_sdr.experiment.launcher import run_locally

    with tempfile.TemporaryDirectory(prefix="relay-sdr-") as folder:
        run_locally(point.settings(rounds, seed), Path(folder))
        with Path(folder, ROUNDS_NAME).open(encoding="utf-8", newline="") as file:
            lines = list(csv.DictReader(file))
    columns = {
        name: np.array([float(line[name]) for line in lines])
        for name in ("beta", "n_ar", "n_br", "n_xor", "delivered")
    }
    return _practical_rows(plan.WAVEFORM, point, estimate_rounds(columns), len(lines))


def _symbols(point: Point, rounds: int, seed: int) -> list[Row]:
    # The two schemes share a seed, and so their fading; other points are independent.
    own_seed = _seed(seed, *point[:3])
    estimates = simulate(point.settings(rounds, own_seed)).estimates()
    return _practical_rows(plan.SYMBOLS, point, estimates, rounds)


def _practical_rows(
    source: str, point: Point, estimates: dict[str, Estimate], rounds: int
) -> list[Row]:
    return [
        _row(quantity, source, estimates[name], rounds, **point._asdict())
        for quantity, name in _QUANTITIES.items()
    ]


def _buffer(switch_on: int, runs: int, seed: int) -> list[Row]:
    rounds = plan.WINDOW_EDGES[-1]
    settings = (
        plan.BUFFER_POINT.settings(rounds, _seed(seed, switch_on, run), switch_on)
        for run in range(runs)
    )
    n_xor = np.array([simulate(one, decode=False).n_xor for one in settings])
    return [
        _row(
            "n_xor",
            plan.SYMBOLS,
            mean_of(n_xor[:, start:stop].mean(axis=1)),
            runs * (stop - start),
            scheme="buffer",
            switch_on=switch_on,
            round=(start + 1 + stop) / 2,
            window_rounds=stop - start,
        )
        for start, stop in pairwise(plan.WINDOW_EDGES)
    ]


def _throughput(snr_db: float, model: str, pairs: int, seed: int) -> list[Row]:
    rows = []
    for los in (step / 10 for step in range(10)):
        for choice, beta in choices_of_beta(los, snr_db, model).items():
            place = {"los": los, "snr_db": snr_db, "beta": float(beta)}
            estimate = _monte_carlo(los, snr_db, float(beta), pairs, seed)["throughput"]
            rows.append(
                _row("throughput", plan.MONTE_CARLO, estimate, pairs, choice=choice, **place)
            )
    return rows


def _key_rate(snr_db: float, pairs: int, seed: int) -> list[Row]:
    rows = []
    for los, beta in product(plan.LOS_SHARES, (step / 10 for step in range(1, 10))):
        place = {"los": los, "snr_db": snr_db, "beta": beta}
        estimates = _monte_carlo(los, snr_db, beta, pairs, seed)
        for name in ("key_rate", "outage"):
            rows.append(_row(name, plan.MONTE_CARLO, estimates[name], pairs, **place))
    return rows


def _monte_carlo(
    los: float, snr_db: float, beta: float, pairs: int, seed: int
) -> dict[str, Estimate]:
    """From the signal model alone: no formula for the rate or the outage enters."""
    generator = np.random.default_rng(_seed(seed, los, snr_db, beta))
    draws = generator.normal(0, math.sqrt(0.5), (4, _BATCHES, 2 * (pairs // _BATCHES)))
    probed, broadcast, *noises = draws.view(np.complex128)
    snr = 10 ** (snr_db / 10)
    heard = math.sqrt(beta * snr / 3) * rician(los, probed)
    correlations = [abs(np.corrcoef(*ends)[0, 1]) for ends in zip(*(heard + noises), strict=True)]
    rates = -np.log2(1 - np.square(correlations))
    lost = np.log2(1 + (1 - beta) * snr * abs(rician(los, broadcast)) ** 2) <= rates[:, None]
    outages, count = lost.mean(axis=1), int(lost.sum())
    return {
        "key_rate": mean_of(rates),
        "outage": share_of(count, lost.size) if count < _FEW_OUTAGES else mean_of(outages),
        "throughput": mean_of(rates * (1 - outages)),
    }


def _seed(seed: int, *labels: float) -> int:
    return int.from_bytes(Randomness(seed, f"paper/{labels}").read(4))


def _row(quantity: str, source: str, estimate: Estimate, samples: int, **place: object) -> Row:
    return {
        "quantity": quantity,
        "source": source,
        **place,
        **estimate._asdict(),
        "samples": samples,
    }
