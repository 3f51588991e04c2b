"""Ends a simulation whose wires hide a node's beacons, and says which node's."""

from relay_sdr.errors import RunError
from relay_sdr.protocol.reports import LinkReport
from relay_sdr.roles import NAMES, End, Role
from relay_sdr.settings import Settings

_REPORTS_TO_BE_SURE = 2  # By then every other deaf receiver has reported too.


class BeaconWatch:
    """Takes all three nodes' reports in their threads, and is checked from another."""

    def __init__(self, settings: Settings) -> None:
        self._search_samples = settings.sync.search_samples
        self._deaf_reports: dict[tuple[Role, End], int] = {}
        """By listener and link: how many reports in a row had no beacon in them."""

    def add(self, role: Role, report: object) -> None:
        if isinstance(report, LinkReport) and report.beacons_heard is not None:
            count = self._deaf_reports.get((role, report.link), 0)
            self._deaf_reports[role, report.link] = 0 if report.beacons_heard else count + 1

    def check(self) -> None:
        """Raise RunError if a receiver has long heard no beacon."""
        counts = self._deaf_reports.copy()
        if max(counts.values(), default=0) < _REPORTS_TO_BE_SURE:
            return
        deaf = sorted(pair for pair, count in counts.items() if count)
        facts = (
            f"{NAMES[listener]} hears no beacon from {NAMES['relay' if listener == link else link]}"
            for listener, link in deaf
        )
        links = {link for _, link in deaf}
        suspect: Role = links.pop() if len(links) == 1 else "relay"
        raise RunError(
            f"{', and '.join(facts)}. The wires of {NAMES[suspect]} delay by more than "
            f"sync.search_samples = {self._search_samples}, lose samples, or drown the signal."
        )
