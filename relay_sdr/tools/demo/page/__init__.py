"""The live page: a small HTTP server, and the files in `static` that it serves."""

from relay_sdr.tools.demo.page.server import PageServer

__all__ = ["PageServer"]
