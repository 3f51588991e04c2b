"""The doctor's findings in a terminal."""

from rich.text import Text

from relay_sdr.tools.doctor.finding import Finding
from relay_sdr.view.terminal import plain_console

_STYLES = {"ok": "green", "measured": "cyan", "warning": "yellow", "problem": "bold red"}


def print_finding(finding: Finding) -> None:
    status = (f"{finding.status:<9}", _STYLES[finding.status])
    plain_console().print(Text.assemble(status, (f"{finding.subject}: ", "bold"), finding.text))


def print_verdict(problems: int) -> None:
    plain_console().print(f"{problems or 'No'} problem{'' if problems == 1 else 's'} found.")
