"""What is wrong with this machine, its radios or their links."""
