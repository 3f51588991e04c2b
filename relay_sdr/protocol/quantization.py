"""The quantizer as a stage: estimates in, decisions out."""

from collections.abc import Callable

import numpy as np

from relay_sdr.arrays import Bits, Reals
from relay_sdr.errors import RunError
from relay_sdr.keying.bits import NO_BITS
from relay_sdr.keying.quantizer import ERASED, Account, TwoLevelAccountant, cross_levels
from relay_sdr.protocol.machine import Outputs, Stage
from relay_sdr.protocol.signals import Decisions, Estimates
from relay_sdr.protocol.watch import LinkWatch
from relay_sdr.roles import Role, links_of
from relay_sdr.settings import Settings
from relay_sdr.theory import guard_band


class Quantization(Stage):
    """`decide` takes a round's samples and their guard band, and gives 0, 1 or ERASED for each."""

    def __init__(
        self, role: Role, settings: Settings, decide: Callable[[Reals, Reals], Bits] = cross_levels
    ) -> None:
        self._mismatch, self._decide = settings.protocol.mismatch, decide
        self._watches = {link: LinkWatch(link, settings) for link in links_of(role)}
        # The relay sees both links, so it alone keeps the accounts.
        self._accountants = {
            link: TwoLevelAccountant(self._mismatch, settings.security.assumed_eve_correlation)
            for link in links_of(role)
            if role == "relay"
        }

    def _react(self, event: object) -> Outputs:
        assert isinstance(event, Estimates)
        watch = self._watches[event.link]
        features = watch.observe(event)
        guard = guard_band(features.correlation, self._mismatch)
        values = np.asarray(self._decide(features.samples, guard))
        if values.shape != features.samples.shape or not ((values >= 0) & (values <= ERASED)).all():
            raise RunError(f"the quantizer must give 0, 1 or {ERASED} for each sample")
        values = np.where(np.isnan(features.samples), ERASED, values).astype(np.uint8)
        accountant = self._accountants.get(event.link)
        account = accountant.account(features, values) if accountant else Account(NO_BITS, 0, 0)
        yield Decisions(values=values, **account._asdict(), **watch.description(event))
        yield from watch.reports()
