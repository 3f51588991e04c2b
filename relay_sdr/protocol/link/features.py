"""One link's features at one node, and what its operator should hear of them."""

from typing import Any

import numpy as np

from relay_sdr.keying.source.features import Features, LinkObserver
from relay_sdr.keying.source.health import EXPLANATIONS, Ailment
from relay_sdr.protocol.reports import LINK_REPORT_FRAMES, Disclosed, LinkReport, Notice, Unhealthy
from relay_sdr.protocol.signals import Estimates
from relay_sdr.protocol.stage import Outputs
from relay_sdr.roles import End
from relay_sdr.settings import Settings
from relay_sdr.theory import guard_band

_QUIET_ROUNDS = 500  # An ailment that returns sooner is counted, but not announced again.
_DISCLOSED_SAMPLES = 48


class Alarm:
    def __init__(self, link: End) -> None:
        self._link, self._round = link, 0
        self._last_seen: dict[Ailment, int] = {}

    def after_round(self, ailment: Ailment | None) -> Outputs:
        self._round += 1
        if ailment:
            if self._round - self._last_seen.get(ailment, -_QUIET_ROUNDS) > _QUIET_ROUNDS:
                yield Notice(f"link {self._link.upper()} gives no key: {EXPLANATIONS[ailment]}")
            self._last_seen[ailment] = self._round
            yield Unhealthy(self._link, ailment)


class LinkWatch:
    def __init__(self, link: End, settings: Settings) -> None:
        self._link, self._rounds, self._alarm = link, 0, Alarm(link)
        self._settings, self._disclosed = settings, list[Disclosed]()
        mode = settings.sync.mode
        self._observer = LinkObserver(settings.protocol.blocks, mode == "free", mode == "shared")

    def observe(self, round_: Estimates) -> Features:
        self._rounds += 1
        features = self._observer.observe(
            round_.gains,
            round_.noise,
            round_.beta,
            decorrelate=round_.decorrelate,
            clipped=round_.clipped,
        )
        if self._settings.run.demonstration and round_.frame % LINK_REPORT_FRAMES == 0:
            guard = guard_band(features.correlation, self._settings.protocol.mismatch)
            rows = np.broadcast_arrays(features.samples, guard)
            shown = (row[:_DISCLOSED_SAMPLES].round(2).tolist() for row in rows)
            self._disclosed = [Disclosed(self._link, round_.frame, *shown)]
        return features

    def description(self, round_: Estimates) -> dict[str, Any]:
        """The fields of a LinkSignal for the round that was just observed."""
        link, model = self._observer.statistics, self._observer.model
        return {
            "session": round_.session,
            "frame": round_.frame,
            "link": self._link,
            "los": link.los if link else 0.0,
            "snr_db": link.snr_db if link else 0.0,
            "probes": link.probes if link else 0.0,
            "correlated": bool(model and model.is_correlated),
            "doubted": self._observer.ailment == "periodic",
        }

    def reports(self) -> Outputs:
        link, model = self._observer.statistics, self._observer.model
        yield from self._alarm.after_round(self._observer.ailment)
        while self._disclosed:
            yield self._disclosed.pop()
        if link and model and self._rounds % LINK_REPORT_FRAMES == 0:
            yield LinkReport(
                self._link,
                snr_db=round(link.snr_db, 1),
                los=round(link.los, 2),
                correlation=round(float(model.correlation), 3),
            )
