"""The teaching flowgraph, with its window and with listeners at both ends."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

VISITOR = """
import json
import pmt
from gnuradio import blocks
from PyQt5 import QtCore
import paper_round

class Visited(paper_round.paper_round):
    def __init__(self):
        super().__init__()
        self.pace.set_sample_rate(1e5)
        self.heard = [blocks.message_debug() for _ in range(2)]
        self.msg_connect(self.consensus_a, "bits0", self.heard[0], "store")
        self.msg_connect(self.undo, "out", self.heard[1], "store")
        self.visits = QtCore.QTimer(self, timeout=self.visit)
        self.visits.start(50)

    def visit(self):
        if all(each.num_messages() >= 500 for each in self.heard):
            self.visits.stop()
            pdus = [map(each.get_message, range(500)) for each in self.heard]
            print(json.dumps([[pmt.u8vector_elements(pmt.cdr(p)) for p in side] for side in pdus]))
            self.close()

paper_round.main(Visited)
"""


def test_b_gets_the_bits_of_a_at_the_papers_rate(programs, display, tmp_path):
    head, middle, tail = (programs / "paper_round.py").read_text().split("seed=None")
    (tmp_path / "paper_round.py").write_text(f"{head}seed=1{middle}seed=2{tail}")
    command, environment = [sys.executable, "-c", VISITOR], os.environ | display

    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    assert result.returncode == 0, result.stderr
    at_a, at_b = json.loads(result.stdout.splitlines()[-1])
    differ = [x != y for pair in zip(at_a, at_b, strict=True) for x, y in zip(*pair, strict=False)]
    assert np.mean([*map(len, at_a)]) == pytest.approx(113.93, rel=0.02)
    assert len(differ) / 500 == pytest.approx(113.93, rel=0.02)
    assert np.mean(differ) == pytest.approx(2e-3, rel=0.3)  # Each link adds its 1e-3.
