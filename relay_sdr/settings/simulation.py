"""The simulated world: the channel, the air that carries it, and the radios' faults."""

from typing import Annotated, NamedTuple

from msgspec import Meta

from relay_sdr.roles import End
from relay_sdr.settings.base import Decibels, Section, Share, doc

_Rounds = Annotated[int, Meta(ge=1, le=10**9)]


class ChannelState(NamedTuple):
    los_a: float
    los_b: float
    snr_db: float

    def los_of(self, link: End) -> float:
        return self.los_a if link == "a" else self.los_b


class ChannelChange(Section, frozen=True):
    """From `round` on, the channel moves to these values in `over` equal steps."""

    round: _Rounds
    over: _Rounds = 1
    snr_db: Decibels | None = None
    los: Share | None = None
    los_a: Share | None = None
    los_b: Share | None = None

    def applied_to(self, state: ChannelState, round_number: int) -> ChannelState:
        share = min(max((round_number - self.round + 1) / self.over, 0.0), 1.0)
        wishes = ((self.los_a, self.los), (self.los_b, self.los), (self.snr_db,))
        values = []
        for old, wish in zip(state, wishes, strict=True):
            new = next((value for value in wish if value is not None), old)
            values.append(new if share == 1 else old + share * (new - old))
        return ChannelState(*values)


class ChannelSettings(Section, frozen=True):
    snr_db: Annotated[Decibels, doc("ρ: the power budget over the noise power, in dB.")] = 20.0
    los: Annotated[Share, doc("c: the line-of-sight share of each link's power.")] = 0.2
    los_a: Annotated[Share | None, doc("c for the link between A and the relay alone.")] = None
    los_b: Annotated[Share | None, doc("c for the link between B and the relay alone.")] = None
    changes: Annotated[
        tuple[ChannelChange, ...],
        Meta(max_length=1000),
        doc(
            "Tables with a `round`, new values for any of the four settings above, and `over`, "
            "the rounds that a gradual change takes."
        ),
    ] = ()

    def los_of(self, link: End) -> float:
        """Before any change."""
        own = self.los_a if link == "a" else self.los_b
        return self.los if own is None else own

    def at(self, round_number: int) -> ChannelState:
        state = ChannelState(self.los_of("a"), self.los_of("b"), self.snr_db)
        for change in sorted(self.changes, key=lambda change: change.round):
            state = change.applied_to(state, round_number)
        return state
