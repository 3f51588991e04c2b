"""The live page: a small HTTP server, and the files in `static` that it serves."""

from relay_sdr.view.live.server import PageServer

__all__ = ["PageServer"]
