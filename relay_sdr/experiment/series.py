"""A run's rounds in a bounded number of bins, for plots and confidence intervals."""

import numpy as np

from relay_sdr.arrays import Reals
from relay_sdr.experiment.intervals import Estimate, mean_of, rate_of
from relay_sdr.protocol.reports import RoundReport

_MOST_BINS = 400
_AVERAGED = ("round", "beta", "n_ar", "n_br", "n_xor", "buffer_bits")
ESTIMATES = ("los_a", "los_b", "snr_a_db", "snr_b_db")
_COLUMNS = (*_AVERAGED, *ESTIMATES, "gained_bits", "broadcasts", "outages", "count")


class Series:
    """rounds.csv in bins of consecutive rounds. They widen as it grows, so memory does not."""

    def __init__(self) -> None:
        self.bin_rounds = 1
        self._sums = np.zeros((_MOST_BINS, len(_COLUMNS)))
        self._count = 0

    def add(self, report: RoundReport) -> None:
        if self._count == _MOST_BINS * self.bin_rounds:
            merged = self._sums[::2] + self._sums[1::2]
            self._sums = np.vstack([merged, np.zeros_like(merged)])
            self.bin_rounds *= 2
        gained = report.delivered * (report.n_xor - min(report.n_ar, report.n_br))
        sent = 1 + report.resends if report.n_xor else 0
        values = [getattr(report, name) for name in (*_AVERAGED, *ESTIMATES)]
        row = (*values, gained, sent, sent and sent - report.delivered, 1)
        self._sums[self._count // self.bin_rounds] += np.array(row, np.float64)
        self._count += 1

    def sums(self, column: str) -> Reals:
        return self._sums[: -(-self._count // self.bin_rounds), _COLUMNS.index(column)]

    def means(self, column: str) -> Reals:
        return self.sums(column) / self.sums("count")

    def estimates(self) -> dict[str, Estimate]:
        """The means of the key lengths and the outage rate, named as in a summary."""
        counts = self.sums("count")
        means = {f"mean_{n}": mean_of(self.means(n), counts) for n in ("n_ar", "n_br", "n_xor")}
        return means | {"outage_rate": rate_of(self.sums("outages"), self.sums("broadcasts"))}
