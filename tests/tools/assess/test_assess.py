import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay_sdr.cli import main
from relay_sdr.errors import InputError
from relay_sdr.tools.assess.bit_files import FORMATS, read_bits

BITS = np.random.default_rng(1).integers(0, 2, 2048, np.uint8)
DIGITS = "".join(map(str, BITS))
KEYS = "".join(f"{n:032x} {np.packbits(BITS)[32 * n :][:32].tobytes().hex()}\n" for n in range(8))


@pytest.mark.parametrize(
    ("data", "form"),
    [
        (DIGITS.encode(), "ascii"),
        ("\r\n".join(DIGITS).encode("utf-16"), "ascii"),
        (f"# run 7\n{', '.join(DIGITS)}\n\n".encode("utf-8-sig"), "ascii"),
        (BITS.tobytes(), "bytes"),
        (np.packbits(BITS).tobytes(), "packed"),
        (KEYS.encode(), "keys"),
        (KEYS.upper().replace("\n", "\r\n").encode("utf-16"), "keys"),
    ],
    ids=range(7),
)
def test_each_format_is_detected(tmp_path, data, form):
    (tmp_path / "bits").write_bytes(data)
    bits, detected = read_bits(tmp_path / "bits")
    assert (bits.tolist(), detected) == (BITS.tolist(), form)


@pytest.mark.parametrize(
    ("data", "arguments", "named"),
    [
        (b"", [], "no bits"),
        (f"{DIGITS}\n0120\n".encode(), [], "line 2"),
        (KEYS[:-2].encode(), [], "line 8"),
        (bytes(5000) + b"\7", [], "byte 5,001"),
        (DIGITS.encode(), ["--format", "bytes"], "byte 1"),
        (DIGITS.encode(), ["--format", "hex"], "packed"),
        (DIGITS.encode(), ["--bits", "4000001"], "4,000,000"),
    ],
    ids=range(7),
)
def test_a_flawed_file_is_refused_without_quoting_it(tmp_path, capsys, data, arguments, named):
    (tmp_path / "bits").write_bytes(data)
    assert main(["assess", str(tmp_path / "bits"), *arguments]) == 2
    errors = capsys.readouterr().err
    assert named in errors
    assert KEYS[-40:-20] not in errors


def test_the_format_and_the_length_can_be_chosen(tmp_path, capsys):
    (path := tmp_path / "[red]bits").write_text(DIGITS)
    assert main(["assess", str(path), "--format", "packed", "--bits", "5000", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["file_bits"], result["bits"]) == (8 * 2048, 5000)
    assert result["tests"]["frequency"]["passed"] is False
    assert result["tests"]["universal"]["not_applicable"] == "needs 387,840 bits"
    assert result["min_entropy"] < 1 / 8

    assert main(["assess", str(path)]) == 0
    shown = capsys.readouterr().out
    assert "[red]bits: 2,048 bits, as ascii" in shown
    assert "Passed 8 of the 8" in shown


@given(st.binary() | st.text("01af \n#").map(str.encode), st.sampled_from([None, *FORMATS]))
def test_any_bytes_give_bits_or_our_own_error(tmp_path, data, form):
    (tmp_path / "bits").write_bytes(data)
    with suppress(InputError):
        assert set(read_bits(tmp_path / "bits", form)[0].tolist()) <= {0, 1}


@pytest.mark.parametrize("width", [2, 4, 7])
def test_narrow_samples_do_not_pass_for_packed_bits(rng, tmp_path, width):
    (path := tmp_path / "samples.bin").write_bytes(rng.integers(2**width, size=999, dtype="u1"))

    with pytest.raises(InputError, match=f"look like {width}-bit samples"):
        read_bits(path)
    assert len(read_bits(path, "packed")[0]) == 8 * 999
