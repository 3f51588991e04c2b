"""The paper's two-level-crossing quantizer as a stage."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from relay_sdr.arrays import Bits, Reals
from relay_sdr.errors import InputError, RunError
from relay_sdr.keying.bits import NO_BITS
from relay_sdr.keying.quantizer import ERASED, Account, TwoLevelAccountant, cross_levels
from relay_sdr.keying.source.features import Features
from relay_sdr.protocol.link.quantizer import QuantizerStage
from relay_sdr.protocol.link.vetting import Vetting
from relay_sdr.protocol.signals import Decisions, Estimates, Terms
from relay_sdr.roles import Role, links_of
from relay_sdr.settings import Settings
from relay_sdr.theory import guard_band

Decide: TypeAlias = Callable[[Reals, Reals], Bits]
"""Takes a round's samples and their guard band, and gives 0, 1 or ERASED for each."""


def check_quantizer(settings: Settings, decide: Decide | None) -> None:
    """The accounts hold for level crossing alone, so all three nodes must know of any other.

    Tests of the bits cannot stand in: a public pseudorandom sequence would pass them all.
    """
    if decide is not None and not settings.protocol.custom_quantizer:
        raise InputError(
            "a quantizer of your own needs protocol.custom_quantizer = true at all three nodes, "
            "which marks the keys as not secret."
        )
    if decide is None and settings.protocol.custom_quantizer:
        raise InputError(
            "protocol.custom_quantizer is true, but no quantizer was given. Give one "
            "(--custom-quantizer FILE for `run` and `node`), or set it to false."
        )


class TwoLevelQuantizerStage(QuantizerStage):
    """Gives each round's `Decisions`: 0, 1 or ERASED for each of its real samples.

    At the relay they come with what an eavesdropper knows of each.
    """

    def __init__(
        self,
        role: Role,
        settings: Settings,
        decide: Decide | None = None,
        vetting: Vetting | None = None,
    ) -> None:
        check_quantizer(settings, decide)
        super().__init__(role, settings, vetting)
        self._mismatch, self._decide = settings.protocol.mismatch, decide or cross_levels
        # The relay sees both links, so it alone keeps the accounts.
        self._accountants = {
            link: TwoLevelAccountant(self._mismatch, settings.security.assumed_eve_correlation)
            for link in links_of(role)
            if role == "relay"
        }

    def _quantized(
        self, round_: Estimates | Terms, features: Features, description: dict[str, Any]
    ) -> Decisions:
        if not len(features.samples):
            return Decisions(values=NO_BITS, **description)
        guard = guard_band(features.correlation, self._mismatch)
        values = np.asarray(self._decide(features.samples.copy(), guard))
        is_known = (values == 0) | (values == 1) | (values == ERASED)
        if values.shape != features.samples.shape or not is_known.all():
            raise RunError(f"the quantizer must give 0, 1 or {ERASED} for each sample")
        values = np.where(np.isnan(features.samples), ERASED, values).astype(np.uint8)
        accountant = self._accountants.get(round_.link)
        account = accountant.account(features, values) if accountant else Account(NO_BITS, 0, 0)
        return Decisions(values=values, **account._asdict(), **description)
