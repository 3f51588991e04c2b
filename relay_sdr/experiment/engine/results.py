"""What a symbol-level run gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_sdr.arrays import Ints, Reals
from relay_sdr.experiment.intervals import Estimate, estimate_rounds, share_of


@dataclass(frozen=True, eq=False)
class Simulation:
    """Each array has one entry for each round. Most are the columns of rounds.csv."""

    round: Ints
    beta: Reals
    n_ar: Ints
    n_br: Ints
    n_xor: Ints
    buffer_bits: Ints
    delivered: Ints
    """0 after an outage. A round with nothing to send counts as delivered."""
    receiver: NDArray[np.str_]
    los_a: Reals
    los_b: Reals
    snr_a_db: Reals
    snr_b_db: Reals
    wrong_ar: Ints
    """Bits of the pairwise key that differ between A and the relay."""
    wrong_br: Ints
    decoded: bool
    """False if the outages were drawn from the finite-blocklength formula."""
    notices: tuple[str, ...]
    """What the relay would have told its operator."""

    def estimates(self) -> dict[str, Estimate]:
        """The means and rates among `figures`, each as (value, low, high) at 95% confidence."""
        wrong_a, wrong_b = int(self.wrong_ar.sum()), int(self.wrong_br.sum())
        bits_a, bits_b = int(self.n_ar.sum()), int(self.n_br.sum())
        return estimate_rounds(vars(self)) | {
            "mismatch": share_of(wrong_a + wrong_b, bits_a + bits_b),
            "mismatch_ar": share_of(wrong_a, bits_a),
            "mismatch_br": share_of(wrong_b, bits_b),
        }

    def figures(self) -> dict[str, Any]:
        """Named as in summary.json. `NAME_low` and `NAME_high` bound each mean and rate."""
        figures: dict[str, Any] = {
            "rounds": len(self.round),
            "broadcasts": int(np.count_nonzero(self.n_xor)),
            "delivered_bits": int(self.n_xor @ self.delivered),
            "outage_source": "decoder" if self.decoded else "formula",
        }
        for name, (value, low, high) in self.estimates().items():
            figures |= {name: value, f"{name}_low": low, f"{name}_high": high}
        return figures
