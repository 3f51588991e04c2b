"""Measured two-way traces: reading them, and running the keying chain on them."""
