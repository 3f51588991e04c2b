"""The simulated air, and radios on it that speak gr-uhd's language."""
