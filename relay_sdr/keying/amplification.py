"""From reconciled bits to a confirmation tag and keys, by one universal hash."""

import hashlib

import msgspec

from relay_sdr.arrays import Bits
from relay_sdr.keying.bits import pack
from relay_sdr.keying.hashing import toeplitz_hash
from relay_sdr.keying.ledger import KEY_BITS, Ledger


class Key(msgspec.Struct, frozen=True):
    id: str
    material: bytes

    def __repr__(self) -> str:
        return f"Key({self.id})"


def seed_length(ledger: Ledger) -> int:
    return ledger.pool_bits + _output_length(ledger) - 1


def amplify(bits: Bits, seed: Bits, ledger: Ledger) -> tuple[bytes, list[Key]]:
    """The tag to compare in public, and the keys to release if it matches.

    Both are parts of one hash value. It is close to uniform as a whole, so the tag says nothing
    about the keys. Ids are made from public values alone.
    """
    hashed = toeplitz_hash(bits, seed, _output_length(ledger))
    tag, material = pack(hashed[: ledger.confirmation_bits]), hashed[ledger.confirmation_bits :]
    stem = hashlib.sha256(pack(seed) + tag).digest()
    return tag, [
        Key(hashlib.sha256(stem + index.to_bytes(4)).hexdigest()[:32], pack(key))
        for index, key in enumerate(material.reshape(-1, KEY_BITS))
    ]


def _output_length(ledger: Ledger) -> int:
    return ledger.confirmation_bits + ledger.keys * KEY_BITS
