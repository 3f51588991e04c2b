"""The ledger as a sum that a reader can check."""

from collections.abc import Mapping


def link_ledger_lines(ledger: Mapping[str, int]) -> list[tuple[str, int]]:
    """The same for one link in multi-level mode, whose key need not be a multiple of 256 bits."""
    (_, labels), *middle, (_, rest), (_, key) = ledger_lines(ledger, ledger["key_bits"])
    return [("Quantized", labels), *middle, ("Left unused", rest), ("Pairwise key", key)]


def ledger_lines(ledger: Mapping[str, int], secret_bits: int) -> list[tuple[str, int]]:
    """Each line's label and bits. Charges are negative."""
    charges = {
        "Reconciliation": ledger["reconciliation_bits"],
        "Confirmation": ledger["confirmation_bits"],
        "Leftover-hash margin": ledger["margin_bits"],
    }
    rest = ledger["entropy_bits"] - sum(charges.values()) - secret_bits
    return [
        ("Shared", ledger["pool_bits"]),
        ("Min-entropy, at least", ledger["entropy_bits"]),
        *((label, -bits) for label, bits in charges.items()),
        ("Short of a whole key", -rest) if rest >= 0 else ("Charges not covered", -rest),
        ("Secret", secret_bits),
    ]
