"""The waveform path against the theory, at five operating points."""

from collections.abc import Iterator

from benchmarks.harness import Figure, Run, run
from tests.support.equations import check_rounds

# LOS share, SNR in dB, β, ε, and the pairwise key length from an independent computation.
_OTHER_POINTS = (
    (0.2, 20, 0.6, 1e-2, 137.75),
    (0.0, 15, 0.75, 1e-3, 79.559),
    (0.0, 30, 0.75, 1e-3, 181.388),
    (0.6, 20, 0.75, 1e-3, 91.7212),
)


def measure() -> Iterator[Figure]:
    buffered, plain = run(), run(protocol__scheme="min")
    check_rounds(buffered.rounds)
    check_rounds(plain.rounds, "min")
    summary = buffered.summary
    yield Figure("seconds for 2,000 rounds", buffered.seconds, most=30)
    yield Figure("times real time", summary["air_seconds"] / buffered.seconds, least=1)
    yield Figure("largest process, MB", buffered.peak_megabytes, most=300)
    yield Figure("N_XOR", summary["mean_n_xor"])
    yield Figure("buffer's gain, bits", summary["mean_n_xor"] - plain.summary["mean_n_xor"], 3, 4.5)
    yield Figure("outage", summary["outage_rate"], 1e-9, 0.041)
    yield Figure("secret bits per round", buffered.secret_bits_per_round)
    yield Figure("secret bits per delivered bit", summary["key_share"], least=0.7)
    yield from _pairwise("reference", buffered, 1e-3, 113.93)
    for los, snr_db, beta, mismatch, bits in _OTHER_POINTS:
        result = run(
            channel__los=los,
            channel__snr_db=snr_db,
            protocol__beta=beta,
            protocol__mismatch=mismatch,
        )
        yield from _pairwise(f"c={los} {snr_db} dB β={beta} ε={mismatch}", result, mismatch, bits)


def _pairwise(point: str, result: Run, mismatch: float, bits: float) -> Iterator[Figure]:
    for link in ("ar", "br"):
        length = result.summary[f"mean_n_{link}"]
        yield Figure(f"{point}: N_{link.upper()}", length, 0.98 * bits, 1.02 * bits)
    yield Figure(f"{point}: mismatch", result.summary["mismatch"], most=1.5 * mismatch)
