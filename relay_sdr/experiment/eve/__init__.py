"""A simulated eavesdropper, who guesses the keys from all that she can hear.

She is helped wherever that spares her work: she gets the broadcast without error and the control
plane decrypted, and learns from the true bits of earlier rounds how much to trust her probes.
"""

from relay_sdr.experiment.eve.listener import Eavesdropper
from relay_sdr.experiment.eve.pools import Guessed
from relay_sdr.experiment.eve.score import EveScore

__all__ = ["Eavesdropper", "EveScore", "Guessed"]
