"""Keying for fading that is slow against the probe rate.

Neighbouring probes then say nearly the same, so seconds of them are gathered into a *stretch*.
A stretch is cut into *pieces* wherever a radio's phase may have jumped, and each piece's discrete
cosine transform (DCT) gives a few hundred nearly independent *terms*, which are quantized in
place of the probes. docs/rooms.md explains the steps.
"""
