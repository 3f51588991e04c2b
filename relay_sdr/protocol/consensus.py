"""Both sides of a link keep the samples that lay outside the guard band for both."""

from relay_sdr.errors import PeerError
from relay_sdr.keying.bits import pack, unpack
from relay_sdr.keying.quantizer import ERASED
from relay_sdr.protocol.machine import Outputs, Stage
from relay_sdr.protocol.messages import Agreed, Envelope, Kept, envelope
from relay_sdr.protocol.reports import Counted
from relay_sdr.protocol.signals import Decisions, PairwiseKey
from relay_sdr.roles import End, Role, links_of

MAX_WAITING_FRAMES = 128

_When = tuple[int, int]  # session, frame


class Consensus(Stage):
    """An end node sends the samples it kept; the relay answers with those that both kept."""

    def __init__(self, role: Role) -> None:
        self._role = role
        links = links_of(role)
        self._own: dict[End, dict[_When, Decisions]] = {link: {} for link in links}
        self._theirs: dict[End, dict[_When, Kept | Agreed]] = {link: {} for link in links}
        self._settled: dict[End, _When] = dict.fromkeys(links, (0, 0))

    def _react(self, event: object) -> Outputs:
        if isinstance(event, Decisions):
            link, when = event.link, (event.session, event.frame)
            self._own[link][when] = event
            if self._role != "relay":
                kept = Kept(event.frame, pack(event.values != ERASED))
                yield envelope(self._role, "relay", event.session, kept)
        else:
            assert isinstance(event, Envelope)
            link, when = self._take(event)
        for waiting in (self._own[link], self._theirs[link]):
            if len(waiting) > MAX_WAITING_FRAMES:
                del waiting[next(iter(waiting))]
                yield Counted("dropped: consensus message that was never answered")
        if when in self._own[link] and when in self._theirs[link]:
            yield from self._settle(link, when)

    def _take(self, message: Envelope) -> tuple[End, _When]:
        body = message.body
        if isinstance(body, Kept) and self._role == "relay" and message.sender != "relay":
            link = message.sender
        elif isinstance(body, Agreed) and self._role != "relay" and message.sender == "relay":
            link = self._role
        else:
            raise PeerError("unexpected message")
        when = (message.session, body.frame)
        if when <= self._settled[link] or when in self._theirs[link]:
            raise PeerError("replayed message")
        self._theirs[link][when] = body
        return link, when

    def _settle(self, link: End, when: _When) -> Outputs:
        own = self._own[link][when]
        theirs = unpack(self._theirs[link].pop(when).mask, len(own.values)).astype(bool)
        agreed = theirs & (own.values != ERASED)
        if self._role == "relay":
            yield envelope("relay", link, own.session, Agreed(own.frame, pack(agreed)))
        elif (agreed != theirs).any():
            raise PeerError("agreement on a sample that was not offered")
        self._settled[link] = when
        for waiting in (self._own[link], self._theirs[link]):
            for stale in [earlier for earlier in waiting if earlier <= when]:
                del waiting[stale]
        yield PairwiseKey(
            session=own.session,
            frame=own.frame,
            link=link,
            bits=own.values[agreed],
            los=own.los,
            snr_db=own.snr_db,
            probes=own.probes,
        )
