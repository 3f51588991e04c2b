"""A run that a live page can watch and steer. Nothing here knows of HTTP."""

from relay_sdr.tools.demo.demonstration import Demonstration

__all__ = ["Demonstration"]
