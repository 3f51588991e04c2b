"""GNU Radio blocks: thin wrappers over the protocol's stages."""

from relay_sdr.blocks.air import (
    BroadcastDecoder,
    BroadcastEncoder,
    Calibrator,
    ChannelEstimator,
    Prober,
)
from relay_sdr.blocks.keying import Consensus, KeyPool, Quantizer, RelayBuffer

__all__ = [
    "BroadcastDecoder",
    "BroadcastEncoder",
    "Calibrator",
    "ChannelEstimator",
    "Consensus",
    "KeyPool",
    "Prober",
    "Quantizer",
    "RelayBuffer",
]
