"""`assess` in a terminal."""

from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from relay_sdr.keying.statistics.min_entropy import RECOMMENDED_BITS
from relay_sdr.view.terminal import plain_console

_LABELS = {
    "t_tuple": "t-tuple",
    "multi_mcw": "MultiMCW prediction",
    "lag": "Lag prediction",
    "multi_mmc": "MultiMMC prediction",
    "lz78y": "LZ78Y prediction",
    "non_overlapping_templates": "Non-overlapping templates",
}


def print_assessment(result: dict[str, Any]) -> None:
    console = plain_console()
    part = f"the first {result['bits']:,} of " if result["bits"] < result["file_bits"] else ""
    console.print(
        f"{result['file']}: {part}{result['file_bits']:,} bits, as {result['file_format']}"
    )
    console.print(_tests(result["tests"]))
    console.print(_estimates(result["estimates"]))
    verdicts = [test["passed"] for test in result["tests"].values() if test["p_values"]]
    if verdicts:
        console.print(
            f"Passed {sum(verdicts)} of the {len(verdicts)} tests that apply.",
            style="bold green" if all(verdicts) else "bold yellow",
        )
    if result["min_entropy"] is None:
        console.print("There are too few bits to estimate their min-entropy.", style="bold yellow")
        return
    console.print(f"Min-entropy: {result['min_entropy']:.6f} bits per bit.", style="bold")
    if result["bits"] < RECOMMENDED_BITS:
        console.print(f"SP 800-90B asks for {RECOMMENDED_BITS:,} bits. Fewer give lower estimates.")
    console.print("Hashed bits pass however little of them is secret: only a ledger shows that.")


def _tests(tests: dict[str, Any]) -> Table:
    table = Table("SP 800-22 test", "p-value", "Result", box=box.SIMPLE_HEAD, pad_edge=False)
    for name, test in tests.items():
        p_values = test["p_values"]
        if not p_values:
            table.add_row(_label(name), "-", f"n/a: {test['not_applicable']}")
            continue
        shown = ", ".join(f"{p_value:.6f}" for p_value in p_values)
        if len(p_values) > 2:
            shown = f"{min(p_values):.6f}, least of {len(p_values)}"
        verdict = Text("pass", "green") if test["passed"] else Text("FAIL", "bold red")
        table.add_row(_label(name), shown, verdict)
    return table


def _estimates(estimates: dict[str, Any]) -> Table:
    table = Table("SP 800-90B estimate", "Bits per bit", box=box.SIMPLE_HEAD, pad_edge=False)
    for name, estimate in estimates.items():
        value, reason = estimate["min_entropy"], estimate["not_applicable"]
        table.add_row(_label(name), f"n/a: {reason}" if reason else f"{value:.6f}")
    return table


def _label(name: str) -> str:
    return _LABELS.get(name, name.replace("_", " ").capitalize())
