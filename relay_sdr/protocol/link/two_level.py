"""The paper's two-level-crossing quantizer, and the consensus on which samples both sides keep."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from relay_sdr.arrays import Bits, Mask, Reals
from relay_sdr.errors import InputError, PeerError, RunError
from relay_sdr.keying.bits import NO_BITS, pack, unpack
from relay_sdr.keying.quantizer import ERASED, Account, TwoLevelAccountant, cross_levels
from relay_sdr.keying.source.features import Features
from relay_sdr.keying.source.health import Ailment, ReciprocityTest
from relay_sdr.protocol.link.features import Alarm
from relay_sdr.protocol.messages import Agreed, Envelope, Kept, envelope
from relay_sdr.protocol.pairing import Pairing
from relay_sdr.protocol.reports import LINK_REPORT_FRAMES, LinkReport
from relay_sdr.protocol.signals import Decisions, Estimates, PairwiseKey, Terms
from relay_sdr.protocol.stage import Outputs
from relay_sdr.roles import ENDS, Role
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
            "with --custom-quantizer FILE, or set it to false."
        )


def decisions_of(decide: Decide, samples: Reals, guard: Reals) -> Bits:
    """Calls a quantizer on one round. Raises RunError if it fails, or gives anything else."""
    try:
        values = np.asarray(decide(samples.copy(), guard))
    except Exception as error:
        raise RunError(f"the quantizer failed: {type(error).__name__}: {error}") from error
    is_known = (values == 0) | (values == 1) | (values == ERASED)
    if values.shape != samples.shape or not is_known.all():
        raise RunError(f"the quantizer must give 0, 1 or {ERASED} for each sample")
    return np.where(np.isnan(samples), ERASED, values).astype(np.uint8)


class TwoLevelQuantizer:
    """Gives each round of one link its `Decisions`: 0, 1 or ERASED for each real sample.

    With `keeps_accounts`, they come with what an eavesdropper knows of each.
    """

    def __init__(self, settings: Settings, decide: Decide | None, keeps_accounts: bool) -> None:
        self._mismatch, self._decide = settings.protocol.mismatch, decide
        eve_correlation = settings.security.assumed_eve_correlation
        self._accountant = (
            TwoLevelAccountant(self._mismatch, eve_correlation) if keeps_accounts else None
        )

    def quantize(
        self, _: Estimates | Terms, features: Features, description: dict[str, Any]
    ) -> Decisions:
        """`description` has the result's fields as a LinkSignal."""
        if not len(features.samples):
            return Decisions(values=NO_BITS, **description)
        guard = guard_band(features.correlation, self._mismatch)
        if self._decide:
            values = decisions_of(self._decide, features.samples, guard)
        else:
            values = cross_levels(features.samples, guard)
        accountant = self._accountant
        account = accountant.account(features, values) if accountant else Account(NO_BITS, 0, 0)
        return Decisions(values=values, **account._asdict(), **description)


class TwoLevelConsensus:
    """Takes each round's `Decisions` and the peer's mask, and gives the round's `PairwiseKey`.

    An end node sends which samples it kept, and the relay answers with those that both kept.
    """

    def __init__(self, role: Role, unlike: Ailment) -> None:
        """`unlike` is the ailment to report if the two sides keep different samples."""
        self._role, self._unlike = role, unlike
        self._pairings = {link: Pairing[Decisions, Kept | Agreed]() for link in ENDS}
        self._tests = {link: ReciprocityTest() for link in ENDS}
        self._alarms = {link: Alarm(link) for link in ENDS}

    def take(self, event: object) -> Outputs:
        match event:
            case Decisions():
                if self._role != "relay":
                    kept = Kept(event.frame, pack(event.values != ERASED))
                    yield envelope(self._role, "relay", event.session, kept)
                pair = self._pairings[event.link].add_own((event.session, event.frame), event)
            case Envelope(sender="a" | "b" as link, body=Kept() as kept) if self._role == "relay":
                pair = self._pairings[link].add_theirs((event.session, kept.frame), kept)
            case Envelope(sender="relay", body=Agreed() as agreed) if self._role != "relay":
                pair = self._pairings[self._role].add_theirs((event.session, agreed.frame), agreed)
            case _:
                raise PeerError("unexpected message")
        if pair:
            own, theirs = pair[0], unpack(pair[1].mask, len(pair[0].values)).astype(bool)
            if self._role == "relay":
                yield from self._answer(own, theirs)
            elif (own.values[theirs] == ERASED).any():
                raise PeerError("agreement on a sample that was not offered")
            else:
                yield _key(own, theirs)

    def _answer(self, own: Decisions, theirs: Mask) -> Outputs:
        ours, test = own.values != ERASED, self._tests[own.link]
        test.update(ours, theirs, own.expected_agreement, own.chance_agreement)
        agreed = ours & theirs & (not test.failed)
        yield envelope("relay", own.link, own.session, Agreed(own.frame, pack(agreed)))
        yield _key(own, agreed, test.failed)
        # A round without samples has its own reason for that.
        is_held_back = test.failed and ours.any() and theirs.any()
        yield from self._alarms[own.link].after_round(self._unlike if is_held_back else None)
        if test.reciprocity is not None and own.frame % LINK_REPORT_FRAMES == 0:
            yield LinkReport(own.link, reciprocity=round(test.reciprocity, 2))


def _key(own: Decisions, agreed: Mask, doubted: bool = False) -> PairwiseKey:
    return PairwiseKey(
        session=own.session,
        frame=own.frame,
        link=own.link,
        bits=own.values[agreed],
        exposure=own.exposure[agreed] if len(own.exposure) else NO_BITS,
        los=own.los,
        snr_db=own.snr_db,
        probes=own.probes,
        correlated=own.correlated,
        doppler_hz=own.doppler_hz,
        doubted=own.doubted or doubted,
        lap_rounds=own.lap_rounds,
    )
