"""Ends a simulation whose wires delay by more than the nodes can find, and says whose they are."""

from collections.abc import Collection

from relay_sdr.errors import RunError
from relay_sdr.protocol.reports import LinkReport, RoundReport
from relay_sdr.roles import ENDS, NAMES, End, Role
from relay_sdr.settings import Settings

_REPORTS_TO_BE_SURE = 2  # By then every other deaf receiver has reported too.
_TRIAL_ROUNDS = range(21, 41)  # A health test takes some rounds to fail.


class DelayWatch:
    """Takes all three nodes' reports in their threads, and is checked from another."""

    def __init__(self, settings: Settings) -> None:
        self._sync, self._rounds = settings.sync, 0
        self._deaf_reports: dict[tuple[Role, End], int] = {}
        """By listener and link: how many reports in a row had no beacon in them."""
        self._barren = set(ENDS)
        """The links that have given no sign of life in the trial rounds."""

    def add(self, role: Role, report: object) -> None:
        match report:
            case LinkReport(link=link, beacons_heard=float(heard)):
                count = self._deaf_reports.get((role, link), 0)
                self._deaf_reports[role, link] = 0 if heard else count + 1
            case LinkReport(link=link, doppler_hz=float()):  # Slow fading has many empty rounds.
                self._barren = self._barren - {link}
            case RoundReport():
                if report.round in _TRIAL_ROUNDS:
                    lengths = zip(ENDS, (report.n_ar, report.n_br), strict=True)
                    self._barren = self._barren - {link for link, bits in lengths if bits}
                self._rounds = report.round

    def check(self) -> None:
        """Raise RunError if a receiver has long heard no beacon, or with none sent, no probe."""
        counts = self._deaf_reports.copy()
        if max(counts.values(), default=0) >= _REPORTS_TO_BE_SURE:
            deaf = sorted(pair for pair, count in counts.items() if count)
            facts = (
                f"{NAMES[role]} hears no beacon from {NAMES['relay' if role == link else link]}"
                for role, link in deaf
            )
            raise RunError(
                f"{', and '.join(facts)}. The wires of {_suspect({link for _, link in deaf})} "
                f"delay by more than sync.search_samples = {self._sync.search_samples}, lose "
                "samples, or drown the signal."
            )
        if self._sync.mode == "ideal" and self._rounds >= _TRIAL_ROUNDS[-1] and self._barren:
            raise RunError(
                f"the wires of {_suspect(self._barren)} give no bits. If they delay or turn the "
                'signal, set sync.mode to "shared", since "ideal" allows for neither.'
            )


def _suspect(links: Collection[End]) -> str:
    """Only the relay has a part in both links."""
    return NAMES[next(iter(links)) if len(links) == 1 else "relay"]
