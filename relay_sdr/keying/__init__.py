"""Quantizer, pad buffer and post-processing: bits in, bits out."""
