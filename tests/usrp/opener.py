"""Opens a radio for each case on standard input, all at once, since most of that is waiting."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor

from relay_sdr.errors import InputError
from relay_sdr.node.environment import require_gnuradio
from relay_sdr.settings import load_settings


def outcome(case):
    from relay_sdr.radio.interface import describe_radio

    try:
        return dict(describe_radio("b", load_settings(*case)))
    except InputError as error:
        return {"error": str(error)}


if __name__ == "__main__":
    require_gnuradio()
    cases = json.load(sys.stdin)
    with ThreadPoolExecutor(len(cases)) as pool:
        print(json.dumps(dict(zip(cases, pool.map(outcome, cases.values()), strict=True))))
