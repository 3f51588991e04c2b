"""Lists the public surface. `python -m tests.support.surface` adds what is new to its file."""

import inspect
from pathlib import Path

import typer
import yaml

from relay_sdr import api, blocks, cli, theory
from relay_sdr.files import data_folder
from relay_sdr.settings import Settings, flatten, scenario_names

LISTED = Path(__file__).parents[2] / "docs/public-names.txt"


def surface():
    return sorted({*_commands(), *_settings(), *_python(), *_companion()})


def _commands():
    for name, command in typer.main.get_command(cli._app).commands.items():
        yield f"command {name}"
        for parameter in command.params:
            yield from (f"command {name} {flag}" for flag in parameter.opts if flag[0] == "-")


def _settings():
    yield from (f"setting {key}" for key in flatten(Settings()))
    yield from (f"scenario {name}" for name in scenario_names())


def _python():
    for module in (api, theory, blocks):
        for name in module.__all__:
            yield f"python {module.__name__}.{name}{_parameters(getattr(module, name))}"
    for name, method in inspect.getmembers(api.KeyStore, inspect.isfunction):
        if name[0] != "_":
            yield f"python relay_sdr.api.KeyStore.{name}{_parameters(method)}"


def _parameters(thing):
    function = vars(thing).get("__init__") if inspect.isclass(thing) else thing
    if not callable(function):
        return ""
    return (
        f"({', '.join(name for name in inspect.signature(function).parameters if name != 'self')})"
    )


def _companion():
    for path in data_folder("grc_flows").glob("blocks/*.block.yml"):
        block = yaml.safe_load(path.read_text())
        yield f"block {block['id']}"
        yield from (f"block {block['id']} {entry['id']}" for entry in block.get("parameters", ()))


if __name__ == "__main__":
    old = LISTED.read_text().splitlines() if LISTED.exists() else []
    LISTED.write_text("".join(f"{line}\n" for line in sorted({*old, *surface()})))
