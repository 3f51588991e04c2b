"""Wideband channels made apart from the simulator, and two imperfect radios' view of them."""

import numpy as np

from tests.support.links import BETA, Links, normal

BLOCK_SECONDS, FRAME_BLOCKS = 3e-3, 106
HERTZ = (np.arange(52) - 25.75) * 20e6 / 64
SETTINGS = {
    "protocol.quantizer": "multi-level",
    "sync.mode": "shared",
    "frame.probe": "ofdm",
    "frame.probe_samples": 256,
    "frame.block_seconds": BLOCK_SECONDS,
}
OFFICE = {delay: np.exp(-delay / 50) for delay in range(0, 400, 20)}
"""Powers by delay in ns."""


def clarke(rng, blocks, doppler_hz=8.0):
    frequencies = np.fft.fftfreq(blocks, BLOCK_SECONDS) / doppler_hz
    step = frequencies[1] / 2
    powers = np.diff(np.arcsin(np.clip([frequencies - step, frequencies + step], -1, 1)), axis=0)[0]
    return np.fft.ifft(normal(rng, blocks) * np.sqrt(powers / powers.sum())) * blocks


def taps(rng, rounds, profile=OFFICE, doppler_hz=8.0):
    """A column of unit power for each echo."""
    return np.column_stack([clarke(rng, rounds * FRAME_BLOCKS, doppler_hz) for _ in profile])


def response(fading, profile=OFFICE, los=0.2):
    powers = np.array(list(profile.values()))
    echoes = np.exp(-2j * np.pi * 1e-9 * np.outer(list(profile), HERTZ))
    return np.sqrt(los) + fading * np.sqrt((1 - los) * powers / powers.sum()) @ echoes


def ceiling(profile, snr_db, los=0.2, doppler_hz=8.0):
    """In bits a second, at the tests' β: the two ends' information, summed over the eigenmodes."""
    scatter = response(np.eye(len(profile)), profile, 0.0)
    shares = np.linalg.svd(scatter, compute_uv=False) ** 2 / len(HERTZ)
    angles = (np.arange(200) + 0.5) * np.pi / 400
    density = 1 / (np.pi * doppler_hz * BLOCK_SECONDS * np.cos(angles))
    snrs = np.outer(shares, density) * (1 - los) / noise_at(snr_db)
    bits = np.log2((1 + snrs) ** 2 / (1 + 2 * snrs)) * np.cos(angles)
    return np.pi * doppler_hz * bits.mean(axis=1).sum()


def noise_at(snr_db):
    return 3 / BETA / 10 ** (snr_db / 10)


def through_radio(rng, channel, snr_db, turn=0.0, late=0.0):
    """With ripple, a delay, and a phase that turns by `turn` rad/s. `late` is in ns, by block."""
    ripple = 1 + 0.1 * normal(rng, 3) @ np.exp(-2j * np.pi * 5e-8 * np.outer([1, 2, 3], HERTZ))
    seconds = BLOCK_SECONDS * np.arange(len(channel))[:, np.newaxis]
    delays = 1e-9 * (rng.uniform(0, 3000) + np.reshape(late, (-1, 1)))
    phases = rng.uniform(0, 7) + turn * seconds - 2 * np.pi * delays * HERTZ
    noise = normal(rng, channel.size).reshape(channel.shape)
    return channel * ripple * np.exp(1j * phases) + np.sqrt(52 * noise_at(snr_db)) * noise


def run_sides(sides, snr_db=25, overrides=None, **options):
    settings = SETTINGS | (overrides or {})
    return Links(sides, settings, noise_at(snr_db), on_air=True, **options).run()


def run_wide(rng, *channels, snr_db=25, turn=0.0, overrides=None, **options):
    sides = {
        link: [through_radio(rng, channel, snr_db, sign * turn) for sign in (1, -1)]
        for link, channel in zip("ab", channels, strict=False)
    }
    return run_sides(sides, snr_db, overrides, **options)
