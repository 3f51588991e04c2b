"""The Consensus block's stage: both sides of a link agree on each round's pairwise key."""

from relay_sdr.protocol.link.features import disagreement
from relay_sdr.protocol.link.multi_level import MultiLevelConsensus
from relay_sdr.protocol.link.two_level import TwoLevelConsensus
from relay_sdr.protocol.messages import Envelope, Offered, Step
from relay_sdr.protocol.signals import SoftSamples
from relay_sdr.protocol.stage import Outputs, Stage
from relay_sdr.roles import Role
from relay_sdr.settings import Settings


class ConsensusStage(Stage):
    """Takes the quantizer's output and the peer's messages, and gives each round's `PairwiseKey`.

    Each event's type says which quantizer it belongs to, since that may change between sessions.
    """

    def __init__(self, role: Role, settings: Settings) -> None:
        self._two_level = TwoLevelConsensus(role, disagreement(settings))
        self._multi_level = MultiLevelConsensus(role, settings)

    def _react(self, event: object) -> Outputs:
        content = event.body if isinstance(event, Envelope) else event
        is_pooled = isinstance(content, SoftSamples | Offered | Step)
        return (self._multi_level if is_pooled else self._two_level).take(event)
