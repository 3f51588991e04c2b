"""Between estimation and quantization: makes the two ends' measurements of a link alike."""

from collections.abc import Callable

from relay_sdr.errors import PeerError
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.protocol import messages
from relay_sdr.protocol.air.dialogue import Dialogue, Script
from relay_sdr.protocol.air.gathering import Gathering
from relay_sdr.protocol.air.pilots import PilotExchange
from relay_sdr.protocol.air.spoilt_blocks import SpoiltBlocks
from relay_sdr.protocol.messages import Envelope
from relay_sdr.protocol.reports import Counted
from relay_sdr.protocol.signals import Estimates, TransmitFault
from relay_sdr.protocol.stage import Outputs, Stage
from relay_sdr.roles import Role, links_of
from relay_sdr.settings import Settings
from relay_sdr.settings.remote import changed


class CalibratorStage(Stage):
    """Takes each round's estimates, the radio's transmit faults and the peers' messages.

    It gives each round's estimates without calibration blocks, and each stretch's terms.
    """

    def __init__(self, role: Role, settings: Settings) -> None:
        self._role, self._settings = role, settings
        self._spoilt = SpoiltBlocks(role, settings)
        self._dialogues = {link: Dialogue(self._begin) for link in links_of(role)}

    def _react(self, event: object) -> Outputs:
        match event:
            case TransmitFault():
                self._spoilt.note(event)
                yield Counted("late bursts" if event.late else "transmit underflows")
            case Estimates():
                yield from self._dialogues[event.link].take_round(self._spoilt.removed_from(event))
            case Envelope(
                sender="a" | "b" as link,
                body=messages.Pilots()
                | messages.Losses()
                | messages.Soundings()
                | messages.Anchors() as body,
            ) if self._role == "relay":
                yield from self._dialogues[link].take_message(event.session, body)
            case Envelope(
                sender="relay",
                body=messages.Turn()
                | messages.Cuts()
                | messages.Weights()
                | messages.Recipes() as body,
            ) if self._role != "relay":
                yield from self._dialogues[self._role].take_message(event.session, body)
            case Envelope():
                raise PeerError("unexpected message")

    def _begin(self, first: Estimates) -> Callable[[Estimates], Script]:
        """A session starts afresh, since a restarted radio has new phases."""
        settings = changed(self._settings, first.changes)
        layout, is_relay = FrameLayout.of(settings), self._role == "relay"
        gathering, pilots = Gathering(first.link, settings), PilotExchange(layout)

        def script(own: Estimates) -> Script:
            nonlocal pilots
            if own.gather:
                yield from gathering.at_relay(own) if is_relay else gathering.at_end(own)
                if own.closes:
                    pilots = PilotExchange(layout)  # Its phase has gone stale.
            elif layout.calibration_blocks:
                yield from pilots.at_relay(own) if is_relay else pilots.at_end(own)
            else:
                yield own

        return script
