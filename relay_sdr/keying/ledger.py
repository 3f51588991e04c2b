"""How much key a pool of shared bits may give."""

import math

import msgspec

KEY_BITS = 256


class Ledger(msgspec.Struct, frozen=True):
    """One pool's account, in bits."""

    pool_bits: int
    entropy_bits: int
    reconciliation_bits: int
    confirmation_bits: int
    margin_bits: int

    @classmethod
    def draw_up(
        cls, pool_bits: int, entropy_bits: float, reconciliation_bits: int, level_bits: int
    ) -> "Ledger":
        """By the leftover hash lemma, the keys are within 2**-level_bits of uniform."""
        entropy = math.floor(min(entropy_bits, pool_bits))
        return cls(pool_bits, entropy, reconciliation_bits, level_bits, 2 * level_bits)

    @property
    def keys(self) -> int:
        charges = self.reconciliation_bits + self.confirmation_bits + self.margin_bits
        return max(self.entropy_bits - charges, 0) // KEY_BITS
