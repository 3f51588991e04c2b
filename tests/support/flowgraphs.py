"""The shipped flowgraphs, edited as a user would edit them in Companion."""

import re
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
FLOWGRAPHS = ROOT / "grc_flows"
BLOCKS = FLOWGRAPHS / "blocks"
SHIPPED = ["simulation", "usrp_a", "usrp_b", "usrp_relay"]


def tutorial_listings(language):
    text = (ROOT / "docs" / "tutorial.md").read_text()
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


class Canvas:
    """simulation.grc without its window, at full speed."""

    def __init__(self, name, **run_parameters):
        self._name = name
        self._graph = graph = yaml.safe_load((FLOWGRAPHS / "simulation.grc").read_text())
        graph["options"]["parameters"] |= {
            "id": name,
            "generate_options": "no_gui",
            "run_options": "run",
        }
        windowed = re.compile("qtgui|snippet|_plot|_status")
        graph["blocks"] = [block for block in graph["blocks"] if not windowed.search(block["id"])]
        (run,) = (block for block in graph["blocks"] if block["id"] == "relay_sdr_run")
        run["parameters"] |= {"overrides": "{}", "demonstration": "False"} | run_parameters

    def add(self, name, kind, **parameters):
        states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
        block = {"name": name, "id": kind, "parameters": parameters, "states": states}
        self._graph["blocks"].append(block)
        return self

    def connect(self, *ends):
        self._graph["connections"].append(list(ends))
        return self

    def disconnect(self, *ends):
        self._graph["connections"].remove(list(ends))
        return self

    def save(self, folder):
        (path := folder / f"{self._name}.grc").write_text(yaml.safe_dump(self._graph))
        return path
