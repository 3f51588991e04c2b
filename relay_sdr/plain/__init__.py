"""The paper's steps as plain GNU Radio blocks, for any flowgraph. They need no Run block.

They share their arithmetic with the nodes, but their bits are raw: nothing reconciles them, tests
the channel or counts what an eavesdropper knows. They are no keys.
"""

from relay_sdr.plain.buffer_xor import BufferXor
from relay_sdr.plain.consensus import PairConsensus
from relay_sdr.plain.level_crossing import LevelCrossing
from relay_sdr.plain.reciprocal_channel import ReciprocalChannel

__all__ = ["BufferXor", "LevelCrossing", "PairConsensus", "ReciprocalChannel"]
