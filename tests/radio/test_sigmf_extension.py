"""The SigMF extension's definition, against what a recorder writes today."""

import json
import re
from pathlib import Path

from tests.radio.test_recording import record

DOCS = Path(__file__).parents[2] / "docs"
JSON_TYPES = {
    "uint": int,
    "int": int,
    "double": float,
    "string": str,
    "object": dict,
    "array": list,
}


def test_a_recording_holds_just_the_fields_that_its_extension_defines(tmp_path):
    record(tmp_path)
    metadata = json.loads((tmp_path / "recording-001.sigmf-meta").read_text())
    (extension,) = metadata["global"]["core:extensions"]
    definition = (DOCS / f"{extension['name']}.sigmf-ext.md").read_text(encoding="utf-8")
    assert definition.splitlines()[0].endswith(f" v{extension['version']}")

    sections = dict(re.findall(r"(?ms)^## \d (\w+)$(.*?)(?=^## |\Z)", definition))
    for part, objects in (metadata | {"global": [metadata["global"]]}).items():
        rows = re.findall(r"(?m)^\|`(\w+)`\|(true|false)\|(\w+)\|", sections[part.title()])
        types = {f"{extension['name']}:{name}": JSON_TYPES[kind] for name, _, kind in rows}
        required = {f"{extension['name']}:{name}" for name, needed, _ in rows if needed == "true"}
        assert objects
        for fields in objects:
            ours = {key: type(it) for key, it in fields.items() if not key.startswith("core:")}
            assert ours.items() <= types.items()
            assert required <= ours.keys()
