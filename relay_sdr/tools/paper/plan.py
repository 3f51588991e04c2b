"""The operating points of the paper's figures, and how long each is measured."""

from typing import Any, NamedTuple

import numpy as np

from relay_sdr.settings import Settings, with_overrides

Row = dict[str, Any]
"""One line of a figure's CSV."""

THEORY = "theory"
CODE_THEORY = "theory with the real code"
MONTE_CARLO = "Monte Carlo"
SYMBOLS = "symbol-level engine"
WAVEFORM = "waveform path"
LAB = "lab"

SNRS_DB = (15, 20, 25, 30)
LOS_SHARES = (0.0, 0.6)
SCHEMES = ("optimal", "min")
CURVE_BETAS = np.arange(2, 199) / 200
UNIFORM_BETA = 0.75
MISMATCH = 1e-3
BLOCKS = 100

SWITCH_ONS = (0, 10, 30, 50, 100, 150)
# Rounds are averaged between these edges, which include every switch-on round.
WINDOW_EDGES = (0, 10, 30, 50, 75, 100, 125, 150, 175, 200)


class Point(NamedTuple):
    los: float
    snr_db: float
    beta: float
    scheme: str

    def settings(self, rounds: int, seed: int, switch_on: int = 0) -> Settings:
        values = {
            "run.rounds": rounds,
            "run.seed": seed,
            "channel.los": self.los,
            "channel.snr_db": self.snr_db,
            "protocol.beta": self.beta,
            "protocol.scheme": self.scheme,
            "protocol.switch_on": switch_on,
            "protocol.mismatch": MISMATCH,
            "protocol.blocks": BLOCKS,
            "protocol.receiver": "b",
        }
        return with_overrides(Settings(), values)


BUFFER_POINT = Point(0.2, 20, 0.6, "buffer")


class Effort(NamedTuple):
    probe_pairs: int
    buffer_runs: int
    betas: tuple[float, ...]
    rounds: int
    waveform_points: tuple[Point, ...]
    waveform_rounds: int


_WAVEFORM_POINTS = (
    Point(0.0, 15, 0.5, "optimal"),
    Point(0.6, 20, 0.82, "optimal"),
    Point(0.0, 25, 0.82, "optimal"),
)
FULL = Effort(100_000, 120, (0.2, 0.4, 0.6, 0.75, 0.9), 1200, _WAVEFORM_POINTS, 300)
QUICK = Effort(4000, 3, (UNIFORM_BETA,), 40, _WAVEFORM_POINTS[:1], 30)
