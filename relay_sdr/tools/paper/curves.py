"""The theory's side of each figure, and of the paper's claims."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from relay_sdr import theory
from relay_sdr.arrays import Reals
from relay_sdr.theory.practical import Practical, TwoLevel
from relay_sdr.tools.paper import plan
from relay_sdr.tools.paper.plan import Row

_CLAIM_POINT = (0.0, 15.0)
_CLAIM_OUTAGE = 0.01
# Below this many bits a round there is hardly a broadcast to lose.
_LEAST_BITS = 0.25


def choices_of_beta(los: ArrayLike, snr_db: float, model: str) -> dict[str, Reals]:
    return {
        "exact": theory.throughput_beta(los, snr_db, model),
        "lower bound": theory.lower_bound_beta(los, snr_db, model),
        "uniform": np.full(np.shape(los), plan.UNIFORM_BETA),
    }


def throughput(model: str) -> Iterator[Row]:
    los = np.arange(46) / 50
    for snr_db in plan.SNRS_DB:
        for choice, beta in choices_of_beta(los, snr_db, model).items():
            value = theory.throughput(los, snr_db, beta, model)
            place = {"choice": choice, "los": los, "snr_db": snr_db, "beta": beta}
            yield from _rows("throughput", value, plan.THEORY, model=model, **place)


def key_rate(model: str) -> Iterator[Row]:
    for los, snr_db in product(plan.LOS_SHARES, plan.SNRS_DB):
        for name, formula in (("key_rate", theory.key_rate), ("outage", theory.asymptotic_outage)):
            value = formula(los, snr_db, plan.CURVE_BETAS, model)
            yield from _rows(
                name, value, model=model, los=los, snr_db=snr_db, beta=plan.CURVE_BETAS
            )


def buffer() -> Iterator[Row]:
    correlation = theory.probe_correlation(*plan.BUFFER_POINT[:3])
    guard = theory.guard_band(correlation, plan.MISMATCH)
    consensus = theory.consensus_probability(correlation, guard)
    rounds = np.arange(1, plan.WINDOW_EDGES[-1] + 1)
    for switch_on, scheme in product(plan.SWITCH_ONS, ("buffer", *plan.SCHEMES)):
        bits = theory.expected_xor_bits(
            consensus, consensus, plan.BLOCKS, len(rounds), scheme, switch_on
        )
        yield from _rows("n_xor", bits, scheme=scheme, switch_on=switch_on, round=rounds)


def practical() -> Iterator[Row]:
    for los, snr_db in product(plan.LOS_SHARES, plan.SNRS_DB):
        yield from practical_at(los, snr_db, plan.MISMATCH, plan.BLOCKS)


def practical_at(los: float, snr_db: float, mismatch: float, blocks: int) -> Iterator[Row]:
    for scheme in plan.SCHEMES:
        place = {"scheme": scheme, "los": los, "snr_db": snr_db, "beta": plan.CURVE_BETAS}
        for source, real_code in ((plan.THEORY, False), (plan.CODE_THEORY, True)):
            model = _model(scheme, mismatch, real_code, blocks)
            forecast = model.forecast(los, snr_db, plan.CURVE_BETAS)
            yield from _rows("throughput", forecast.delivered, source, **place)
            sent = forecast.bits >= _LEAST_BITS
            where_sent = place | {"beta": plan.CURVE_BETAS[sent]}
            yield from _rows("outage", forecast.outage[sent], source, **where_sent)
            if not real_code:
                yield from _rows("n_xor", forecast.bits, source, **place)


def claims() -> Iterator[Row]:
    """The optimal scheme's gain over the min-scheme at c = 0 and 15 dB. The paper gives no ε."""
    for mismatch in (1e-2, 1e-3, 1e-4):
        optimal, least = (_model(scheme, mismatch, real_code=False) for scheme in plan.SCHEMES)
        beta = optimal.throughput_beta(*_CLAIM_POINT).beta
        delivered = optimal.forecast(*_CLAIM_POINT, beta).delivered
        baseline = least.forecast(*_CLAIM_POINT, plan.UNIFORM_BETA).delivered
        longer, shorter = (
            model.forecast(
                *_CLAIM_POINT, model.key_rate_beta(*_CLAIM_POINT, _CLAIM_OUTAGE).beta
            ).bits
            for model in (optimal, least)
        )
        yield {
            "mismatch": mismatch,
            "best_beta": beta,
            "throughput_gain": float(delivered / baseline - 1),
            "key_length_gain": float(longer / shorter - 1),
        }


def _model(scheme: str, mismatch: float, real_code: bool, blocks: int = plan.BLOCKS) -> Practical:
    return Practical(TwoLevel(blocks, mismatch, scheme), blocks, real_code)


def _rows(quantity: str, value: Reals, source: str = plan.THEORY, **place: object) -> Iterator[Row]:
    names = (*place, "value")
    columns = np.broadcast_arrays(*map(np.asarray, place.values()), value)
    for values in zip(*(column.tolist() for column in columns), strict=True):
        yield {"quantity": quantity, "source": source, **dict(zip(names, values, strict=True))}
