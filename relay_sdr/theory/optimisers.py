"""The best β for optimal key generation."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from relay_sdr.arrays import Reals
from relay_sdr.theory._checks import within
from relay_sdr.theory.asymptotic import Point, throughput

_GRID = np.arange(1, 1000) / 1000
_FIRST_STEP = 0.01
_TOLERANCE = 1e-10
_MOST_STEPS = 200
_WIDEST_LOGIT = float(special.logit(1 - 1e-9))


def throughput_beta(los: ArrayLike, snr_db: ArrayLike, model: str = "signal") -> Reals:
    """The paper's β_opt: the highest throughput on a grid of 0.001."""
    los, snr_db = np.asarray(los)[..., None], np.asarray(snr_db)[..., None]
    return _GRID[throughput(los, snr_db, _GRID, model).argmax(-1)]


def lower_bound_beta(los: ArrayLike, snr_db: ArrayLike, model: str = "signal") -> Reals:
    """The paper's β*: gradient ascent on the logarithm of the lower bound.

    The gradient is normalised, and the step halves whenever it turns, so a peak at the knee
    between the bound's two branches is found too.
    """
    beta = np.full(np.broadcast(los, snr_db).shape, 0.75)
    step, previous = np.full(beta.shape, _FIRST_STEP), np.zeros(beta.shape)
    for _ in range(_MOST_STEPS):
        gradient = Point(los, snr_db, beta, model).log_bound_slope
        step = np.where(gradient * previous < 0, step / 2, step)
        beta, previous = beta + step * np.sign(gradient), gradient
        if (step < _TOLERANCE).all():
            break
    return beta[()]


def key_rate_beta(
    los: ArrayLike, snr_db: ArrayLike, max_outage: ArrayLike, model: str = "signal"
) -> Reals:
    """The β at which the outage reaches `max_outage`, by safeguarded Newton-Raphson.

    The log of the outage is nearly straight in log(β / (1 - β)), so those are the coordinates.
    A step that would leave the bracket, or that gains too little, is replaced by a bisection.
    """
    target = np.log(within("max_outage", max_outage, 0, 1, ends=False))
    logit = np.zeros(np.broadcast(los, snr_db, target).shape)
    low, high, last_move = logit - _WIDEST_LOGIT, logit + _WIDEST_LOGIT, logit + np.inf
    for _ in range(_MOST_STEPS):
        point = Point(los, snr_db, special.expit(logit), model)
        outage = point.outage
        with np.errstate(all="ignore"):  # Where the outage is flat at 0 or 1, bisection takes over.
            excess = np.log(outage) - target
            newton = logit - excess * outage / point.outage_slope
        low, high = np.where(excess > 0, low, logit), np.where(excess > 0, logit, high)
        trusted = (low <= newton) & (newton <= high) & (np.abs(newton - logit) <= last_move / 2)
        moved = np.where(trusted, newton, (low + high) / 2)
        moved = np.where(last_move < _TOLERANCE, logit, moved)
        logit, last_move = moved, np.abs(moved - logit)
        if (last_move < _TOLERANCE).all():
            break
    return special.expit(logit)
