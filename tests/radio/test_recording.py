"""The recorder and the reader, on frames small enough to check sample by sample."""

import dataclasses
import json
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay_sdr.cli import main
from relay_sdr.errors import InputError
from relay_sdr.protocol import signals
from relay_sdr.protocol.air.channel_estimator import ChannelEstimatorStage
from relay_sdr.radio.recording import format as stored
from relay_sdr.radio.recording import writer
from relay_sdr.radio.recording.reader import recordings_in
from relay_sdr.settings import load_settings

SETTINGS = load_settings("reference", {"protocol.blocks": 19})
FRAME = 20_000
EPOCH = 1_800_000_000 * 10**6


def record(folder, spans=((0, 4 * FRAME),), role="a", settings=SETTINGS):
    """Frames 1 and 2 of a stream in which each sample is its own time. Gives the reports."""
    folder.mkdir(exist_ok=True)
    reports = []
    recorder = writer.Recorder(folder, role, settings, reports.extend)
    reception = ChannelEstimatorStage(role, settings, signals.Timing(0, 0, 1))
    reception.on_frame = recorder.take
    events = [signals.FrameOrder(session=1, frame=EPOCH // FRAME + n, beta=0.5) for n in (1, 2)]
    for first, end in ((-1, 0), *spans):
        events.append(signals.Samples(np.arange(first, end).astype("c8"), EPOCH + first))
    for event in events:
        recorder.take(event)
        for output in reception.handle(event):
            recorder.take(output)
    recorder.close()
    return reports


@given(st.lists(st.integers(0, 3 * FRAME), min_size=1, max_size=9, unique=True))
def test_a_frame_is_read_back_with_nan_where_samples_were_lost(tmp_path, edges):
    edges = [*sorted(edges)[: (len(edges) - 1) | 1], 3 * FRAME + 1]
    spans = list(zip(edges[::2], edges[1::2], strict=True))
    shutil.rmtree(tmp_path)
    record(tmp_path, spans)
    expected = np.full(3 * FRAME + 1, np.nan, np.complex64)
    for first, end in spans:
        expected[first:end] = np.arange(first, end)
    [recording] = recordings_in(tmp_path)
    frames = [entry for entry in recording.journal() if isinstance(entry, stored.Frame)]
    samples = np.concatenate([recording.samples_of(frame) for frame in frames])
    np.testing.assert_array_equal(samples, expected[FRAME : 3 * FRAME])
    data = np.fromfile(tmp_path / "recording-001.sigmf-data", "<c8").real
    for slot in json.loads(recording.path.read_text())["annotations"]:
        times = data[slot["core:sample_start"] :][: slot["core:sample_count"]]
        assert len(times) == slot["core:sample_count"] == times[-1] - times[0] + 1
        if slot["core:label"] == "probe relay":
            assert set(times % 1000) <= set(range(168 + 48, 168 + 48 + 64))


def test_the_journal_holds_every_field_of_an_order_that_a_receiver_may_read():
    for_sending = {"ciphertext", "waveform", "broadcast_beta", "receiver", "silent"}
    for_sending.add("earliest_sample")  # It serves only the diagnosis of a live node's clock.
    fields = {field.name for field in dataclasses.fields(signals.FrameOrder)}
    assert fields - for_sending <= set(stored.Frame.__struct_fields__)


def test_the_end_of_the_disk_is_left_for_the_keys(tmp_path, monkeypatch):
    def usage(folder):
        used = sum(path.stat().st_size for path in folder.iterdir())
        return shutil._ntuple_diskusage(0, 0, writer.RESERVE_BYTES + room - used)

    monkeypatch.setattr(shutil, "disk_usage", usage)
    room = 8 * 3 * FRAME
    notice, _ = record(tmp_path, [(n * FRAME, (n + 1) * FRAME) for n in range(4)])
    assert "kept for the keys" in notice.text
    assert recordings_in(tmp_path)[0].sample_count == 2 * FRAME + 1
    before = set(tmp_path.iterdir())
    room = 0
    with pytest.raises(InputError, match="cannot record"):
        record(tmp_path)
    assert set(tmp_path.iterdir()) == before


def edit(suffix, change):
    def apply(folder):
        path = folder / f"recording-001{suffix}"
        path.write_bytes(change(path.read_bytes()))

    return apply


def replaced(suffix, old, new):
    return edit(suffix, lambda data: data.replace(old, new, 1))


DAMAGE = {
    "holds no recording": lambda folder: shutil.rmtree(folder),
    "jsonl: No such file": lambda folder: (folder / "recording-001.jsonl").unlink(),
    "data: No such file": lambda folder: (folder / "recording-001.sigmf-data").unlink(),
    "ends before frame": edit(".sigmf-data", lambda data: data[:-9]),
    "truncated": edit(".sigmf-meta", lambda data: data[:-9]),
    "empty file": edit(".sigmf-meta", lambda data: b""),
    "Upgrade": replaced(".sigmf-meta", b'format":1', b'format":2'),
    "not a recording of": replaced(".sigmf-meta", b"relay_sdr:format", b"other"),
    "ci16_le": replaced(".sigmf-meta", b"cf32_le", b"ci16_le"),
    "protocol.blocks cannot": replaced(".sigmf-meta", b'blocks":19', b'blocks":1e9'),
    "line 1": replaced(".jsonl", b'"beta":0.5', b'"beta":7'),
    "impossible": replaced(".jsonl", b'_bits":0', b'_bits":99999999999'),
    "is missing": edit(".jsonl", lambda data: data.partition(b"\n")[2]),
    "differs between": lambda folder: record(
        folder, settings=load_settings("reference", {"protocol.mismatch": 0.1})
    ),
}


@pytest.mark.parametrize("words", DAMAGE)
def test_a_damaged_recording_gets_one_line_that_names_it(tmp_path, capsys, words):
    record(tmp_path / "a")
    DAMAGE[words](tmp_path / "a")
    assert main(["replay", str(tmp_path), "--out", str(tmp_path / "bits.csv")]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert words in line
    assert str(tmp_path) in line
    assert not (tmp_path / "bits.csv").exists()


@pytest.mark.parametrize(
    "change",
    [
        edit(".jsonl", lambda data: data + b'{"type":"fra'),
        edit(".jsonl", lambda data: b"\xef\xbb\xbf" + data.replace(b"\n", b"\r\n") + b"\n"),
        edit(
            ".sigmf-meta", lambda data: json.dumps(json.loads(data), indent=2).encode("utf-8-sig")
        ),
    ],
)
def test_one_node_replays_alone_after_a_power_cut_or_an_editor(tmp_path, capsys, change):
    record(tmp_path)
    change(tmp_path)
    assert main(["replay", str(tmp_path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["nodes"]["a"]["frames"] == 2


def test_bits_that_differ_from_the_journals_fail_the_replay(tmp_path, capsys):
    for role in ("a", "relay"):
        record(tmp_path / role, role=role)
    entry = {"type": "pairwise", "session": 1, "frame": EPOCH // FRAME + 1, "link": "a"}
    edit(".jsonl", lambda data: data + json.dumps(entry | {"bits": "01" * 50}).encode())(
        tmp_path / "a"
    )
    assert main(["replay", str(tmp_path)]) == 1
    assert "differ from the recorded" in capsys.readouterr().err


def test_a_replay_neither_overwrites_a_file_nor_changes_what_was_sent(tmp_path, capsys):
    record(tmp_path)
    journal = tmp_path / "recording-001.jsonl"
    before = journal.read_bytes()
    assert main(["replay", str(tmp_path), "--out", str(journal)]) == 2
    assert journal.read_bytes() == before
    assert main(["replay", str(tmp_path), "--set", "protocol.blocks=50"]) == 2
    assert "cannot change protocol.blocks" in capsys.readouterr().err
