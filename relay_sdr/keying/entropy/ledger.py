"""How much key a pool of shared bits may give. docs/security.md explains each line."""

import math

import msgspec

from relay_sdr.arrays import Bits
from relay_sdr.keying.source.health import too_many_errors
from relay_sdr.keying.statistics.pool import CHANCE_SHORTFALL, pool_entropy
from relay_sdr.settings import Settings

KEY_BITS = 256


class Ledger(msgspec.Struct, frozen=True):
    """One pool's account, in bits."""

    pool_bits: int
    modelled_bits: int
    """Collision entropy under the model of the channels and the eavesdropper."""
    tested_bits: int
    """Min-entropy by tests of the pool's own bits."""
    entropy_bits: int
    """The lower bound on min-entropy that both support."""
    reconciliation_bits: int
    confirmation_bits: int
    margin_bits: int

    @classmethod
    def draw_up(
        cls,
        pool_bits: int,
        modelled_bits: float,
        tested_bits: float,
        reconciliation_bits: int,
        level_bits: int,
    ) -> "Ledger":
        """By the leftover hash lemma, the keys are within 2 × 2**-level_bits of uniform."""
        modelled, tested = (
            math.floor(min(max(bits, 0), pool_bits)) for bits in (modelled_bits, tested_bits)
        )
        # Min-entropy falls `level_bits` short of collision entropy with probability 2**-level_bits.
        # Publishing `tested` discloses at most as many bits as it takes to write.
        entropy = max(min(modelled - level_bits, tested) - pool_bits.bit_length(), 0)
        return cls(
            pool_bits, modelled, tested, entropy, reconciliation_bits, level_bits, 2 * level_bits
        )

    @property
    def secret_bits(self) -> int:
        charges = self.reconciliation_bits + self.confirmation_bits + self.margin_bits
        return max(self.entropy_bits - charges, 0)

    @property
    def keys(self) -> int:
        return self.secret_bits // KEY_BITS


def pool_ledger(
    bits: Bits, modelled_bits: float, parity_bits: int, corrected_bits: int, settings: Settings
) -> Ledger:
    """For a pool that has been reconciled."""
    unsound = too_many_errors(corrected_bits, len(bits), settings.protocol.mismatch)
    tested = 0 if unsound else pool_entropy(bits)
    # Each link has hashed these bits under a ledger of its own, so the tests can only show a fault.
    is_hashed = settings.protocol.quantizer == "multi-level"
    if is_hashed and tested > len(bits) - CHANCE_SHORTFALL * math.sqrt(len(bits)) > 0:
        tested = len(bits)
    return Ledger.draw_up(
        len(bits),
        modelled_bits,
        tested,
        # The questions show which bits were wrong, so those count as known too.
        parity_bits + corrected_bits,
        settings.security.level_bits,
    )
