"""USRPs, through gr-uhd. Only `device` and `clocks` need GNU Radio."""
