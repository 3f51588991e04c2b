"""A message under one key, with AES-256-GCM."""

import hashlib
import os
from typing import Any

from cryptography.exceptions import InvalidTag

_NONCE_BYTES = 12


def seal(key_id: str, material: bytes, plaintext: bytes) -> bytes:
    """The nonce, the ciphertext and the tag, which also covers the key's id."""
    nonce = os.urandom(_NONCE_BYTES)
    return nonce + _cipher(material).encrypt(nonce, plaintext, key_id.encode())


def unseal(key_id: str, material: bytes, sealed: bytes) -> bytes | None:
    """None unless every bit of the key and of the message is right."""
    nonce, ciphertext = sealed[:_NONCE_BYTES], sealed[_NONCE_BYTES:]
    try:
        return _cipher(material).decrypt(nonce, ciphertext, key_id.encode())
    except (InvalidTag, ValueError):
        return None


def _cipher(material: bytes) -> Any:
    # Slow to load, and only a demonstration needs it.
    from cryptography.hazmat.primitives.ciphers.aead import AESGCM

    return AESGCM(material)


def fingerprint(material: bytes) -> str:
    """It discloses 32 bits that no ledger has charged, so it is not for a secret key."""
    return hashlib.sha256(b"relay-sdr fingerprint" + material).hexdigest()[:8]
