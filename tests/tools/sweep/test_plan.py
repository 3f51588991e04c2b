import contextlib
import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay_sdr.errors import InputError
from relay_sdr.settings import Settings, load_settings
from relay_sdr.tools.sweep import parse_axes, plan_sweep
from relay_sdr.tools.sweep.folder import write_results
from relay_sdr.tools.sweep.plots import draw_figure, plot_sweep


@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        ("channel.los", "0, .5,0.5,", [0, 0.5]),
        ("channel.los", "0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("channel.snr_db", "5:-6:-5", [5, 0, -5]),
        ("protocol.beta", "0.2:0.7:0.4,AUTO", [0.2, 0.6, "auto"]),
        ("protocol.mismatch", "1e-4:3e-4:1e-4", [1e-4, 2e-4, 3e-4]),
        ("run.seed", f"{2**62}:{2**62 + 1}:1", [2**62, 2**62 + 1]),
        ("protocol.scheme", '["min", "buffer"]', ["min", "buffer"]),
        ("control.address", "ipc://a,ipc://b", ["ipc://a", "ipc://b"]),
    ],
)
def test_lists_and_ranges(key, text, values):
    assert plan_sweep(Settings(), parse_axes([f"{key}={text}"])).axes == {key: values}


@given(st.text("0123456789.,:-e[]{}=naif ", max_size=14) | st.text(max_size=8))
def test_any_text_gives_values_or_an_input_error(text):
    with contextlib.suppress(InputError):
        axes = parse_axes([f"channel.los={text}"])
        assert all(0 <= los <= 1 for los in plan_sweep(Settings(), axes).axes["channel.los"])


def test_the_grid_holds_every_combination_and_keeps_a_links_own_los():
    axes = parse_axes(["channel.los=0,0.5", "channel.changes=[[], [{round=5, snr_db=9}]]"])
    plan = plan_sweep(load_settings("reference", {"channel.los_a": 0.7}), axes)
    states = [plan.settings_at(point).channel.at(5) for point in range(1, plan.size + 1)]
    assert states == [(0.7, 0, 20), (0.7, 0, 9), (0.7, 0.5, 20), (0.7, 0.5, 9)]
    assert plan.settings.run.seed is not None


def test_text_in_the_table_is_never_a_formula(tmp_path):
    write_results(tmp_path, [{"snr": -5.0, "note": '=HYPERLINK("x"),\n1', "gap": None}])
    with (tmp_path / "results.csv").open() as file:
        assert list(csv.reader(file))[1] == ["-5.0", '\'=HYPERLINK("x"), 1', ""]


def test_a_plot_has_a_line_for_each_value_a_level_for_a_word_and_a_gap_for_a_failure(tmp_path):
    names, betas = ["$\\bad{$", "_plain"], [0.8, 0.4, 0.6, "auto"]
    rows = [
        {"name": name, "beta": beta, "mean_n_xor": None if beta == 0.6 else 10.0 * row + column}
        for row, name in enumerate(names)
        for column, beta in enumerate(betas)
    ]
    axes = {"name": names, "beta": betas}
    summary = {"axes": axes, "points": rows, "engine": "symbol", "folder": tmp_path}
    (plot,) = draw_figure(summary, "mean_n_xor").axes
    drawn = [str(line.get_xydata().tolist()) for line in plot.lines]
    assert "[[0.4, 11.0], [0.6, nan], [0.8, 10.0]]" in drawn
    assert "[[0.0, 13.0], [1.0, 13.0]]" in drawn
    assert [text.get_text() for text in plot.get_legend().texts] == [*names, "beta = auto"]
    assert plot_sweep(summary) == [tmp_path / "mean_n_xor.png", tmp_path / "mean_n_xor.pdf"]
