"""The broadcast's channel code: CRC-aided multi-level polar coding on QAM."""

from relay_sdr.phy.coding.codec import decode, encode, max_payload_bits

__all__ = ["decode", "encode", "max_payload_bits"]
