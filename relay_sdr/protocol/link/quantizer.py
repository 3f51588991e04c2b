"""The Quantizer block's stage: from each round's estimates to what its quantizer makes of them."""

from relay_sdr.protocol.link.features import LinkWatch
from relay_sdr.protocol.link.multi_level import MultiLevelQuantizer
from relay_sdr.protocol.link.two_level import Decide, TwoLevelQuantizer, check_quantizer
from relay_sdr.protocol.link.vetting import Verdict, Vetting
from relay_sdr.protocol.signals import Estimates, Heard, Terms
from relay_sdr.protocol.stage import Outputs, Stage
from relay_sdr.roles import Role, links_of
from relay_sdr.settings import Settings
from relay_sdr.settings.remote import changed


class QuantizerStage(Stage):
    """Takes each round's `Estimates`, and a stretch's `Terms`, and gives `Decisions` of them.

    In multi-level mode it gives `SoftSamples` in their place. On the way they become features:
    real samples of unit variance, with what each is worth. The stage also gives reports of each
    link's health. At the relay it gives `Heard` for a round whose key will come later, with its
    stretch or pool.
    """

    def __init__(
        self,
        role: Role,
        settings: Settings,
        decide: Decide | None = None,
        vetting: Vetting | None = None,
    ) -> None:
        """The relay vets both links on the frames of `settings`, unless it is given a `vetting`."""
        check_quantizer(settings, decide)
        self._settings, self._decide, self._is_relay = settings, decide, role == "relay"
        self._vetting = vetting or (Vetting.of(settings) if self._is_relay else None)
        self._watches = {link: LinkWatch(link, settings, self._is_relay) for link in links_of(role)}
        self._changes = dict.fromkeys(self._watches, "")
        self._quantizers = {link: self._quantizer_for(settings) for link in self._watches}

    def _quantizer_for(self, settings: Settings) -> TwoLevelQuantizer | MultiLevelQuantizer:
        if settings.protocol.quantizer == "multi-level":
            return MultiLevelQuantizer(settings)
        # The relay sees both links, so it alone keeps the accounts.
        return TwoLevelQuantizer(settings, self._decide, keeps_accounts=self._is_relay)

    def _react(self, event: object) -> Outputs:
        assert isinstance(event, Estimates | Terms)
        if self._vetting is None:
            yield from self._take(event, Verdict())
            return
        for admitted in self._vetting.admit(event):
            yield from self._take(admitted, self._vetting.verdicts[admitted.link])

    def _take(self, event: Estimates | Terms, verdict: Verdict) -> Outputs:
        link, watch = event.link, self._watches[event.link]
        if isinstance(event, Estimates):
            if event.changes != self._changes[link]:
                self._quantizers[link] = self._quantizer_for(changed(self._settings, event.changes))
                self._changes[link] = event.changes
            features = watch.observe(event, verdict)
        else:
            features = watch.take_terms(event, verdict)
        quantizer, description = self._quantizers[link], watch.description(event)
        is_pooled = isinstance(quantizer, MultiLevelQuantizer)
        if self._is_relay and isinstance(event, Estimates) and (event.gather or is_pooled):
            yield Heard(**description)
        if features is not None:
            yield quantizer.quantize(event, features, description)
        yield from watch.reports()
