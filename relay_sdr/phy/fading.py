"""Rician fading, the same in both directions of a link."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import fft, ndimage

from relay_sdr.arrays import Complexes, Ints, Reals
from relay_sdr.phy.profiles import profile_of
from relay_sdr.randomness import Randomness
from relay_sdr.settings.simulation import ChannelSettings, DopplerSpectrum

_LOS_PHASE = (1 + 1j) / math.sqrt(2)
_BATCH = 1024
_DOPPLER_BATCH = 1 << 15  # Also the filter's length, which resolves 1/512 of the highest frequency.
_POINTS_PER_CYCLE = 64  # of the highest frequency. A straight line between them is off by 0.1%.
_HIGHEST_FREQUENCY = {"clarke": 1, "bell": 5}  # in units of the Doppler frequency


def rician(los: float, scatter: Complexes) -> Complexes:
    """The paper's channel, of unit mean power, from a scattered part of unit variance."""
    return math.sqrt(los) * _LOS_PHASE + math.sqrt(1 - los) * scatter


class _Series:
    """Rows of normal values of unit variance, by number, with a column from each of `sources`.

    They do not depend on how they are asked for.
    """

    def __init__(
        self, sources: Sequence[Randomness], correlation: float, spectrum: DopplerSpectrum | None
    ) -> None:
        self._sources, self._correlation = sources, correlation
        self._filter = _doppler_filter(spectrum) if spectrum else None
        self._batch = _DOPPLER_BATCH if spectrum else _BATCH
        self._past = self._draw() if spectrum or correlation else None
        self._first = 0
        self._values: Complexes = np.zeros((0, len(sources)), np.complex128)

    def at(self, numbers: Ints) -> Complexes:
        while self._first + len(self._values) <= numbers.max():
            self._values = np.concatenate([self._values, self._next_batch()])
        return self._values[numbers - self._first]

    def forget_before(self, number: int) -> None:
        if number > self._first:
            self.at(np.array([number]))
            self._values, self._first = self._values[number - self._first :], number

    def _draw(self) -> Complexes:
        return np.array([source.gaussians(self._batch) for source in self._sources])

    def _next_batch(self) -> Complexes:
        batch = self._draw()
        if self._past is None:
            return batch.T
        filtered = np.empty_like(batch)
        for row, past, fresh in zip(filtered, self._past, batch, strict=True):
            if self._filter is not None:
                both = np.concatenate([past, fresh])
                row[:] = fft.ifft(fft.fft(both) * self._filter)[self._batch :]
                continue
            value, weight = past[-1], math.sqrt(1 - self._correlation**2)
            for index, innovation in enumerate(fresh.tolist()):
                row[index] = value = self._correlation * value + weight * innovation
        self._past = filtered if self._filter is None else batch
        return filtered.T


@cache
def _doppler_filter(spectrum: DopplerSpectrum) -> Complexes:
    """The frequency response, over two batches, that gives white noise this spectrum."""
    bins = fft.fftfreq(_DOPPLER_BATCH)[:, np.newaxis] + np.array([-0.5, 0.5]) / _DOPPLER_BATCH
    edges = np.clip(bins * _POINTS_PER_CYCLE, -1, 1)  # As shares of the highest frequency.
    if spectrum == "clarke":
        power_below = np.arcsin(edges)
    else:
        power_below = np.arctan(3 * _HIGHEST_FREQUENCY[spectrum] * edges)
    # Sharp edges would need an endless filter. Cutting one short would spill power far outside
    # the band, and so add entropy that the spectrum does not hold. A slight blur does not.
    powers = ndimage.gaussian_filter1d(np.diff(power_below)[:, 0], 1.5, mode="wrap", truncate=8)
    taps = fft.fftshift(fft.ifft(np.sqrt(powers)).real)
    return fft.fft(taps / np.linalg.norm(taps), 2 * _DOPPLER_BATCH)


class LinkFading:
    """One link's echoes: a single one, or those of its power-delay profile.

    Under Doppler each echo is filtered white noise, so it is Gaussian and never repeats. Given
    `other_link`, the scattered part has `channel.link_correlation` with that link's.
    """

    def __init__(
        self,
        channel: ChannelSettings,
        sample_rate: float,
        block_samples: int,
        randomness: Randomness,
        other_link: "LinkFading | None" = None,
    ) -> None:
        self._other_link, self._link_correlation = other_link, channel.link_correlation
        self._spectrum = channel.doppler_spectrum if channel.has_doppler else None
        points_per_cycle = _HIGHEST_FREQUENCY[channel.doppler_spectrum] * _POINTS_PER_CYCLE
        self._pace_of_one_hz = points_per_cycle / sample_rate
        self._pace = channel.doppler_hz * self._pace_of_one_hz
        """Points of the series for each sample of air, since the time and point in `_anchor`."""
        self._anchor = 0, 0.0
        self._block_samples = block_samples
        delays, powers = profile_of(channel)
        self._amplitudes = np.sqrt(powers)
        self.delays: Reals = delays * sample_rate
        """In samples."""
        sources = [randomness.branch(echo) for echo in range(len(powers))]
        self._echoes = _Series(sources, channel.correlation, self._spectrum)

    def scatter(self, times: Reals) -> Complexes:
        """A row for each time, in samples, and a column for each echo. A row's mean power is 1."""
        numbers, rest = self._place(times)
        values = self._echoes.at(numbers)
        if self._spectrum:
            values += rest[:, np.newaxis] * (self._echoes.at(numbers + 1) - values)
        values *= self._amplitudes
        if self._other_link and (shared := self._link_correlation):
            return shared * self._other_link.scatter(times) + math.sqrt(1 - shared**2) * values
        return values

    def gains(self, times: Reals, los: float) -> Complexes:
        """As `scatter`, with the line of sight added to the first echo."""
        scatter = self.scatter(times)
        gains = math.sqrt(1 - los) * scatter
        gains[:, 0] = rician(los, scatter[:, 0])
        return gains

    def set_doppler(self, doppler_hz: float, time: int) -> None:
        """From sample `time` on, the same fading passes at another pace. The gain never jumps."""
        if (pace := doppler_hz * self._pace_of_one_hz) != self._pace:
            since, point = self._anchor
            self._anchor, self._pace = (time, point + (time - since) * self._pace), pace

    def forget_before(self, time: int) -> None:
        numbers, _ = self._place(np.array([float(time)]))
        self._echoes.forget_before(int(numbers[0]))

    def _place(self, times: Reals) -> tuple[Ints, Reals]:
        since, point = self._anchor
        if self._spectrum:
            points = point + np.maximum(times - since, 0) * self._pace
        else:
            points = times / self._block_samples
        whole = np.floor(points)
        return whole.astype(np.int64), points - whole
