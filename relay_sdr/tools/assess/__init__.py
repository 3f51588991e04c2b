"""`assess`: statistical tests and entropy estimates of a file of bits."""
