"""`theory` and `table`, against the paper and an independent computation."""

import json

import pytest

from relay_sdr.cli import main

# Table I of Mangang and Harshan: c from 0 to 0.9 down, and 5 to 30 dB across.
BETA_OPT = """
    0.807 0.746 0.687 0.633 0.586 0.545
    0.817 0.757 0.698 0.644 0.597 0.557
    0.828 0.770 0.712 0.658 0.611 0.571
    0.841 0.784 0.728 0.675 0.628 0.588
    0.856 0.802 0.747 0.696 0.649 0.610
    0.873 0.822 0.771 0.721 0.676 0.637
    0.894 0.848 0.800 0.753 0.711 0.674
    0.918 0.879 0.837 0.796 0.758 0.725
    0.948 0.918 0.885 0.854 0.824 0.798
    0.981 0.966 0.948 0.930 0.914 0.901
"""
BETA_LOWER_BOUND = """
    0.740 0.725 0.695 0.653 0.609 0.567
    0.741 0.727 0.698 0.657 0.613 0.571
    0.742 0.729 0.702 0.662 0.618 0.575
    0.743 0.731 0.706 0.667 0.623 0.580
    0.790 0.733 0.710 0.673 0.629 0.585
    0.812 0.736 0.715 0.679 0.636 0.592
    0.813 0.738 0.720 0.687 0.644 0.600
    0.814 0.741 0.726 0.696 0.655 0.611
    0.815 0.750 0.733 0.708 0.671 0.627
    0.815 0.814 0.740 0.725 0.695 0.653
"""
POINTS = {
    "los": [0.2, 0.2, 0.0, 0.0, 0.6],
    "snr_db": [20.0, 20.0, 15.0, 30.0, 20.0],
    "beta": [0.6, 0.6, 0.75, 0.75, 0.75],
    "mismatch": [0.001, 0.01, 0.001, 0.001, 0.001],
    "rate": [3.13053, 3.13053, 2.23809, 6.97442, 2.52655],
    "outage": [0.172582, 0.172582, 0.375159, 0.392864, 0.115703],
    "throughput": [2.59026, 2.59026, 1.39845, 4.23442, 2.23422],
    "beta_opt": [0.581, 0.581, 0.597, 0.438, 0.738],
    "throughput_opt": [2.59267, 2.59267, 1.5664, 5.45122, 2.23532],
    "beta_lower_bound": [0.567, 0.567, 0.605, 0.461, 0.596],
    "beta_key_rate": [0.0861445, 0.0861445, 0.0856658, 0.0582517, 0.235682],
    "guard": [0.427334, 0.269379, 0.642073, 0.0823635, 0.561123],
    "consensus_probability": [0.56965, 0.688752, 0.397795, 0.906938, 0.458606],
    "n_optimal": [113.93, 137.75, 79.559, 181.388, 91.7212],
    "n_min": [109.982, 134.059, 75.6564, 179.077, 87.748],
    "finite_outage": [0.0291663, 0.0385099, 0.0900491, 0.0100874, 0.0205351],
}


@pytest.fixture
def ask(capsys):
    def ask(*words):
        assert main([*words, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return ask


def test_table_one(ask):
    rows = ask("table", "--model", "table1")["rows"]
    for name, printed in [("beta_opt", BETA_OPT), ("beta_lower_bound", BETA_LOWER_BOUND)]:
        expected = [float(word) for word in printed.split()]
        assert [row[name] for row in rows] == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize("index", range(5))
def test_reference_points(ask, index):
    point = {name: values[index] for name, values in POINTS.items()}
    flags = "--los={los} --snr={snr_db} --beta={beta} --set=protocol.mismatch={mismatch}"
    figures = ask("theory", *flags.format_map(point).split())
    assert {name: figures[name] for name in point} == pytest.approx(point, rel=0.002)


@pytest.mark.parametrize("los", ["0", "0.999", "1"])
@pytest.mark.parametrize("snr_db", ["-10", "60"])
def test_the_corners_are_finite(ask, los, snr_db):
    figures = ask("theory", "--los", los, "--snr", snr_db, "--beta", "auto")
    assert 0 <= figures["throughput"] <= figures["rate"] < 20
    assert 0 < figures["beta"] == figures["beta_auto"] < 1
    assert figures["warning"]


def test_the_link_with_more_los_sets_beta(ask):
    equal = ask("theory", "--beta=auto", "--los=0.7")
    for receiver in "ab":
        figures = ask("theory", "--beta=auto", "--los=0.1", f"--set=channel.los_{receiver}=0.7")
        assert (figures["receiver"], figures["beta"]) == (receiver, equal["beta"])


def test_a_saved_table_steers_beta_and_is_never_overwritten(ask, tmp_path, capsys):
    path = tmp_path / "beta.csv"
    words = ["table", "--objective=key-rate", "--los=0,0.6", "--snr=10,20", f"--out={path}"]
    rows = ask(*words)["rows"]
    setting = f"--set=protocol.beta_table={path}"
    assert ask("table", setting)["rows"] == [pytest.approx(row) for row in rows]
    figures = ask("theory", "--beta=auto", "--los=0", "--snr=10", setting)
    assert figures["beta"] == pytest.approx(rows[0]["beta_opt"])
    assert "outage limit" in figures["warning"]

    saved = path.read_text()
    assert main([*words, "--optimal"]) == 2
    assert "already exists" in capsys.readouterr().err
    assert path.read_text() == saved


def test_text(capsys):
    assert main(["theory"]) == main(["table", "--optimal", "--objective", "key-rate"]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["n_min", "109.982"] in [line[:2] for line in lines]
    assert [line[4] for line in lines if line[:1] == ["0.6"]] == ["0.236"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("theory --model paper", "table1"),
        ("theory --beta 1", "protocol.beta"),
        ("table --los=", "grid is empty"),
        ("table --los 0,2", "los must be from 0 to 1"),
        ("table --snr nan", "snr_db"),
        ("table --snr 5:30", "--snr"),
        ("table --objective speed", "protocol.objective"),
        ("table --practical --model table1", "--model"),
        ("table --set protocol.beta_table=absent.csv", "absent.csv"),
        ("table --los 0 --out absent/beta.csv", "absent/beta.csv"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(capsys, arguments, cause):
    assert main(arguments.split()) == 2
    output, errors = capsys.readouterr()
    assert (output, errors.count("\n")) == ("", 1)
    assert cause in errors
