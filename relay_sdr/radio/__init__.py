"""The radios, behind one interface."""
