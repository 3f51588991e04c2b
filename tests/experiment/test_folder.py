import contextlib
import functools
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relay_sdr.errors import InputError
from relay_sdr.experiment.folder import RoundsFile, read_rounds, read_summary
from relay_sdr.experiment.tally import Tally
from tests.support.damage import damaged
from tests.support.network import Network


@functools.cache
def rounds():
    return Network(1, {"run.rounds": 4}).run().rounds


def written(folder):
    (path := folder / "rounds.csv").unlink(missing_ok=True)
    RoundsFile(folder, rounds()).close()
    return path


def test_a_file_cut_at_any_byte_is_mended_from_the_relays_record(tmp_path):
    whole = (path := written(tmp_path)).read_bytes()
    assert list(read_rounds(tmp_path)) == rounds()
    for size in range(len(whole) + 1):
        path.write_bytes(whole[:size] + bytes(5000 * (size % 2)))
        numbers = [report.round for report in read_rounds(tmp_path)]
        assert numbers == [1, 2, 3, 4][: len(numbers)]
        assert len(numbers) >= whole[:size].count(b"\n") - 1
        RoundsFile(tmp_path, rounds()).close()
        assert path.read_bytes() == whole


def test_a_file_saved_on_windows_is_read_and_continued(tmp_path):
    lines = (path := written(tmp_path)).read_text().splitlines()
    path.write_bytes("".join(f"{line}\r\n" for line in lines[:3]).encode("utf-8-sig"))
    RoundsFile(tmp_path, rounds()).close()
    assert list(read_rounds(tmp_path)) == rounds()


@pytest.mark.parametrize(("old", "new"), [(",", ";"), ("round,beta", "beta,round")])
def test_a_file_with_other_columns_is_not_added_to(tmp_path, old, new):
    text = (path := written(tmp_path)).read_text().replace(old, new)
    path.write_text(text)
    with pytest.raises(InputError, match="columns have been changed"):
        RoundsFile(tmp_path, rounds())
    assert path.read_text() == text


@pytest.mark.parametrize("cell", ["nan", "1e999", "", "0.6,0.6"])
def test_a_bad_cell_is_refused_with_its_line(tmp_path, cell):
    path = written(tmp_path)
    path.write_text(path.read_text().replace("\n2,0.6", f"\n2,{cell}"))
    with pytest.raises(InputError, match=r"rounds\.csv: line 3"):
        list(read_rounds(tmp_path))


def test_a_summary_of_a_later_format_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="has format 2"):
        read_summary(tmp_path)


@settings(max_examples=300)
@given(data=st.data(), name=st.sampled_from(["rounds.csv", "summary.json"]))
def test_arbitrary_bytes_give_totals_or_one_line(tmp_path, data, name):
    written(tmp_path)
    summary = Tally().figures() | {"format": 1, "keys": 0, "wall_seconds": 1.5}
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    assert Tally().restore(read_rounds(tmp_path), read_summary(tmp_path)) is None
    (tmp_path / name).write_bytes(data.draw(damaged((tmp_path / name).read_bytes())))
    try:
        (tally := Tally()).restore(read_rounds(tmp_path), read_summary(tmp_path))
        outcome = json.dumps(tally.figures(), allow_nan=False)
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith('{"rounds"') or name in outcome
    assert "\n" not in outcome
    with contextlib.suppress(InputError):
        RoundsFile(tmp_path, rounds()).close()
