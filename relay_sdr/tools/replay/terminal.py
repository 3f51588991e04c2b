"""A replay's summary in a terminal."""

from typing import Any

from rich import box
from rich.table import Table

from relay_sdr.view.terminal import plain_console

_FIGURES = (
    ("N_AR, bits per round", "mean_n_ar", ".2f"),
    ("N_BR, bits per round", "mean_n_br", ".2f"),
    ("Pairwise mismatch", "mismatch", ".2e"),
    ("Broadcast outage", "outage_rate", ".2%"),
)


def print_replay(summary: dict[str, Any]) -> None:
    console, nodes = plain_console(), summary["nodes"]
    titles = ("Node", "Frames", "Pairwise keys recorded", "Identical", "Different")
    table = Table(*titles, box=box.SIMPLE_HEAD, pad_edge=False)
    for role, counts in nodes.items():
        table.add_row(role, *(f"{count:,}" for count in counts.values()))
    console.print(table)
    for label, key, style in _FIGURES:
        if summary[key] is not None:
            console.print(f"{label}: {summary[key]:{style}}")
    for link, figures in summary["links"].items():
        console.print(f"Link {link}: {', '.join(f'{k} {v:g}' for k, v in figures.items())}")
    for fault, count in summary["faults"].items():
        console.print(f"{fault}: {count:,}", style="yellow")
    if not summary["comparable"]:
        console.print("Multi-level bits are hashed afresh, so only a seeded run's can be compared.")
    if summary["other_keying"]:
        console.print(
            "Another release made this recording. It keyed such a run in another way, so the bits "
            "may differ although the samples are sound.",
            style="yellow",
        )
    if "relay" not in nodes or len(nodes) == 1:
        console.print(
            "Pairwise bits need both ends of a link. Put the folders a, b and relay in one "
            "folder, and replay that.",
            style="yellow",
        )
