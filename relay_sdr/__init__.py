"""Buffer-aided, relay-based physical-layer key generation on GNU Radio."""

__version__ = "0.1.0"
