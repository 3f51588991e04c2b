"""The paper's figures, each drawn from the rows of its own CSV."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from relay_sdr.tools.paper import plan
from relay_sdr.tools.paper.plan import Row
from relay_sdr.view.figure_style import COLOURS, WIDTH_INCHES, print_style, save_figure

_Style = dict[str, Any]

_BLUE, _RED, _GREEN, _PURPLE = COLOURS[:4]
_CHOICES = {
    "exact": (r"$\beta_\mathrm{opt}$, from $\Theta$", {"color": _BLUE, "marker": "o"}),
    "lower bound": (
        r"$\beta^*$, from $\Theta_\mathrm{LB}$",
        {"color": _RED, "marker": "s", "ls": "--"},
    ),
    "uniform": (r"$\beta = 3/4$", {"color": _GREEN, "marker": "^", "ls": "-."}),
}
_SNR_STYLES = [
    {"color": color, "marker": marker}
    for color, marker in zip((_BLUE, _RED, _GREEN, _PURPLE), "os^D", strict=True)
]
_OPTIMAL = {"color": _BLUE, "marker": "o"}
_MIN = {"color": _RED, "marker": "s", "ls": "--"}
_CODE = {"color": "black", "ls": ":"}
_WAVEFORM = {"color": _GREEN, "marker": "D", "mfc": _GREEN, "ls": "none"}
_BETA = r"$\beta$"
_LEAST_OUTAGE = 1e-4


def save(name: str, rows: list[Row], folder: Path) -> None:
    with print_style(mathtext=True):
        save_figure(FIGURES[name](rows), folder, name)


def _throughput(rows: list[Row]) -> Figure:
    figure, axes = _panels(1, 4, 2.6, sharey=False)
    for panel, snr_db in zip(axes[0], plan.SNRS_DB, strict=True):
        for choice, (_, style) in _CHOICES.items():
            _series(panel, _where(rows, snr_db=snr_db, choice=choice), "los", style)
        panel.set(title=rf"$\rho$ = {snr_db} dB", xlabel="LOS share $c$", xticks=[0, 0.3, 0.6, 0.9])
    axes[0, 0].set_ylabel(r"Throughput $\Theta$ (bits per block)")
    return _with_legend(figure, [*_CHOICES.values()], _asymptotic_note(rows))


def _key_rate(rows: list[Row]) -> Figure:
    figure, axes = _panels(2, 2, 4.6)
    for column, los in zip(axes.T, plan.LOS_SHARES, strict=True):
        for panel, quantity in zip(column, ("key_rate", "outage"), strict=True):
            for snr_db, style in zip(plan.SNRS_DB, _SNR_STYLES, strict=True):
                _series(
                    panel, _where(rows, quantity=quantity, los=los, snr_db=snr_db), "beta", style
                )
        column[0].set_title(f"$c$ = {los:g}")
        column[1].set(xlabel=_BETA, xlim=(0, 1), yscale="log", ylim=(1e-3, 1.2))
    axes[0, 0].set_ylabel("Key rate $M$ (bits per block)")
    axes[1, 0].set_ylabel("Outage probability")
    entries = [
        (rf"$\rho$ = {snr_db} dB", style)
        for snr_db, style in zip(plan.SNRS_DB, _SNR_STYLES, strict=True)
    ]
    return _with_legend(figure, entries, _asymptotic_note(rows))


def _asymptotic_note(rows: list[Row]) -> str:
    return f"Lines: theory, {rows[0]['model']} model. Markers: Monte Carlo of the signals."


def _buffer(rows: list[Row]) -> Figure:
    figure, axes = _panels(2, 3, 4.0, sharey=True)
    styles = {
        "optimal": ("Optimal scheme", {"color": "black", "ls": ":"}),
        "min": ("Min-scheme", {"color": _RED, "ls": "--"}),
        "buffer": ("Buffer-aided", _OPTIMAL),
    }
    for panel, switch_on in zip(axes.flat, plan.SWITCH_ONS, strict=True):
        for scheme, (_, style) in styles.items():
            _series(panel, _where(rows, switch_on=switch_on, scheme=scheme), "round", style)
        panel.set(title=f"Switch-on after round {switch_on}", xlim=(0, plan.WINDOW_EDGES[-1]))
    for panel in axes[-1]:
        panel.set_xlabel("Round $m$")
    for panel in axes[:, 0]:
        panel.set_ylabel(r"E[$N_\mathrm{XOR}(m)$] (bits)")
    point = plan.BUFFER_POINT
    note = (
        rf"$c$ = {point.los:g}, $\rho$ = {point.snr_db:g} dB, $\beta$ = {point.beta:g}. "
        "Lines: theory. Markers: symbol-level engine, averaged over the rounds they span."
    )
    return _with_legend(figure, [*styles.values()], note)


def _practical_throughput(rows: list[Row]) -> Figure:
    return _practical(rows, {"throughput": "Throughput (bits per round)"}, 4.3)


def _practical_key_length(rows: list[Row]) -> Figure:
    labels = {"n_xor": r"E[$N_\mathrm{XOR}$] (bits)", "outage": "Outage probability"}
    return _practical(rows, labels, 7.2)


def _practical(rows: list[Row], labels: dict[str, str], height: float) -> Figure:
    lines = [(quantity, los) for quantity in labels for los in plan.LOS_SHARES]
    figure, axes = _panels(len(lines), 4, height, sharey="row" if "outage" in labels else False)
    for panels, (quantity, los) in zip(axes, lines, strict=True):
        for panel, snr_db in zip(panels, plan.SNRS_DB, strict=True):
            here = _where(rows, quantity=quantity, los=los, snr_db=snr_db)
            for scheme, style in (("optimal", _OPTIMAL), ("min", _MIN)):
                _series(panel, _where(here, scheme=scheme), "beta", style)
            _line(panel, _where(here, scheme="optimal", source=plan.CODE_THEORY), "beta", _CODE)
            _markers(panel, _where(here, source=plan.WAVEFORM), "beta", _WAVEFORM)
            panel.set(title=rf"$c$ = {los:g}, $\rho$ = {snr_db} dB", xlim=(0, 1))
            if quantity == "outage":
                panel.set(yscale="log", ylim=(_LEAST_OUTAGE, 1.2))
            else:
                panel.set_ylim(0, 2 * plan.BLOCKS if quantity == "n_xor" else None)
        panels[0].set_ylabel(labels[quantity])
    for panel in axes[-1]:
        panel.set(xlabel=_BETA, xticks=[0, 0.25, 0.5, 0.75, 1])
        panel.xaxis.set_major_formatter("{x:g}")
    entries = [
        ("Optimal scheme", _OPTIMAL),
        ("Min-scheme", _MIN),
        ("Optimal scheme, real code", _CODE),
    ]
    if _where(rows, source=plan.WAVEFORM):
        entries.append(("Optimal scheme, waveform path", _WAVEFORM))
    note = "Coloured lines: theory for an ideal code. Open markers: symbol-level engine."
    if "outage" in labels:
        note += r" $\triangledown$: upper limit, none seen."
    return _with_legend(figure, entries, note)


def _panels(rows: int, columns: int, height: float, sharey: Any = "row") -> tuple[Figure, Any]:
    figure = Figure(figsize=(WIDTH_INCHES, height), layout="constrained")
    return figure, figure.subplots(rows, columns, sharex=True, sharey=sharey, squeeze=False)


def _where(rows: list[Row], **wanted: object) -> list[Row]:
    return [row for row in rows if wanted.items() <= row.items()]


def _series(panel: Any, rows: list[Row], x: str, style: _Style) -> None:
    _line(panel, _where(rows, source=plan.THEORY), x, style)
    for source in (plan.MONTE_CARLO, plan.SYMBOLS):
        _markers(panel, _where(rows, source=source), x, style)


def _line(panel: Any, rows: list[Row], x: str, style: _Style) -> None:
    panel.plot([row[x] for row in rows], [row["value"] for row in rows], **style | {"marker": ""})


def _markers(panel: Any, rows: list[Row], x: str, style: _Style) -> None:
    style = {"mfc": "none", "zorder": 3} | style | {"ls": "none"}
    seen = []
    for row in rows:
        if row["quantity"] == "outage" and row["value"] == 0:
            panel.plot(row[x], row["high"], **style | {"marker": "v"})
        elif row["value"] is not None:
            seen.append(row)
    if seen:
        at, value, low, high = np.array(
            [[row[name] for name in (x, "value", "low", "high")] for row in seen], float
        ).T
        spans = [row["window_rounds"] / 2 for row in seen] if "window_rounds" in seen[0] else None
        panel.errorbar(
            at, value, np.abs([value - low, high - value]), spans, elinewidth=0.6, **style
        )


def _with_legend(figure: Figure, entries: Sequence[tuple[str, Any]], note: str) -> Figure:
    handles = [Line2D([], [], label=label, **{"mfc": "none"} | style) for label, style in entries]
    figure.legend(
        handles=handles,
        loc="lower center",
        ncols=len(handles),
        frameon=False,
        columnspacing=1.4,
        title=f"{note} Bars: 95% confidence.",
        title_fontsize=8,
    )
    figure.align_ylabels()
    # Older releases of Matplotlib leave no room for a figure's legend by themselves.
    room = 0.45 / figure.get_figheight()
    figure.set_layout_engine("constrained", rect=(0, room, 1, 1 - room))
    return figure


FIGURES: dict[str, Callable[[list[Row]], Figure]] = {
    "throughput": _throughput,
    "key_rate": _key_rate,
    "buffer": _buffer,
    "practical_throughput": _practical_throughput,
    "practical_key_length": _practical_key_length,
}
