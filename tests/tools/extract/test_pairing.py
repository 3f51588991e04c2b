"""Two ends' rows, as their owners' logs hold them."""

import numpy as np
import pytest

from relay_sdr.errors import InputError
from relay_sdr.tools.extract.reading import Selection, read_traces

PROBES = np.arange(600)


@pytest.fixture
def sides(rng):
    """Each probe's RSSI at both ends."""
    return -60 + 6 * rng.standard_normal(len(PROBES)) + 0.4 * rng.standard_normal((2, len(PROBES)))


@pytest.fixture
def heard(rng):
    """The probes that each end logged."""
    return [PROBES[rng.random(len(PROBES)) > 0.03] for _ in "ab"]


def table(**columns):
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


def read(*tables, **selection):
    (trace,) = read_traces(tables, Selection(**selection))
    return trace


def assert_holds(trace, sides, probes):
    np.testing.assert_equal((trace.first, trace.second), tuple(sides[:, probes]))
    np.testing.assert_equal(np.diff(trace.rows), np.diff(probes))


def test_two_files_of_one_column_are_the_two_sides(sides):
    assert_holds(read(*sides), sides, PROBES)


@pytest.mark.parametrize(
    ("name", "at_a", "at_b", "paired_by"),
    [
        ("seq", lambda n: n, lambda n: n, "counter"),
        ("seq", lambda n: n % 256, lambda n: n % 256, "counter"),
        ("packet_no", lambda n: 5000 + n, lambda n: 17 + n, "counter"),
        ("time", lambda n: 1.7e9 + 0.1 * n, lambda n: 1.7e9 + 0.1 * n + 0.01, "time"),
        ("t", lambda n: 40 + 0.1 * n, lambda n: 977.3 + 0.1 * n, "time"),
    ],
)
def test_two_logs_are_joined_on_their_counter_or_time(sides, heard, name, at_a, at_b, paired_by):
    logs = [
        table(**{name: key(rows)}, rssi=side[rows], snr=side[rows] + 85)
        for key, rows, side in zip((at_a, at_b), heard, sides, strict=True)
    ]

    trace = read(*logs, apart=True)

    assert_holds(trace, sides, both := np.intersect1d(*heard))
    assert (trace.paired_by, trace.dropped) == (paired_by, len(np.union1d(*heard)) - len(both))
    with pytest.raises(InputError, match=r"different quantities.*--sides"):
        read(*logs)


def test_logs_pasted_side_by_side_are_joined_on_their_two_counters(sides, heard):
    a, b = (rows[:550] for rows in heard)

    trace = read(table(seq_a=a, rssi_a=sides[0, a], seq_b=b, rssi_b=sides[1, b]))

    assert_holds(trace, sides, np.intersect1d(a, b))


def test_counters_that_do_not_count_the_probes_do_not_spoil_paired_rows(rng, sides):
    a, b = np.cumsum(rng.integers(1, 4, (2, len(PROBES))), axis=1)

    trace = read(table(seq_a=a, rssi_a=sides[0], seq_b=b, rssi_b=sides[1]))

    assert_holds(trace, sides, PROBES)


@pytest.mark.parametrize("slip", [1, 5])
def test_a_slip_is_mended_and_named(sides, slip):
    trace = read(table(a=sides[0, slip:], b=sides[1, :-slip]))

    assert_holds(trace, sides, PROBES[slip:-slip])
    assert f"slipped: they agree once -{slip} is added" in trace.notes[1]


def test_slow_fading_that_is_paired_well_is_not_slipped(rng):
    slow = np.convolve(rng.standard_normal(3000), np.hanning(200), "valid")

    assert len(read(*(slow + 0.05 * rng.standard_normal((2, len(slow))))).notes) == 1


@pytest.mark.parametrize("mark", [0, -128, 127])
def test_a_mark_for_a_missed_probe_is_dropped_and_counted(sides, heard, mark):
    trace = read(table(a=sides[0], b=np.where(np.isin(PROBES, heard[1]), sides[1], mark)))

    assert_holds(trace, sides, heard[1])
    assert trace.notes[1].startswith(f"{len(PROBES) - len(heard[1])} zeros")


def test_a_zero_among_like_values_is_a_measurement(sides):
    assert read(*(sides + 60).round()).dropped == 0


def test_logs_with_nothing_to_join_them_on_are_refused(sides):
    with pytest.raises(InputError, match="600 and 599 rows, and no counter or time"):
        read(sides[0], sides[1, 1:])


@pytest.mark.parametrize("columns", ["15,16", "3,9", "1+2,3+4"])
def test_one_radios_subcarriers_are_never_two_sides(rng, columns):
    response = rng.standard_normal((500, 2)) @ [np.ones(30), np.linspace(-1, 1, 30)]
    one, other = response + 0.1 * rng.standard_normal((2, 500, 30))

    with pytest.raises(InputError, match="one radio's 30 subcarriers"):
        read(one, sides=columns)
    assert read(np.hstack((one, other)), sides="15,45").first.shape == (500,)
    assert read(one, other, apart=True).first.shape == (500, 30)


@pytest.mark.parametrize("names", [("amp", "phase"), ("re", "im")])
def test_two_parts_of_one_radios_subcarriers_are_never_two_sides(rng, names):
    log = table(**{f"{name}_{k}": rng.random(99) for name in names for k in range(4)})

    with pytest.raises(InputError, match="different quantities"):
        read(log)
