"""What a node tells its operator. None of it is secret."""

from typing import TypeAlias

import msgspec

from relay_sdr.keying.ledger import Ledger
from relay_sdr.roles import End


class _Report(msgspec.Struct, frozen=True, tag=True):
    pass


class RoundReport(_Report, frozen=True):
    """From the relay. These are the columns of rounds.csv."""

    round: int
    beta: float
    n_ar: int
    n_br: int
    n_xor: int
    buffer_bits: int
    delivered: int
    receiver: End
    frame: int
    entropy_bits: float
    los_a: float
    los_b: float
    snr_a_db: float
    snr_b_db: float


class PoolReport(_Report, frozen=True):
    """From A, once B has given its verdict on a pool."""

    ledger: Ledger
    corrected_bits: int
    confirmed: bool


class Counted(_Report, frozen=True):
    """Something went wrong that the run survives."""

    what: str
    count: int = 1


class Notice(_Report, frozen=True):
    text: str


class Finished(_Report, frozen=True):
    error: str | None = None
    bad_input: bool = False


Report: TypeAlias = RoundReport | PoolReport | Counted | Notice | Finished
