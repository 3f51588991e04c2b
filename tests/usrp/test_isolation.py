"""Nothing outside radio/ asks which radio it is on."""

import ast
import re
from pathlib import Path

import pytest

import relay_sdr

PACKAGE = Path(relay_sdr.__file__).parent
TELLTALES = re.compile(
    r"\bradio\.(kind|model|usrp)$|\bradio\.usrp\.|^gnuradio\.uhd\b|^(Usrp|Simulated(Source|Sink))$"
)
# Whoever starts nodes must know whether to start an air for them. No node may ask.
FOR_LAUNCHERS = re.compile(r"needs_simulated_air$|\bair\.paced$")
INSIDE_A_NODE = ("node", "blocks", "protocol", "phy", "keying")


def names_used(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute | ast.Name):
            yield ast.unparse(node).replace("._", ".")
        elif isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (prefix + alias.name for alias in node.names)


def questions(source, layer):
    patterns = [TELLTALES, FOR_LAUNCHERS] if layer in INSIDE_A_NODE else [TELLTALES]
    return [name for name in names_used(source) if any(p.search(name) for p in patterns)]


def test_nothing_outside_radio_asks_which_radio_it_is_on():
    layers = {path: path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert set(INSIDE_A_NODE) < set(layers.values())
    asked = {
        str(path): found
        for path, layer in layers.items()
        if layer != "radio" and (found := questions(path.read_text(), layer))
    }
    assert asked == {}


@pytest.mark.parametrize(
    "source",
    [
        "settings.radio.kind == 'usrp'",
        "self._radio.model",
        "from gnuradio import uhd",
        "from relay_sdr.radio.usrp.device import Usrp",
        "isinstance(source, SimulatedSource)",
        "needs_simulated_air(settings)",
        "if settings.air.paced: pass",
    ],
)
def test_the_ways_of_asking_are_recognised(source):
    assert questions(source, "protocol")
