"""The two stages from estimates to pairwise keys, as `protocol.quantizer` chooses them."""

from relay_sdr.protocol.link.consensus import TwoLevelConsensusStage
from relay_sdr.protocol.link.features import disagreement
from relay_sdr.protocol.link.multi_level import MultiLevelConsensusStage, MultiLevelQuantizerStage
from relay_sdr.protocol.link.two_level import Decide, TwoLevelQuantizerStage, check_quantizer
from relay_sdr.protocol.link.vetting import Vetting
from relay_sdr.protocol.stage import Stage
from relay_sdr.roles import Role
from relay_sdr.settings import Settings


def quantizing_stage(
    role: Role, settings: Settings, decide: Decide | None = None, vetting: Vetting | None = None
) -> Stage:
    if settings.protocol.quantizer == "two-level":
        return TwoLevelQuantizerStage(role, settings, decide, vetting)
    check_quantizer(settings, decide)
    return MultiLevelQuantizerStage(role, settings, vetting)


def agreeing_stage(role: Role, settings: Settings) -> Stage:
    is_two_level = settings.protocol.quantizer == "two-level"
    return (
        TwoLevelConsensusStage(role, disagreement(settings))
        if is_two_level
        else MultiLevelConsensusStage(role, settings)
    )
