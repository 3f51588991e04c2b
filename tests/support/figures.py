"""Reads the CSV files of `relay-sdr paper`."""

import csv

import numpy as np

from relay_sdr.tools.paper import plan

# The figure, the quantity, who measured it, and the curve that it should lie on.
COMPARISONS = (
    ("throughput", "throughput", plan.MONTE_CARLO, plan.THEORY),
    ("key_rate", "key_rate", plan.MONTE_CARLO, plan.THEORY),
    ("key_rate", "outage", plan.MONTE_CARLO, plan.THEORY),
    ("buffer", "n_xor", plan.SYMBOLS, plan.THEORY),
    ("practical_key_length", "n_xor", plan.SYMBOLS, plan.THEORY),
    ("practical_key_length", "n_xor", plan.WAVEFORM, plan.THEORY),
    ("practical_key_length", "outage", plan.SYMBOLS, plan.CODE_THEORY),
    ("practical_key_length", "outage", plan.WAVEFORM, plan.CODE_THEORY),
    ("practical_throughput", "throughput", plan.SYMBOLS, plan.CODE_THEORY),
)


def rows_of(path, **wanted):
    with path.open(encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


def points_and_curve(folder, name, quantity, source, curve):
    """Arrays of the measured values, their lower and upper bounds, and the curve's values."""
    rows = rows_of(folder / f"{name}.csv", quantity=quantity)
    x = {"throughput": "los", "buffer": "round"}.get(name, "beta")
    labels = {"los", "snr_db", "choice", "scheme", "switch_on"} & rows[0].keys() - {x}
    found = []
    for point in (row for row in rows if row["source"] == source and row["value"]):
        wanted = {"source": curve} | {label: point[label] for label in labels}
        line = [[row[x], row["value"]] for row in rows if wanted.items() <= row.items()]
        width = int(point.get("window_rounds") or 1)
        places = float(point[x]) + np.arange(width) - (width - 1) / 2
        expected = np.interp(places, *np.array(line, float).T).mean()
        found.append([point["value"], point["low"], point["high"], expected])
    return np.array(found, float).T
