"""The relay-sdr command."""
