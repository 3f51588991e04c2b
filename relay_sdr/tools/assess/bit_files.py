"""Files of bits, in the forms that `assess` reads."""

import re
from pathlib import Path

import numpy as np

from relay_sdr.arrays import Bits
from relay_sdr.errors import InputError
from relay_sdr.files import encoding_of, read_bytes

FORMATS = ("ascii", "bytes", "packed", "keys")
MAX_FILE_BYTES = 1 << 25
_FEWEST_BYTES_TO_TELL = 64

_COMMENT = re.compile(r"#.*")
_NOT_ASCII_BITS = re.compile(r"[^01\s,;\"\x1a]")
_KEY_LINE = re.compile(r"[0-9a-f-]{8,}\s+((?:[0-9a-f]{2}){16,})", re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")


def read_bits(path: Path, form: str | None = None) -> tuple[Bits, str]:
    """The file's bits, and which of FORMATS it has. That is detected unless `form` is given."""
    if form not in (None, *FORMATS):
        raise InputError(f"there is no format {form!r}. Choose from: {', '.join(FORMATS)}.")
    data = read_bytes(path, MAX_FILE_BYTES)
    try:
        form = form or _detect(data)
        bits = _parse(data, form)
    except InputError as error:
        raise InputError(f"{path}: {error}. Mend it, or name its format with --format.") from None
    if not len(bits):
        raise InputError(f"{path} holds no bits. Check the path.")
    return bits, form


def _detect(data: bytes) -> str:
    """Text with a flaw in it must not pass for packed bits: its entropy would be nonsense."""
    head = data[:4096]
    if max(head, default=0) <= 1:
        return "bytes"
    text = _decode(head)
    if _CONTROL.search(text) or 4 * len(text.encode("ascii", "ignore")) < 3 * len(text):
        _check_full_width(data)
        return "packed"
    return "keys" if _KEY_LINE.search(text) and re.search("[2-9]", text) else "ascii"


def _check_full_width(data: bytes) -> None:
    """SP 800-90B's own files hold one narrow sample in each byte, and the rest of it is zeros."""
    width = int(np.frombuffer(data, np.uint8).max()).bit_length()
    if width < 8 and len(data) >= _FEWEST_BYTES_TO_TELL:
        raise InputError(
            f"these look like {width}-bit samples, one to a byte, and as packed bits their zeros "
            "would be tested too"
        )


def _decode(data: bytes) -> str:
    return data.decode(encoding_of(data), errors="replace").lstrip("\ufeff")


def _parse(data: bytes, form: str) -> Bits:
    if form == "packed":
        return np.unpackbits(np.frombuffer(data, np.uint8))
    if form == "bytes":
        bits = np.frombuffer(data, np.uint8)
        if np.any(bits > 1):
            raise InputError(f"byte {np.argmax(bits > 1) + 1:,} is neither 0 nor 1")
        return bits
    # Messages give a line's number and never its text, which may be a key.
    text = _COMMENT.sub("", _decode(data).replace("\r\n", "\n").replace("\r", "\n"))
    if form == "keys":
        return _parse(b"".join(_keys(text)), "packed")
    if stray := _NOT_ASCII_BITS.search(text):
        number = text.count("\n", 0, stray.start()) + 1
        raise InputError(f"line {number:,} holds something other than the digits 0 and 1")
    digits = np.frombuffer(text.encode("ascii", "ignore"), np.uint8) - np.uint8(ord("0"))
    return digits[digits <= 1]


def _keys(text: str) -> list[bytes]:
    keys = []
    for number, line in enumerate(text.replace("\x1a", "").split("\n"), 1):
        if match := _KEY_LINE.fullmatch(line.strip()):
            keys.append(bytes.fromhex(match[1]))
        elif line.strip():
            raise InputError(f"line {number:,} is not KEY_ID HEX")
    return keys
