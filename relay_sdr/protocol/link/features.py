"""One link's features at one node, and what its operator should hear of them."""

from collections import Counter
from dataclasses import replace
from typing import Any, cast

import numpy as np

from relay_sdr.keying.source.features import Features, LinkObserver, unusable
from relay_sdr.keying.source.health import EXPLANATIONS, Ailment, missing_share
from relay_sdr.keying.source.review import Review
from relay_sdr.protocol.link.vetting import Verdict
from relay_sdr.protocol.reports import LINK_REPORT_FRAMES, Disclosed, LinkReport, Notice, Unhealthy
from relay_sdr.protocol.signals import Estimates, Heard, Terms
from relay_sdr.protocol.stage import Outputs
from relay_sdr.roles import End
from relay_sdr.settings import Settings
from relay_sdr.theory import guard_band
from relay_sdr.theory.slow import ceiling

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


def disagreement(settings: Settings) -> Ailment:
    """Why two ends' samples differ, although calibration has passed them.

    If their pilots agree and the rest of the round does not, the phase turns in between.
    """
    return "unsteady" if settings.sync.mode == "shared" else "not reciprocal"


class LinkWatch:
    """Gives each round's features: at once from its estimates, or later from a stretch's terms.

    Only the relay's has a verdict to apply, and reviews the rounds that are keyed one by one.
    """

    def __init__(self, link: End, settings: Settings, reviews: bool) -> None:
        self._link, self._settings, self._alarm = link, settings, Alarm(link)
        magnitudes = settings.sync.mode == "free"
        self._observer = LinkObserver(settings.protocol.blocks, magnitudes)
        self._review = Review(not magnitudes) if reviews else None
        self._rounds, self._was = 0, (-1, False)
        self._in_stretch = Counter[Ailment | None]()
        self._ailment: Ailment | None = None
        self._doubted, self._lap_rounds = False, 0
        self._news: list[object] = []
        self._seen = Heard(session=0, frame=0, link=link)

    def observe(self, round_: Estimates, verdict: Verdict) -> Features | None:
        """None for a round that went into a stretch."""
        observer = self._observer
        if round_.session != self._was[0] or (self._was[1] and not round_.gather):
            observer.restart()
            self._in_stretch.clear()
        self._rounds, self._was = self._rounds + 1, (round_.session, round_.gather)
        if self._review and (round_.closes or round_.last):
            self._news.append(LinkReport(self._link, likeness=round(verdict.likeness, 2)))
        if round_.gather:
            observer.follow(round_.gains, round_.noise, round_.clipped)
            self._in_stretch[observer.ailment] += 1
            self._ailment, self._doubted = observer.ailment, False
            return None
        features = observer.observe(
            round_.gains, round_.noise, round_.beta, clipped=round_.clipped, look=round_.last
        )
        self._note_round()
        self._disclose(round_.frame, features)
        self._ailment = cast(Ailment, round_.ailment) or observer.ailment
        if round_.barred:
            verdict = verdict._replace(ailment="repeated")
        self._doubted = self._ailment == "periodic" or (round_.last and verdict.doubted)
        if self._ailment == "periodic" and observer.turns and self._settings.sync.mode == "shared":
            self._ailment = None  # It may be a radio's doing, which only the relay can tell.
        return self._judged(self._reviewed(features, round_.last), verdict)

    def take_terms(self, terms: Terms, verdict: Verdict) -> Features:
        counts, parts = self._in_stretch, (terms.samples, terms.correlation, terms.predictable)
        features = Features(*(part.astype(np.float64) for part in parts))
        self._disclose(terms.frame, features)
        self._doubted = verdict.doubted
        self._ailment = cast(Ailment, terms.ailment) or None
        if self._review:
            self._review.hear_stretch(features)
        features = self._judged(features, verdict)
        # Each term draws on all of its stretch's rounds. Theirs have been reported already.
        if counts.keys() - {None, "static"}:  # The pieces leave out what stood still.
            self._ailment, features = None, unusable(len(terms.samples))
        if terms.closes:
            self._note_stretch(terms)
            counts.clear()
        return features

    def _reviewed(self, features: Features, is_look: bool) -> Features:
        if not (review := self._review):
            return features
        review.add(features)
        if is_look and not review.objects:
            review.look()
            self._doubted |= review.objects
        return unusable(len(features.samples)) if review.objects else features

    def _judged(self, features: Features, verdict: Verdict) -> Features:
        self._lap_rounds = verdict.lap_rounds
        if verdict.ailment:
            self._ailment = self._ailment or verdict.ailment
            return unusable(len(features.samples))
        if verdict.likeness:
            return features.given(verdict.likeness * features.correlation)
        return features

    def description(self, round_: Estimates | Terms) -> dict[str, Any]:
        """The fields of a LinkSignal for the round that was just taken."""
        seen = self._seen
        is_slow = self._observer.correlated and self._ailment != "not reciprocal"
        return {
            "session": round_.session,
            "frame": round_.frame,
            "link": self._link,
            "los": round_.los if isinstance(round_, Terms) else seen.los,
            "snr_db": round_.snr_db if isinstance(round_, Terms) else seen.snr_db,
            "probes": seen.probes,
            "doppler_hz": seen.doppler_hz,
            "modes": seen.modes,
            "correlated": is_slow or bool(self._review and self._review.objects),
            "doubted": self._doubted,
            "lap_rounds": self._lap_rounds,
        }

    def reports(self) -> Outputs:
        yield from self._alarm.after_round(self._ailment)
        news, self._news = self._news, []
        yield from news

    def _note_round(self) -> None:
        link, model = self._observer.statistics, self._observer.model
        if not (link and model):
            return
        seconds = self._settings.frame.block_seconds
        doppler_hz = model.doppler / seconds
        self._seen = replace(
            self._seen, los=link.los, snr_db=link.snr_db, probes=link.probes, doppler_hz=doppler_hz
        )
        if self._rounds % LINK_REPORT_FRAMES == 0:
            most = ceiling(link.los, link.snr_db, seconds)
            report = LinkReport(
                self._link,
                snr_db=round(link.snr_db, 1),
                los=round(link.los, 2),
                correlation=round(float(model.correlation), 3),
                ceiling=None if model.is_correlated else round(most, 0),
                missing=round(missing_share(model), 2),
            )
            self._news.append(report)

    def _note_stretch(self, terms: Terms) -> None:
        layout = self._settings.frame
        seconds = self._in_stretch.total() * self._settings.protocol.blocks * layout.block_seconds
        self._seen = replace(
            self._seen,
            los=terms.los,
            snr_db=terms.snr_db,
            probes=2 * terms.doppler_hz * seconds * terms.modes,
            doppler_hz=terms.doppler_hz,
            modes=terms.modes,
        )
        model = self._observer.model
        report = LinkReport(
            self._link,
            snr_db=terms.snr_db,
            los=terms.los,
            doppler_hz=round(terms.doppler_hz, 1),
            modes=round(terms.modes, 1) if layout.is_wideband and self._review else None,
            ceiling=round(terms.ceiling, 0) if self._review or not layout.is_wideband else None,
            missing=round(missing_share(model), 1) if model else None,
        )
        self._news.append(report)

    def _disclose(self, frame: int, features: Features) -> None:
        is_due = self._settings.run.demonstration and frame % LINK_REPORT_FRAMES == 0
        if is_due and len(features.samples):
            guard = guard_band(features.correlation, self._settings.protocol.mismatch)
            rows = np.broadcast_arrays(features.samples, guard)
            shown = (row[:_DISCLOSED_SAMPLES].round(2).tolist() for row in rows)
            self._news.append(Disclosed(self._link, frame, *shown))
