"""What a flowgraph's window can show of its run."""

from collections import Counter, deque

from relay_sdr.protocol.reports import Disclosed, Notice, PoolReport, RoundReport
from relay_sdr.roles import End, Role

MAX_ROUNDS = 1000


class Readout:
    """The nodes' threads write it, and Qt's reads it."""

    def __init__(self) -> None:
        self.state, self.notice = "Ready", ""
        self.keys: Counter[Role] = Counter()
        """Confirmed since the start."""
        self.rounds: deque[RoundReport] = deque(maxlen=MAX_ROUNDS)
        self.samples: dict[End, tuple[Disclosed, Disclosed]] = {}
        """Of each link's latest disclosed round: the end node's, and the relay's."""
        self._disclosed: dict[tuple[Role, End], Disclosed] = {}

    def add(self, role: Role, report: object) -> None:
        match report:
            case RoundReport():
                self.rounds.append(report)
            case PoolReport(confirmed=True):
                self.keys[role] += report.ledger.keys
            case Notice():
                self.notice = report.text
            case Disclosed(link=link):
                self._disclosed[role, link] = report
                ends, relays = (
                    self._disclosed.get((link, link)),
                    self._disclosed.get(("relay", link)),
                )
                if ends and relays and ends.frame == relays.frame:
                    self.samples[link] = ends, relays
