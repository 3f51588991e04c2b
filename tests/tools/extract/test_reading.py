import io
import pickle
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from relay_sdr.errors import InputError
from relay_sdr.tools.extract.reading import Selection, read_traces
from tests.support.outside_data import outside

FIRST, SECOND = [-60.5, -62.0, -58.25], [-61.0, -63.5, -57.0]
ROWS = "-60.5,-61\n-62,-63.5\n-58.25,-57\n"
EUROPEAN = ROWS.replace(",", ";").replace(".", ",")
PAIR = np.column_stack((FIRST, SECOND))


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def mat(compress=False, **variables):
    savemat(file := io.BytesIO(), variables, do_compression=compress)
    return file.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, suffix=".csv", eve_text=None, **selection):
        path, eve = tmp_path / f"trace{suffix}", tmp_path / "eve.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        eve.write_text(eve_text or "")
        return read_traces([path], Selection(**selection), [eve] if eve_text else [])[0]

    return read


def prefixed(*cells):
    return "".join(f"{cell},{row}\n" for cell, row in zip(cells, ROWS.split(), strict=True))


SAVED_FORMS = {
    "plain": ROWS,
    "marked": f"a,b\n{ROWS}".encode("utf-8-sig"),
    "utf-16 tabs": f"a,b\n{ROWS}".replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "legacy": f"Büro;Küche\n{EUROPEAN}".encode("cp1252"),
    "separator hint": f"sep=;\na;b\n{EUROPEAN}",
    "spaces": EUROPEAN.replace(";", "   "),
    "titles": f"Walk 3\n2024\nChannel,11\n\nGW RSSI,ED RSSI\n(dBm),(dBm)\n\n{ROWS}\n,\nEnd\n",
    "comments": f"# a, b\n{ROWS}% done",
    "quoted": '"a","b"\n"-60,5","-61"\n"-62","-63,5"\n"-58,25","-57"',
    "typeset": ROWS.replace("-", "−").replace("\n", " dBm\n"),
    "trailing commas": ROWS.replace("\n", ",\n"),
    "counter and total": "probe,a,b\n" + prefixed(1, 2, 3) + "Total,-180.75,-181.5",
    "clock": prefixed(*(f"2024-05-01 10:00:0{second}" for second in range(3))),
    "numbers in text": prefixed(*(f"{day} May 2024 10:00" for day in (1, 2, 3))),
    "padded title": "Walk,,\n,,\nplace,a,b\n" + prefixed("x", "y", "z"),
    "labels": "place,a,b\n" + prefixed("hall", '"desk, left"', "door"),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_text_is_read_as_people_save_it(read, form):
    trace = read(SAVED_FORMS[form])
    assert (trace.first.tolist(), trace.second.tolist(), trace.dropped) == (FIRST, SECOND, 0)


@pytest.mark.parametrize(
    ("suffix", "content"),
    [
        (".npy", npy(PAIR)),
        (".npy", npy(PAIR.astype(">f4"))),
        (".npy", npy(np.rec.fromarrays([[0, 1, 2], FIRST, SECOND], names="t,a,b"))),
        (".mat", mat(A=PAIR, rate=5.0, note="hall")),
        (".MAT", mat(compress=True, alice=FIRST, bob=SECOND)),
        (".mat", mat(log={"a": FIRST, "b": SECOND})),
    ],
    ids=range(6),
)
def test_arrays_are_read(read, suffix, content):
    trace = read(content, suffix)
    assert (trace.first.tolist(), trace.second.tolist()) == (FIRST, SECOND)


def test_complex_samples(read):
    expected = [[1 + 2j, -3j], [0.5 - 1j, 4 + 1j]]
    for trace in (
        read("(1+2j),0.5 - 1i\n-3j,4+1j"),
        read("ar,ai,br,bi\n1,2,0.5,-1\n0,-3,4,1", sides="ar+AI, 3+4"),
        read(npy(np.array(expected).T), ".npy"),
    ):
        assert [trace.first.tolist(), trace.second.tolist()] == expected


def test_a_missing_probe_is_dropped_on_both_sides_and_counted(read):
    trace = read("a,b,eve\n5,,1\n7,2,2\nNaN,3,3\n#N/A,inf,4\n,,\n4,1,\n9")
    assert (trace.first.tolist(), trace.second.tolist(), trace.dropped) == ([7, 4], [2, 1], 5)
    np.testing.assert_equal(trace.eve, [[2], [np.nan]])


def test_an_eavesdropper_is_aligned_by_time(read):
    probes = "time,a,b\n10,5,5\n11,3,\n12,4,4\n13,2,2\n20,1,1"
    trace = read(probes, eve_text="t,rssi\n13.2,73\n8,70\n9.9,71\n11.8,72")
    assert trace.eve_alignment == "time"
    np.testing.assert_equal(trace.eve.ravel(), [71, 72, 73, np.nan])


@pytest.mark.parametrize(
    ("content", "options", "named"),
    [
        ("", {}, "no columns of numbers"),
        ("a,b,c\n3,2,1\n1,2,3", {}, "--columns, from: 1 'a', 2 'b', 3 'c'"),
        (f"a,b\n{ROWS}", {"sides": "a,z"}, "no column is called 'z'"),
        (ROWS, {"sides": "0,1"}, "no column is called '0'"),
        (ROWS, {"sides": "1,1"}, "both sides"),
        (f"a,A ,a\n{prefixed(3, 2, 1)}", {"sides": "a,2"}, "several columns"),
        (f"a,b\n{ROWS}-6O,-61\n{ROWS}", {}, "line 5 has '-6O'"),
        (f"a,b\n-6O,-61\n{ROWS}", {}, "line 2 has '-6O'"),
        (f"{ROWS}-60,5,-61\n{ROWS}", {}, "line 4 has 3 values"),
        (f'{ROWS}-60,"-61\n{ROWS}', {}, "line 4 opens a quote"),
        (f"{ROWS}(60),-61", {}, "line 4 has"),
        ("1,234;5\n987;6", {}, "decimals or thousands"),
        (ROWS, {"eve_text": "5\n4"}, "time column"),
        ("t,a,b\n" + prefixed(1, 2, 3), {"eve_text": "t,e\n50,5\n51,4"}, "clocks"),
        (npy(np.zeros((9, 3, 2))), {"suffix": ".npy"}, "shape"),
        (mat(a=FIRST, b=SECOND[:2]), {"suffix": ".mat"}, "'a' has 3 values and 'b' has 2"),
        (b"MATLAB 7.3".ljust(124) + b"\0\2IM" + bytes(400), {"suffix": ".mat"}, "damaged"),
    ],
    ids=range(17),
)
def test_an_unreadable_or_ambiguous_trace_is_refused(read, content, options, named):
    with pytest.raises(InputError, match=named):
        read(content, **options)


def test_nothing_is_unpickled(read, tmp_path):
    class Marker:
        def __reduce__(self):
            return Path.touch, (tmp_path / "unpickled",)

    for content in (npy(np.array([Marker()])), pickle.dumps(Marker())):
        with pytest.raises(InputError, match="never loaded"):
            read(content, ".npy")
    assert not (tmp_path / "unpickled").exists()


def test_the_public_traces_need_no_options():
    eve = outside("traces/indoor-mobile-eve.mat")
    (indoor,) = read_traces([outside("traces/indoor-mobile.mat")], Selection(), [eve])
    assert (indoor.eve.shape, indoor.eve_alignment) == ((19413, 2), "time")
    assert np.corrcoef(indoor.first, indoor.second)[0, 1] == pytest.approx(0.989, abs=1e-3)
    assert np.isfinite(indoor.eve).mean() > 0.99
    (lora,) = read_traces([outside("traces/lora-walking.csv")], Selection())
    assert (len(lora.first), lora.names) == (511, ("GW RSSI", "ED RSSI"))


PIECES = st.sampled_from([*'\n\n\n,,;\t "#-.j', "1", "25", "1e999", "nan", "t", "eve", "1:02:03"])
TEXTS = st.lists(PIECES, max_size=40).map("".join)


def is_sound(trace):
    return len(trace.first) == len(trace.second) and np.isfinite([trace.first, trace.second]).all()


@settings(max_examples=300)
@given(st.binary() | TEXTS, st.none() | TEXTS, st.sampled_from([None, "1,2", "1+2,3+1", "t,+"]))
def test_any_text_gives_a_trace_or_our_own_error(read, content, eve_text, sides):
    with suppress(InputError):
        assert is_sound(read(content, eve_text=eve_text, sides=sides))


@settings(max_examples=80)
@given(
    st.sampled_from([(".npy", npy(PAIR)), (".mat", mat(A=PAIR, s={"t": FIRST}))]),
    st.lists(st.tuples(st.integers(0, 400), st.binary(min_size=1, max_size=3)), max_size=3),
    st.none() | st.integers(0, 300),
)
def test_any_damage_to_an_array_gives_a_trace_or_our_own_error(read, sample, changes, length):
    suffix, content = sample[0], bytearray(sample[1])
    for place, patch in changes:
        start = len(content) - 1 - place % len(content)
        content[start : start + len(patch)] = patch
    with suppress(InputError):
        assert is_sound(read(bytes(content[:length]), suffix))
