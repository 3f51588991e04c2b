"""`assess`."""

from pathlib import Path
from typing import Annotated

import typer

from relay_sdr.cli import options


def assess(
    file: Annotated[Path, typer.Argument(help="A file of bits, of up to 32 MiB.")],
    form: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="ascii (digits), bytes (one bit each), packed (eight bits to a byte, the most "
            "significant first) or keys (KEY_ID HEX lines).",
            show_default="detected",
        ),
    ] = None,
    bits: Annotated[
        int | None,
        typer.Option(metavar="N", help="Assess only the first N bits. The limit is 4,000,000."),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Test a file of bits (NIST SP 800-22) and estimate its min-entropy (SP 800-90B)."""
    from relay_sdr.tools.assess.assessment import MAX_BITS, assess_file
    from relay_sdr.tools.assess.terminal import print_assessment

    result = assess_file(file, form, MAX_BITS if bits is None else bits)
    if as_json:
        options.print_json(result)
    else:
        print_assessment(result)


COMMANDS = (assess,)
