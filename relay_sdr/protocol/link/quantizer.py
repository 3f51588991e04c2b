"""What the Quantizer block does under either quantizer."""

from typing import Any

from relay_sdr.keying.source.features import Features
from relay_sdr.protocol.link.features import LinkWatch
from relay_sdr.protocol.link.vetting import Verdict, Vetting
from relay_sdr.protocol.signals import Estimates, Heard, Terms
from relay_sdr.protocol.stage import Outputs, Stage
from relay_sdr.roles import Role, links_of
from relay_sdr.settings import Settings


class QuantizerStage(Stage):
    """Takes each round's `Estimates`, and a stretch's `Terms`, and turns them into features.

    Features are real samples of unit variance, with what each is worth. A subclass quantizes them.
    The stage also gives reports of each link's health. At the relay it gives `Heard` for a round
    whose key will come later, with its stretch or pool.
    """

    def __init__(self, role: Role, settings: Settings, vetting: Vetting | None = None) -> None:
        """The relay vets both links on the frames of `settings`, unless it is given a `vetting`."""
        self._role, self._is_pooled = role, settings.protocol.quantizer == "multi-level"
        is_relay = role == "relay"
        self._vetting = vetting or (Vetting.of(settings) if is_relay else None)
        self._watches = {link: LinkWatch(link, settings, is_relay) for link in links_of(role)}

    def _react(self, event: object) -> Outputs:
        assert isinstance(event, Estimates | Terms)
        if self._vetting is None:
            yield from self._take(event, Verdict())
            return
        for admitted in self._vetting.admit(event):
            yield from self._take(admitted, self._vetting.verdicts[admitted.link])

    def _take(self, event: Estimates | Terms, verdict: Verdict) -> Outputs:
        watch = self._watches[event.link]
        if isinstance(event, Estimates):
            features = watch.observe(event, verdict)
        else:
            features = watch.take_terms(event, verdict)
        description = watch.description(event)
        is_late = isinstance(event, Estimates) and (event.gather or self._is_pooled)
        if is_late and self._role == "relay":
            yield Heard(**description)
        if features is not None:
            yield self._quantized(event, features, description)
        yield from watch.reports()

    def _quantized(
        self, round_: Estimates | Terms, features: Features, description: dict[str, Any]
    ) -> object:
        """The signal for the Consensus block. `description` has its fields as a LinkSignal."""
        raise NotImplementedError
