"""Runs the program named in VISITED, moves its controls, and prints what the window last shows."""

import importlib
import json
import os

from PyQt5 import QtCore

program = importlib.import_module(os.environ["VISITED"])


class Visited(getattr(program, program.__name__)):
    def __init__(self, **parameters):
        super().__init__(**parameters)
        self._visits = QtCore.QTimer(self, timeout=self.visit)
        self._visits.start(50)

    def visit(self):
        readout = self.testbed.readout
        if readout.rounds and not self.auto_beta:
            self.set_los(0.7)
            self.set_auto_beta(True)
        if readout.state != "Running":
            self._visits.stop()
            plots = {name: getattr(self, f"{name}_plot") for name in ("sample", "lengths")}
            for widget in (self.status, *plots.values()):
                widget.refresh()
            seen = {name: [c.yData.tolist() for c in plot.curves] for name, plot in plots.items()}
            bars = (self.top_scroll.horizontalScrollBar(), self.top_scroll.verticalScrollBar())
            seen |= {"status": self.status.text(), "scrolls": any(bar.maximum() for bar in bars)}
            print(json.dumps(seen))
            readout.rounds = [readout.rounds[0]]  # As after the first round.
            self.lengths_plot.refresh()
            self.grab()
            self.close()


program.main(Visited)
