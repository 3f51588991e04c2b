"""Logs of Wi-Fi channel state information (CSI): Intel 5300, Atheros, Nexmon and ESP32.

Each gives a time and one antenna pair's subcarriers. csiread copies records into fixed buffers
without checking their lengths, so it is shown only those records that were found sound here.
"""

import re
import struct
import tempfile
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import numpy as np

from relay_sdr.arrays import Complexes, Reals
from relay_sdr.errors import InputError
from relay_sdr.tools.extract.files.columns import Column, check_values
from relay_sdr.tools.extract.files.libraries import isolated, library

_INTEL_CSI, _INTEL_FRAME, _INTEL_HEADER_BYTES, _INTEL_SUBCARRIERS = 0xBB, 0xC1, 20, 30
_ATHEROS_HEADER = "QHH7B4xH"
_ATHEROS_TONES = (56, 114)
_PCAP_ORDERS = {
    b"\xd4\xc3\xb2\xa1": "<",
    b"\x4d\x3c\xb2\xa1": "<",
    b"\xa1\xb2\xc3\xd4": ">",
    b"\xa1\xb2\x3c\x4d": ">",
}
_PCAP_HEADER_BYTES, _PACKET_HEADER_BYTES, _UDP_BYTES, _NEXMON_HEADER_BYTES = 24, 16, 42, 18
_NEXMON_MEGAHERTZ = {64: 20, 128: 40, 256: 80}  # by the number of subcarriers
_NEXMON_CHIPS = {
    0x0001: "4339",
    **dict.fromkeys((0x0065, 0xA6DC), "43455c0"),
    **dict.fromkeys((0x0003, 0xDEAD), "4358"),
    **dict.fromkeys((0x006A, 0xE834), "4366c0"),
}
"""By the number in a packet's header, as CSIKit lists them. Each packs its values differently."""
_ESP32_LINE = re.compile(r"^CSI_DATA,([^\[\n]*)\[([-0-9, ]*)\]", re.MULTILINE)
_ESP32_SENDER, _ESP32_TIME = 1, 17  # among the fields after CSI_DATA
_DAMAGED = "it is damaged. Record it again"

_Endian = Literal["little", "big"]


class _Log(NamedTuple):
    seconds: Reals
    csi: Complexes
    """A row for each packet."""
    what: str
    megahertz: Reals | None = None


def binary_log(data: bytes) -> list[Column] | None:
    """None if these bytes do not open as any of the binary logs does."""
    parse: Callable[[bytes], _Log]
    if data[:4] in _PCAP_ORDERS:
        parse = _nexmon
    elif next(_intel_records(data), None):
        parse = _intel
    elif _atheros_order(data):
        parse = _atheros
    else:
        return None
    library("csiread")
    return _columns(isolated(parse, data, _DAMAGED))


def esp32_log(text: str) -> list[Column] | None:
    """The lines that an ESP32 prints, among any others. None if there is no such line."""
    packets = []
    for match in _ESP32_LINE.finditer(text):
        fields = match[1].split(",")
        with suppress(ValueError, IndexError, OverflowError):  # Serial lines drop characters.
            values = np.array(match[2].replace(",", " ").split(), np.int16).reshape(-1, 2)
            kind = fields[_ESP32_SENDER], len(values)
            packets.append((kind, int(fields[_ESP32_TIME]) % 2**32, values @ [1j, 1]))
    if not packets:
        return None
    kept = _commonest(packets, [packet[0] for packet in packets])
    _, microseconds, rows = zip(*kept, strict=True)
    return _columns(_Log(_seconds(microseconds), np.array(rows), "an ESP32 log's commonest sender"))


def _columns(log: _Log) -> list[Column]:
    note = f"The subcarriers are those of {log.what}."
    columns = [Column("time", log.seconds, "clock")]
    if log.megahertz is not None:
        columns.append(Column("frequency", log.megahertz))
    return columns + [
        Column(f"csi:{number}", values, matrix="csi", note=note)
        for number, values in enumerate(log.csi.T, 1)
    ]


def _commonest(items: Sequence[Any], kinds: Sequence[Hashable]) -> list[Any]:
    usual = Counter(kinds).most_common(1)[0][0]
    return [item for item, kind in zip(items, kinds, strict=True) if kind == usual]


def _seconds(microseconds: Sequence[int]) -> Reals:
    """From a clock of 32 bits."""
    return np.unwrap(np.array(microseconds, float), period=2**32) / 1e6


def _parsed(kind: str, records: Sequence[bytes], *, endian: str = "", **options: Any) -> Any:
    with tempfile.NamedTemporaryFile() as file:  # Private to its owner.
        file.writelines(records)
        file.flush()
        make = getattr(library("csiread"), kind)
        reader = make(file.name, if_report=False, bufsize=len(records), **options)
        reader.read(*filter(None, [endian]))
    return reader


def _intel_records(data: bytes) -> Iterator[bytes]:
    """Up to the first that is cut short or unknown."""
    place = 0
    while len(data) - place > 3 + _INTEL_HEADER_BYTES:
        size, code = struct.unpack_from(">HB", data, place)
        record = data[place : (place := place + 2 + size)]
        if len(record) < max(2 + size, 3) or code not in (_INTEL_CSI, _INTEL_FRAME):
            return
        if code == _INTEL_CSI and size > _INTEL_HEADER_BYTES:
            receivers, senders, csi_bytes = struct.unpack_from("<8xBB6xH", record, 3)
            fits = csi_bytes == 60 * receivers * senders + 12 == size - 1 - _INTEL_HEADER_BYTES
            antennas = [record[18] >> 2 * chain & 3 for chain in range(receivers % 4)]
            if fits and 0 < receivers <= 3 and 0 < senders <= 3 and max(antennas) < 3:
                yield record


def _intel(data: bytes) -> _Log:
    records = list(_intel_records(data))
    check_values(len(records) * _INTEL_SUBCARRIERS * 3)
    log = _parsed("Intel", records, nrxnum=3, ntxnum=3)
    csi = log.get_scaled_csi(inplace=True)[..., 0]
    antenna = int(np.any(csi, axis=(0, 1)).argmax())
    what = f"an Intel 5300 log's antenna {'ABC'[antenna]} and first stream, scaled by its RSSI"
    return _Log(_seconds(log.timestamp_low), csi[..., antenna], what)


def _atheros_records(data: bytes, endian: _Endian) -> Iterator[tuple[int, bytes]]:
    """Each with its number of subcarriers, and without its payload."""
    header = struct.Struct({"little": "<H", "big": ">H"}[endian] + _ATHEROS_HEADER)
    place = int(data[:1] in (b"\xff", b"\0") and _opens_record(data, 1, header))  # A mark of order.
    while _opens_record(data, place, header):
        size, time, csi_bytes, *middle, _ = header.unpack_from(data, place)
        tones, receivers, senders = middle[-3:]
        csi = data[place + header.size : place + 2 + size]
        place += 2 + size
        is_sound = tones in _ATHEROS_TONES and 0 < receivers <= 3 and 0 < senders <= 3
        if is_sound and 0 <= csi_bytes - tones * receivers * senders * 20 / 8 < 8:
            opening = header.pack(header.size - 2 + csi_bytes, time, csi_bytes, *middle, 0)
            yield tones, opening + csi[:csi_bytes]


def _opens_record(data: bytes, place: int, header: struct.Struct) -> bool:
    if len(data) - place < header.size:
        return False
    size, _, csi_bytes, *_, payload_bytes = header.unpack_from(data, place)
    return bool(size == header.size - 2 + csi_bytes + payload_bytes <= len(data) - place - 2)


def _atheros_order(data: bytes) -> _Endian | None:
    orders: tuple[_Endian, ...] = ("little", "big")
    return next((order for order in orders if next(_atheros_records(data, order), None)), None)


def _atheros(data: bytes) -> _Log:
    endian = _atheros_order(data) or "little"
    found = list(_atheros_records(data, endian))
    (tones, *_), records = zip(*_commonest(found, [each for each, _ in found]), strict=True)
    check_values(len(records) * tones * 3)
    log = _parsed("Atheros", records, endian=endian, nrxnum=3, ntxnum=3, tones=tones)
    what, megahertz = "an Atheros log's first antenna pair", log.tx_channel.astype(float)
    return _Log(_seconds(log.timestamp % 2**32), log.csi[..., 0, 0], what, megahertz)


def _nexmon_packets(data: bytes) -> Iterator[tuple[Hashable, bytes]]:
    """Each with its sender, antenna, stream, channel and size."""
    place, order = _PCAP_HEADER_BYTES, _PCAP_ORDERS[data[:4]]
    while len(data) - place >= _PACKET_HEADER_BYTES:
        (size,) = struct.unpack_from(f"{order}I", data, place + 8)
        packet = data[place : (place := place + _PACKET_HEADER_BYTES + size)]
        frame, csi_bytes = packet[_PACKET_HEADER_BYTES:], size - _UDP_BYTES - _NEXMON_HEADER_BYTES
        if len(frame) == size and frame[6:12] == b"NEXMON" and csi_bytes // 4 in _NEXMON_MEGAHERTZ:
            yield (*struct.unpack_from("4x6s2x4s", frame, _UDP_BYTES), size), packet


def _nexmon(data: bytes) -> _Log:
    if not (found := list(_nexmon_packets(data))):
        raise InputError("it is a packet capture without Nexmon's CSI. Capture UDP port 5500")
    packets = _commonest([packet for _, packet in found], [kind for kind, _ in found])
    subcarriers = (len(packets[0]) - _PACKET_HEADER_BYTES - _UDP_BYTES - _NEXMON_HEADER_BYTES) // 4
    check_values(len(packets) * subcarriers)
    records, width = [data[:_PCAP_HEADER_BYTES], *packets], _NEXMON_MEGAHERTZ[subcarriers]
    (number,) = struct.unpack_from("<16xH", packets[0], _PACKET_HEADER_BYTES + _UDP_BYTES)
    if (chip := _NEXMON_CHIPS.get(number)) is None:
        raise InputError(
            f"its chip, number {number:#06x}, is unknown. Read it with csiread, and save the "
            "subcarriers as .npz"
        )
    log = _parsed("Nexmon", records, chip=chip, bw=width)
    seconds = log.sec + log.usec / (1e9 if log.nano else 1e6)
    return _Log(seconds, log.csi, f"a Nexmon log's commonest sender and antenna, on a BCM{chip}")
