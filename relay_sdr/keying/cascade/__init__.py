"""Cascade reconciliation, batched for a network and free of I/O.

Two sides hold pools of bits that differ in a few places. The side whose pool is taken as right
(Alice, in the literature) is a `ParityOracle`. The other (Bob) is a `Corrector`: it asks for
parities, finds its errors by binary search, and flips them.

Each of Cascade's passes works on a *shuffle*: a permutation of the pool, which both sides derive
from a public seed. This version departs from the textbook's in four ways.

- Every question has one form: "what is the parity of the first `cut` bits of this shuffle?" Two
  neighbouring cuts give the parity of the block between them. So each answer splits a block in
  two, and every block ever formed can expose a further error once one of its bits is flipped.
- All binary searches advance together, in every pass so far. One *exchange*, a batch of questions
  and its answers, takes each of them a step further.
- The first block length comes from the share of blocks whose parities differ, so the error rate
  need not be known.
- Two passes are followed by parity checks of random halves, and more passes only where needed.

The questions depend only on where the two pools differ, never on the bits' values. Cascade does
not prove that the pools match: confirm that with a hash afterwards.

| Module | Job |
|---|---|
| `shuffles` | The permutations and the parities along them, which both sides must agree on |
| `wire` | Questions and answers as bytes |
| `oracle` | The side that answers |
| `corrector` | The side that asks: its exchanges and their limits |
| `search` | What that side asks next, and which bits it flips |
| `transcript` | What an eavesdropper learns from the exchanges |
"""

from relay_sdr.keying.cascade.corrector import Corrector
from relay_sdr.keying.cascade.oracle import ParityOracle
from relay_sdr.keying.cascade.transcript import KnownBlocks, known_blocks

__all__ = ["Corrector", "KnownBlocks", "ParityOracle", "known_blocks"]
