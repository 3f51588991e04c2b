"""The paper's round at symbol level: no waveforms, no processes, and no keys.

It runs the nodes' own tracker, quantizer, XOR rule, steering and codec, up to the delivered bits.
"""

from relay_sdr.experiment.engine.results import Simulation
from relay_sdr.experiment.engine.rounds import simulate
from relay_sdr.experiment.engine.scope import check_modelled

__all__ = ["Simulation", "check_modelled", "simulate"]
