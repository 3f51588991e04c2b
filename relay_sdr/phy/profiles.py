"""Power-delay profiles: when each echo of a link's scattered part arrives, and how strong it is.

The TGn models are those of IEEE 802.11-03/940r4, with their clusters summed. The TDL models are
those of 3GPP TR 38.901, without TDL-D's line of sight, which `channel.los` gives.
"""

import math
from typing import NamedTuple

import numpy as np

from relay_sdr.arrays import Reals
from relay_sdr.settings.simulation import ChannelSettings

# Each echo's delay, and its power in dB. TGn's delays are in ns, and TDL's in delay spreads.
# fmt: off
_TABLES: dict[str, dict[float, float]] = {
    "tgn-b": {0: 0, 10: -5.4, 20: -2.5, 30: -5.9, 40: -9.2, 50: -12.5, 60: -15.6, 70: -18.7,
              80: -21.8},
    "tgn-d": {0: 0, 10: -0.9, 20: -1.7, 30: -2.6, 40: -3.5, 50: -4.3, 60: -5.2, 70: -6.1, 80: -6.9,
              90: -7.8, 110: -4.7, 140: -7.3, 170: -9.9, 200: -12.5, 240: -13.7, 290: -18,
              340: -22.4, 390: -26.7},
    "tgn-e": {0: -2.6, 10: -3, 20: -3.5, 30: -3.9, 50: 0, 80: -1.3, 110: -2.6, 140: -3.9, 180: -3.4,
              230: -5.6, 280: -7.7, 330: -9.9, 380: -12.1, 430: -14.3, 490: -15.4, 560: -18.4,
              640: -20.7, 730: -24.6},
    "tdl-a": {0: -13.4, 0.3819: 0, 0.4025: -2.2, 0.461: -6, 0.5375: -8.2, 0.575: -10.5, 0.5868: -4,
              0.6708: -9.9, 0.7618: -7.5, 1.5375: -15.9, 1.8978: -6.6, 2.1718: -12.4, 2.2242: -16.7,
              2.4942: -15.2, 2.5119: -10.8, 3.0582: -11.3, 4.081: -12.7, 4.4579: -16.2,
              4.5695: -18.3, 4.7966: -18.9, 5.0066: -16.6, 5.3043: -19.9, 9.6586: -29.7},
    "tdl-b": {0: 0, 0.1072: -2.2, 0.2095: -3.2, 0.2155: -4, 0.287: -9.8, 0.2986: -1.2, 0.3681: -7.6,
              0.3697: -3, 0.3752: -3.4, 0.5055: -5.2, 0.5283: -9, 0.57: -8.9, 1.1021: -4.8,
              1.2756: -5.7, 1.5474: -7.5, 1.7842: -1.9, 2.0169: -7.6, 2.8294: -12.2, 3.0219: -9.8,
              3.6187: -11.4, 4.1067: -14.9, 4.279: -9.2, 4.7834: -11.3},
    "tdl-c": {0: -4.4, 0.2099: -1.2, 0.2176: -2.5, 0.2219: -3.5, 0.2329: -5.2, 0.6366: 0,
              0.6448: -2.2, 0.656: -3.9, 0.6584: -7.4, 0.7935: -7.1, 0.8213: -10.7, 0.9336: -11.1,
              1.2285: -5.1, 1.3083: -6.8, 2.1704: -8.7, 2.7105: -13.2, 4.2589: -13.9, 4.6003: -13.9,
              5.4902: -15.8, 5.6077: -17.1, 6.3065: -16, 6.6374: -15.7, 7.0427: -21.6,
              8.6523: -22.8},
    "tdl-d": {0: -13.5, 0.035: -18.8, 0.612: -21, 1.363: -22.8, 1.405: -17.9, 1.775: -22.9,
              1.804: -20.1, 2.596: -21.9, 4.042: -27.8, 7.937: -23.6, 9.424: -24.8, 9.708: -30,
              12.525: -27.7},
}
# fmt: on
_EXPONENTIAL_ECHOES = 4


class Profile(NamedTuple):
    delays: Reals
    """In seconds, rising."""
    powers: Reals
    """They sum to 1."""


def profile_of(channel: ChannelSettings) -> Profile:
    if channel.profile == "exponential":
        steps = np.arange(_EXPONENTIAL_ECHOES if channel.delay_spread_seconds else 1.0)
        powers = np.exp(-steps) / np.exp(-steps).sum()
        spread = math.sqrt(powers @ steps**2 - (powers @ steps) ** 2) or 1.0
        return Profile(steps / spread * channel.delay_spread_seconds, powers)
    delays, levels_db = np.array(list(_TABLES[channel.profile].items()), np.float64).T
    powers = 10 ** (levels_db / 10)
    return Profile(delays * (channel.delay_spread_seconds or 1e-9), powers / powers.sum())
