"""A run as one HTML file, which needs no other file, no script and no network."""

from relay_sdr.tools.report.document import write_report

__all__ = ["write_report"]
