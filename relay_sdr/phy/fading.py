"""Rician fading, the same in both directions of a link."""

import math

import numpy as np
from scipy import fft

from relay_sdr.arrays import Complexes, Ints, Reals
from relay_sdr.randomness import Randomness
from relay_sdr.settings.simulation import ChannelSettings

_LOS_PHASE = (1 + 1j) / math.sqrt(2)
_BATCH = 1024
_POINTS_PER_DOPPLER_CYCLE = 32  # Between them a straight line is off by 0.3%.
_ECHO_POWERS = np.exp(-np.arange(4.0)) / np.exp(-np.arange(4.0)).sum()


def rician(los: float, scatter: Complexes) -> Complexes:
    """The paper's channel, of unit mean power, from a scattered part of unit variance."""
    return math.sqrt(los) * _LOS_PHASE + math.sqrt(1 - los) * scatter


class _Series:
    """Normal values of unit variance, by number. They do not depend on how they are asked for."""

    def __init__(self, randomness: Randomness, correlation: float, doppler: bool) -> None:
        self._randomness, self._correlation = randomness, correlation
        self._filter = _clarke_filter() if doppler else None
        self._past = randomness.gaussians(_BATCH) if doppler or correlation else None
        self._first = 0
        self._values: Complexes = np.zeros(0, np.complex128)

    def at(self, numbers: Ints) -> Complexes:
        while self._first + len(self._values) <= numbers.max():
            self._values = np.concatenate([self._values, self._next_batch()])
        return self._values[numbers - self._first]

    def forget_before(self, number: int) -> None:
        if number > self._first:
            self.at(np.array([number]))
            self._values, self._first = self._values[number - self._first :], number

    def _next_batch(self) -> Complexes:
        batch = self._randomness.gaussians(_BATCH)
        if self._past is None:
            return batch
        if self._filter is not None:
            both, self._past = np.concatenate([self._past, batch]), batch
            return fft.ifft(fft.fft(both) * self._filter)[_BATCH:]
        value, fresh = self._past[-1], math.sqrt(1 - self._correlation**2)
        for index, innovation in enumerate(batch.tolist()):
            batch[index] = value = self._correlation * value + fresh * innovation
        self._past = batch
        return batch


def _clarke_filter() -> Complexes:
    """The frequency response that gives white noise Clarke's U-shaped spectrum."""
    edges = fft.fftfreq(_BATCH)[:, np.newaxis] + [-0.5 / _BATCH, 0.5 / _BATCH]
    powers = np.diff(np.arcsin(np.clip(edges * _POINTS_PER_DOPPLER_CYCLE, -1, 1)))[:, 0]
    # Only the ends are tapered. A fuller window would blunt the spectrum's horns.
    taper = np.sin(np.pi / 2 * np.minimum(8 * (0.5 - abs(np.arange(_BATCH) / _BATCH - 0.5)), 1))
    taps = fft.fftshift(fft.ifft(np.sqrt(powers)).real) * taper**2
    return fft.fft(taps / np.linalg.norm(taps), 2 * _BATCH)


class LinkFading:
    """One link's echoes: a single one, or four with an exponential delay profile."""

    def __init__(
        self,
        channel: ChannelSettings,
        sample_rate: float,
        block_samples: int,
        randomness: Randomness,
    ) -> None:
        self._doppler = channel.doppler_hz > 0
        self._points_per_sample = channel.doppler_hz * _POINTS_PER_DOPPLER_CYCLE / sample_rate
        self._block_samples = block_samples
        powers = _ECHO_POWERS if channel.delay_spread_seconds else np.ones(1)
        self._amplitudes = np.sqrt(powers)
        steps = np.arange(len(powers))
        spread = math.sqrt(powers @ steps**2 - (powers @ steps) ** 2) or 1.0
        self.delays: Reals = steps / spread * channel.delay_spread_seconds * sample_rate
        """In samples."""
        self._echoes = [
            _Series(randomness.branch(step), channel.correlation, self._doppler) for step in steps
        ]

    def scatter(self, times: Reals) -> Complexes:
        """A row for each time, in samples, and a column for each echo. A row's mean power is 1."""
        numbers, rest = self._place(times)
        values = np.stack([echo.at(numbers) for echo in self._echoes], axis=1)
        if self._doppler:
            later = np.stack([echo.at(numbers + 1) for echo in self._echoes], axis=1)
            values += rest[:, np.newaxis] * (later - values)
        return values * self._amplitudes

    def gains(self, times: Reals, los: float) -> Complexes:
        """As `scatter`, with the line of sight added to the first echo."""
        scatter = self.scatter(times)
        gains = math.sqrt(1 - los) * scatter
        gains[:, 0] = rician(los, scatter[:, 0])
        return gains

    def forget_before(self, time: int) -> None:
        numbers, _ = self._place(np.array([float(time)]))
        for echo in self._echoes:
            echo.forget_before(int(numbers[0]))

    def _place(self, times: Reals) -> tuple[Ints, Reals]:
        points = times * self._points_per_sample if self._doppler else times / self._block_samples
        whole = np.floor(points)
        return whole.astype(np.int64), points - whole
