"""Records a running node. Its files are valid after every frame, so a killed node keeps them."""

import contextlib
import os
import shutil
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from relay_sdr import __version__
from relay_sdr.encoding import to_builtins, to_json
from relay_sdr.errors import InputError
from relay_sdr.files import open_private
from relay_sdr.phy.frame import FrameLayout
from relay_sdr.protocol import signals
from relay_sdr.protocol.air.channel_estimator import AnalysedFrame
from relay_sdr.protocol.reports import Counted, Notice, Report
from relay_sdr.radio.recording import format as stored
from relay_sdr.radio.recording.slots import slots_in
from relay_sdr.roles import NAMES, Role
from relay_sdr.settings import Settings, flatten

RESERVE_BYTES = 256 << 20
"""Left free on the disk, for the keys and the results."""

_SIGMF_VERSION = "1.2.0"


class _File:
    """Owner-only. Each addition is followed by an ending, which the next one overwrites."""

    def __init__(self, path: Path) -> None:
        self.path, self.size, self._ending = path, 0, b""
        self._descriptor = open_private(path)

    def add(self, data: bytes | memoryview, ending: bytes = b"") -> None:
        """All of it, or else the file is put back as it was."""
        try:
            self._write(b"".join([data, ending]) if ending else data)
        except OSError:
            with contextlib.suppress(OSError):
                os.ftruncate(self._descriptor, self.size + len(self._ending))
                self._write(self._ending)
            raise
        self.size, self._ending = self.size + len(data), ending

    def close(self) -> None:
        os.close(self._descriptor)

    def _write(self, data: bytes | memoryview) -> None:
        done = 0
        while done < len(data):
            done += os.pwrite(self._descriptor, data[done:], self.size + done)


class Recorder:
    """`take` may be called from any thread. If the disk fills, the recording ends, not the run."""

    def __init__(
        self, folder: Path, role: Role, settings: Settings, report: Callable[[list[Report]], None]
    ) -> None:
        self._folder, self._role, self._report = folder, role, report
        self._layout = FrameLayout.of(settings)
        self._lock = threading.Lock()
        self._stopped = False
        self._captures: list[stored.Capture] = []
        self._written = self._next_time = 0
        self._last_annotated = -1
        self._carrier = {"core:frequency": hz} if (hz := settings.radio.frequency) else {}
        self._files: list[_File] = []
        try:
            number = max(stored.numbers_in(folder), default=0) + 1
            for suffix in (stored.DATA, stored.METADATA, stored.JOURNAL):
                self._files.append(_File(stored.file_of(folder, number, suffix)))
            self._data, self._metadata, self._journal = self._files
            self._check_room(0)
            head = to_json(_description(role, settings))
            self._annotate(b'{"global":%b,\n"annotations":[' % head)
        except OSError as error:
            self.close()
            raise InputError(
                f"cannot record in {folder}: {error.strerror}. Free some space, or drop --record."
            ) from None

    def take(self, item: object) -> None:
        with self._lock:
            try:
                if not self._stopped:
                    self._record(item)
            except OSError as error:
                self._stopped = True
                seconds = self._written / self._layout.sample_rate
                text = f"{NAMES[self._role]} stopped recording after {seconds:.1f} s"
                self._report([Notice(f"{text}: {error.strerror}"), Counted("recordings cut short")])

    def close(self) -> None:
        """SigMF tools refuse a recording with no samples, so such a one is removed."""
        with self._lock:
            self._stopped = True
            for file in self._files:
                file.close()
                if not self._written:
                    file.path.unlink(missing_ok=True)

    def _record(self, item: object) -> None:
        match item:
            case signals.Samples():
                self._add_samples(item)
            case AnalysedFrame():
                self._add_frame(item)
            case signals.TransmitFault():
                self._note(stored.Fault(item.sample, item.late))
            case signals.Estimates():
                self._note(stored.Screened(item.session, item.frame, item.link))
            case signals.PairwiseKey():
                bits = stored.as_text(item.bits)
                self._note(stored.Pairwise(item.session, item.frame, item.link, bits))

    def _add_samples(self, piece: signals.Samples) -> None:
        data = piece.values.astype(stored.SAMPLE, copy=False).view("u1").data
        self._check_room(len(data))
        self._data.add(data)
        position, self._written = self._written, self._written + len(piece.values)
        if not self._captures or piece.first != self._next_time:
            self._captures.append(stored.Capture(position, piece.first))
            self._annotate(b"")
        self._next_time = piece.first + len(piece.values)

    def _add_frame(self, frame: AnalysedFrame) -> None:
        order, written = frame.order, self._written
        fields = (order.session, order.frame, order.start, order.beta, order.expected_bits)
        flags = order.last, order.gather, order.closes, order.barred, order.changes
        self._note(stored.Frame(*fields, frame.missed, written, *flags))
        if frame.missed:
            return
        lines = []
        pieces = sorted(
            stored.locate(self._captures, written, order.start, self._layout.frame_samples)
        )
        slots = slots_in(frame, self._role, self._layout)
        for first, position, count in pieces:
            for offset, length, label in slots:
                low, high = max(offset, first), min(offset + length, first + count)
                if low < high and (start := position + low - first) >= self._last_annotated:
                    lines.append(
                        f'{"," * (self._last_annotated >= 0)}\n{{"core:sample_start":{start},'
                        f'"core:sample_count":{high - low},"core:label":"{label}"}}'
                    )
                    self._last_annotated = start
        self._annotate("".join(lines).encode())

    def _annotate(self, text: bytes) -> None:
        captures = [capture | self._carrier for capture in to_builtins(self._captures)]
        self._metadata.add(text, b'],\n"captures":%b}\n' % to_json(captures))

    def _note(self, entry: stored.Entry) -> None:
        self._journal.add(to_json(entry) + b"\n")

    def _check_room(self, size: int) -> None:
        if shutil.disk_usage(self._folder).free < RESERVE_BYTES + size:
            raise OSError(0, f"the disk's last {RESERVE_BYTES >> 20} MiB are kept for the keys")


def _description(role: Role, settings: Settings) -> dict[str, Any]:
    values = {key: value for key, value in flatten(settings).items() if value is not None}
    extension = {"name": "relay_sdr", "version": f"{stored.FORMAT_VERSION}.1.0", "optional": True}
    return {
        "core:version": _SIGMF_VERSION,
        "core:sample_rate": settings.radio.sample_rate,
        "core:recorder": f"relay-sdr {__version__}",
        "core:hw": settings.radio.kind,
        "core:description": f"What {NAMES[role]} received. It gives away the keys of its run.",
        "core:extensions": [extension],
        "relay_sdr:format": stored.FORMAT_VERSION,
        **to_builtins(stored.Description("cf32_le", role, values, stored.KEYING)),
    }
