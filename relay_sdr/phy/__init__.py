"""Frame timing, probes, estimation and the modem: samples in, samples out."""
