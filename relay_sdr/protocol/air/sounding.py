"""The exchange by which a wideband stretch becomes modes, before its recipes are written.

The relay says where it cuts the stretch, the end node discloses each piece's soundings, and the
relay answers with the weights of its modes.
"""

from collections.abc import Generator, Sequence
from typing import Any, NamedTuple

import numpy as np

from relay_sdr.arrays import Complexes, Mask
from relay_sdr.errors import PeerError
from relay_sdr.keying.bits import pack, unpack
from relay_sdr.keying.slow import sounding
from relay_sdr.keying.slow.alignment import SOUNDED_TERMS
from relay_sdr.keying.slow.pieces import FEWEST_TERMS
from relay_sdr.keying.source.band import MOST_MODES
from relay_sdr.phy.ofdm_probe import SUBCARRIERS
from relay_sdr.protocol.air.dialogue import Await
from relay_sdr.protocol.messages import MOST_SOUNDED_PIECES, Cuts, Soundings, Weights, envelope
from relay_sdr.protocol.signals import Estimates


class Sounded(NamedTuple):
    pieces: list[Complexes]
    """Each has a row for each block, and a column for each mode."""
    steady_share: float | None = None
    """At the relay: the part of the power that stands still. None without a piece."""


def sound_at_end(
    own: Estimates, responses: Complexes, lost: Mask
) -> Generator[object, Any, Sounded]:
    """`own` closed the stretch, and `lost` marks the rows of `responses` that this end lacks."""
    cuts = yield Await(Cuts)
    lost = lost | unpack(cuts.lost, len(lost)).astype(bool)
    bounds = [0, *(bound for span in cuts.spans for bound in span), len(lost)]
    if (np.diff(bounds) < 0).any() or any(
        stop - start < FEWEST_TERMS or lost[start] for start, stop in cuts.spans
    ):
        raise PeerError("cuts that do not fit the stretch")
    pieces = _pieces(responses, lost, cuts.spans)
    terms = b"".join(sounding.soundings(piece).astype("<c8").tobytes() for piece in pieces)
    yield envelope(own.link, "relay", own.session, Soundings(own.frame, terms))
    answer = yield Await(Weights)
    if len(answer.pieces) != len(pieces):
        raise PeerError("weights that do not fit the cuts")
    weights = [_table(data, range(MOST_MODES + 1)).T for data in answer.pieces]
    return Sounded([piece @ each for piece, each in zip(pieces, weights, strict=True)])


def sound_at_relay(
    own: Estimates,
    responses: Complexes,
    lost: Mask,
    spans: list[tuple[int, int]],
    noise: float,
    block_seconds: float,
) -> Generator[object, Any, Sounded]:
    """`lost` marks the rows that either end lacks, and `spans` are the pieces."""
    spans = sorted(sorted(spans, key=lambda span: span[0] - span[1])[:MOST_SOUNDED_PIECES])
    yield envelope("relay", own.link, own.session, Cuts(own.frame, pack(lost), spans))
    disclosed = _table((yield Await(Soundings)).terms, [SOUNDED_TERMS * len(spans)])
    found = [
        sounding.weigh(piece, noise, theirs, block_seconds)
        for piece, theirs in zip(
            _pieces(responses, lost, spans),
            disclosed.reshape(len(spans), SOUNDED_TERMS, SUBCARRIERS),
            strict=True,
        )
    ]
    weights = [each.weights.T.astype("<c8").tobytes() for each in found]
    yield envelope("relay", own.link, own.session, Weights(own.frame, weights))
    steady = sum(len(each.modes) * each.steady_power for each in found)
    whole = sum(len(each.modes) * each.whole_power for each in found)
    return Sounded([each.modes for each in found], steady / whole if whole else None)


def _pieces(responses: Complexes, lost: Mask, spans: Sequence[tuple[int, int]]) -> list[Complexes]:
    responses[lost] = np.nan
    return [responses[start:stop] for start, stop in spans]


def _table(data: bytes, allowed_rows: Sequence[int]) -> Complexes:
    """A peer's values, with a column for each subcarrier."""
    rows, rest = divmod(len(data), 8 * SUBCARRIERS)
    if rest or rows not in allowed_rows or not np.isfinite(np.frombuffer(data, "<c8")).all():
        raise PeerError("a table that does not fit the band")
    return np.frombuffer(data, "<c8").reshape(rows, SUBCARRIERS).astype(np.complex128)
