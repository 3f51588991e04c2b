"""The lookup table that the settings ask for."""

from collections.abc import Iterable
from functools import lru_cache, partial
from pathlib import Path

from relay_sdr.settings.schema import ProtocolSettings
from relay_sdr.theory.lookup import BetaTable, Choice
from relay_sdr.theory.practical import Practical, TwoLevel
from relay_sdr.theory.table_file import read_table

__all__ = ["BetaTable", "Choice", "practical_model", "practical_table", "table_for"]

NODE_LOS = (
    *(step / 20 for step in range(17)),
    0.825,
    0.85,
    0.875,
    *(n / 100 for n in range(90, 100)),
)
NODE_SNR_DB = tuple(float(snr_db) for snr_db in range(51))
MARGIN_DB = 0.4
"""Kept in hand under an outage limit, for error in the nodes' estimates and in the code's gap."""


def table_for(protocol: ProtocolSettings) -> BetaTable:
    """The user's table if there is one, else the table for practical key generation."""
    if protocol.beta_table is not None:
        return read_table(Path(protocol.beta_table).expanduser())
    return _node_table(protocol)


def practical_model(protocol: ProtocolSettings, *, real_code: bool = True) -> Practical:
    lengths = TwoLevel(protocol.blocks, protocol.mismatch, protocol.scheme)
    return Practical(lengths, protocol.blocks, real_code)


def practical_table(
    protocol: ProtocolSettings,
    los: Iterable[float],
    snr_db: Iterable[float],
    *,
    real_code: bool = True,
) -> BetaTable:
    model = practical_model(protocol, real_code=real_code)
    if protocol.objective == "throughput":
        return BetaTable(los, snr_db, model.throughput_beta)
    margin_db = MARGIN_DB if real_code else 0.0
    cell = partial(model.key_rate_beta, max_outage=protocol.max_outage, margin_db=margin_db)
    return BetaTable(los, snr_db, cell)


@lru_cache(maxsize=16)
def _node_table(protocol: ProtocolSettings) -> BetaTable:
    return practical_table(protocol, NODE_LOS, NODE_SNR_DB)
