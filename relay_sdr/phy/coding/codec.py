"""Payload bits to symbols, and back."""

import math

import numpy as np

from relay_sdr.arrays import Bits, Complexes, Reals
from relay_sdr.errors import InputError
from relay_sdr.phy.coding.construction import Code, construct
from relay_sdr.phy.coding.crc import CRC_BITS, append_crc, first_valid_payload
from relay_sdr.phy.coding.decoder import decode_list, decode_single
from relay_sdr.phy.coding.modulation import MAX_LEVELS, amplitudes, log_likelihoods
from relay_sdr.phy.coding.polar import transform

# Each wrong candidate passes the CRC with probability 2^-16, so a longer list trades
# undetected errors for outage.
_LIST_SIZE = 32
# These bounds keep every sum of LLRs finite, precise and far below a known bit's LLR.
_MIN_VARIANCE, _MAX_VARIANCE = 1e-6, 1e6
_MAX_AMPLITUDE = 1e3
_KNOWN_ZERO_LLR = 1e100


def max_payload_bits(symbols: int) -> int:
    """Return the longest payload that fits in `symbols` symbols beside its CRC."""
    return max(0, 2 * MAX_LEVELS * symbols - CRC_BITS)


def encode(payload: Bits, symbols: int) -> Complexes:
    """Return `symbols` complex64 symbols that carry the payload and its CRC.

    The constellation has unit mean energy. Above QPSK, one block's energy varies around that.
    """
    payload = np.asarray(payload)
    if payload.ndim != 1 or ((payload != 0) & (payload != 1)).any():
        raise InputError("a payload must be a one-dimensional array of bits, each 0 or 1")
    code = _code_for(len(payload), symbols)
    inputs = np.zeros(code.information.shape, np.uint8)
    inputs[code.information] = append_crc(payload.astype(np.uint8))
    labels = np.zeros(2 * symbols, np.uint8)
    for index, (level, word) in enumerate(zip(code.levels, transform(inputs), strict=True)):
        labels |= (word[level.sent] ^ level.scrambler) << index
    return amplitudes(len(code.levels)).astype(np.float32)[labels].view(np.complex64)


def decode(received: Complexes, noise_variance: float, payload_bits: int) -> Bits | None:
    """Return the payload, or None if no candidate passes the CRC or the input is unusable.

    `received` is equalised: each entry is a symbol plus complex noise of `noise_variance`.
    """
    if np.ndim(received) != 1:
        raise InputError("received symbols must be a one-dimensional array")
    code = _code_for(payload_bits, len(received))
    if not (0 <= noise_variance < math.inf and np.isfinite(received).all() and np.any(received)):
        return None
    values = np.ascontiguousarray(received, np.complex128).view(np.float64)
    variance = min(max(float(noise_variance), _MIN_VARIANCE), _MAX_VARIANCE)
    tables = log_likelihoods(
        values.clip(-_MAX_AMPLITUDE, _MAX_AMPLITUDE), variance, len(code.levels)
    )
    payload = first_valid_payload(_likely_messages(code, tables, 1))
    if payload is None and not _is_hopeless(payload_bits, len(received), 1 / variance):
        payload = first_valid_payload(_likely_messages(code, tables, _LIST_SIZE))
    return payload


def _code_for(payload_bits: int, symbols: int) -> Code:
    limit = max_payload_bits(symbols)
    if not 1 <= payload_bits <= limit:
        raise InputError(
            f"cannot code {payload_bits} payload bits in {symbols} symbols: "
            f"the least is 1 bit and the most is {limit}"
        )
    return construct(int(payload_bits) + CRC_BITS, int(symbols))


def _likely_messages(code: Code, tables: list[Reals], list_size: int) -> Bits:
    """Decode level by level, keeping up to `list_size` paths. Rows are likeliest first."""
    width = tables[0].shape[1]
    length = code.information.shape[1]
    positions = np.arange(width)
    labels = np.zeros((1, width), np.uint8)
    words = np.zeros((1, *code.information.shape), np.uint8)
    for index, (level, table) in enumerate(zip(code.levels, tables, strict=True)):
        zero = table[labels | level.scrambler << index, positions]
        one = table[labels | (level.scrambler ^ 1) << index, positions]
        llrs = np.zeros((len(labels), length))
        llrs[:, level.sent] = zero - one
        llrs[:, level.sent.stop :] = _KNOWN_ZERO_LLR
        if list_size == 1:
            words[0, index] = decode_single(level.tree, llrs[0])
        else:
            # A path starts each level at the cost of its best conceivable continuation.
            costs = -np.maximum(zero, one).sum(axis=1)
            found, costs, parents = decode_list(level.tree, llrs, costs, list_size)
            order = costs.argsort()
            labels, words = labels[parents[order]], words[parents[order]]
            words[:, index] = found[order]
        labels |= np.left_shift(words[:, index, level.sent] ^ level.scrambler, index)
    return transform(words)[:, code.information]


def _is_hopeless(payload_bits: int, symbols: int, snr: float) -> bool:
    """Whether even the best code would fail 99.9% of the time, by the normal approximation."""
    capacity = symbols * math.log2(1 + snr)
    deviation = math.sqrt(symbols * (1 - (1 + snr) ** -2)) * math.log2(math.e)
    return payload_bits > capacity + 3.1 * deviation + math.log2(2 * symbols) / 2
