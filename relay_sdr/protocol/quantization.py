"""The quantizer as a stage: estimates in, decisions out."""

from relay_sdr.keying.quantizer import TwoLevelQuantizer
from relay_sdr.protocol.machine import Outputs, Stage
from relay_sdr.protocol.signals import Decisions, Estimates
from relay_sdr.roles import ENDS
from relay_sdr.settings import Settings


class Quantization(Stage):
    def __init__(self, settings: Settings) -> None:
        self._links = {link: TwoLevelQuantizer(settings.protocol.mismatch) for link in ENDS}

    def _react(self, event: object) -> Outputs:
        assert isinstance(event, Estimates)
        quantizer = self._links[event.link]
        values = quantizer.quantize(event.gains, event.noise, event.beta)
        link = quantizer.statistics
        yield Decisions(
            session=event.session,
            frame=event.frame,
            link=event.link,
            values=values,
            los=link.los if link else 0.0,
            snr_db=link.snr_db if link else 0.0,
            probes=link.probes if link else 0.0,
        )
