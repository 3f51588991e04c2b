"""What a string of bits shows of its own randomness."""

from relay_sdr.keying.statistics.pool import pool_entropy

__all__ = ["pool_entropy"]
