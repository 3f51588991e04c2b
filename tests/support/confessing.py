"""`relay-sdr`, with each node's secrets and reports written down, so that a test can hunt for them.

Usage: python -m tests.support.confessing FOLDER ARGUMENT...
"""

import os
import pickle
import sys
import threading
from pathlib import Path

from relay_sdr.cli import main
from relay_sdr.protocol.reports import Report
from relay_sdr.protocol.signals import Estimates, PairwiseKey
from relay_sdr.protocol.stage import Stage


def confessions(folder):
    for path in folder.glob("*.pickle"):
        with path.open("rb") as file:
            while file.peek(1):
                yield pickle.load(file)


def _confess(folder):
    handle, turn = Stage.handle, threading.Lock()

    def handle_aloud(self, event):
        outputs = handle(self, event)
        for item in outputs:
            if isinstance(item, Estimates | PairwiseKey | Report):
                with turn, (folder / f"{os.getpid()}.pickle").open("ab") as file:
                    pickle.dump(item, file)
        return outputs

    Stage.handle = handle_aloud


if __name__ == "__main__":
    _confess(Path(sys.argv[1]))
    sys.exit(main(sys.argv[2:]))
