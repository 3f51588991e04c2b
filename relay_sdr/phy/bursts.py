"""The envelope that every transmission shares."""

from typing import NamedTuple

import numpy as np

from relay_sdr.arrays import Complexes, Ints
from relay_sdr.phy.frame import FrameLayout


class Bursts(NamedTuple):
    """Bursts of one length, in the order they are sent."""

    starts: Ints
    samples: Complexes
    """One row for each start."""


def distinct_rows(samples: Complexes) -> Complexes:
    """The first row alone if all are the same, as a frame's probes are, and otherwise all."""
    parts = np.ascontiguousarray(samples).view(samples.real.dtype)
    return samples[:1] if (parts == parts[:1]).all() else samples


def windows(samples: Complexes, length: int) -> Complexes:
    """A view of contiguous `samples`, whose row n is the `length` samples from n on."""
    shape = (max(len(samples) - length + 1, 0), length)
    return np.ndarray(shape, samples.dtype, samples.data, strides=(samples.itemsize,) * 2)


def wrap_in_burst(body: Complexes, layout: FrameLayout, burst_samples: int) -> Complexes:
    """Padding, the body extended cyclically on both sides, and zeros up to `burst_samples`.

    The outer quarter of each extension is a ramp, which keeps the spectrum narrow.
    """
    margin = layout.margin_samples
    extended = np.take(body, np.arange(-margin, len(body) + margin), mode="wrap")
    edge = margin // 4
    ramp = np.sin(np.pi / 2 * (np.arange(edge) + 0.5) / edge) ** 2
    extended[:edge] *= ramp
    extended[-edge:] *= ramp[::-1]
    burst = np.zeros(burst_samples, np.complex64)
    burst[layout.padding_samples : layout.padding_samples + len(extended)] = extended
    return burst
