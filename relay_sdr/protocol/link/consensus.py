"""Both sides of a link keep the samples that lay outside the guard band for both."""

from relay_sdr.arrays import Mask
from relay_sdr.errors import PeerError, RunError
from relay_sdr.keying.bits import NO_BITS, pack, unpack
from relay_sdr.keying.quantizer import ERASED
from relay_sdr.keying.source.health import Ailment, ReciprocityTest
from relay_sdr.protocol.link.features import Alarm
from relay_sdr.protocol.messages import Agreed, Envelope, Kept, envelope
from relay_sdr.protocol.pairing import Pairing
from relay_sdr.protocol.reports import LINK_REPORT_FRAMES, LinkReport
from relay_sdr.protocol.signals import Decisions, PairwiseKey, SoftSamples
from relay_sdr.protocol.stage import Outputs, Stage
from relay_sdr.roles import ENDS, Role


class TwoLevelConsensusStage(Stage):
    """Takes each round's `Decisions` and the peer's mask, and gives the round's `PairwiseKey`.

    An end node sends which samples it kept, and the relay answers with those that both kept.
    """

    def __init__(self, role: Role, unlike: Ailment = "not reciprocal") -> None:
        """`unlike` is the ailment to report if the two sides keep different samples."""
        self._role, self._unlike = role, unlike
        self._pairings = {link: Pairing[Decisions, Kept | Agreed]() for link in ENDS}
        self._tests = {link: ReciprocityTest() for link in ENDS}
        self._alarms = {link: Alarm(link) for link in ENDS}

    def _react(self, event: object) -> Outputs:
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
            case SoftSamples():
                raise RunError("in multi-level mode, the Consensus block needs the settings too")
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
