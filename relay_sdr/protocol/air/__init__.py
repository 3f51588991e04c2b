"""The stages from samples to channel gains, and from frames to bursts."""
