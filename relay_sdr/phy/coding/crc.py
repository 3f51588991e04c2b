"""CRC-16/CCITT-FALSE on bit strings, which are padded with zeros to whole bytes."""

import binascii

import numpy as np

from relay_sdr.arrays import Bits

CRC_BITS = 16


def append_crc(payload: Bits) -> Bits:
    """Return the payload followed by its CRC, most significant bit first."""
    checksum = _checksum(np.packbits(payload))
    return np.concatenate([payload, np.unpackbits(np.frombuffer(checksum, np.uint8))])


def first_valid_payload(messages: Bits) -> Bits | None:
    """Return the payload of the first row whose CRC holds."""
    payloads = messages[:, :-CRC_BITS]
    checksums = np.packbits(messages[:, -CRC_BITS:], axis=1)
    for row, octets in enumerate(np.packbits(payloads, axis=1)):
        if _checksum(octets) == checksums[row].tobytes():
            return payloads[row].copy()
    return None


def _checksum(octets: Bits) -> bytes:
    return binascii.crc_hqx(octets.tobytes(), 0xFFFF).to_bytes(2, "big")
