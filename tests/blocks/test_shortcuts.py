"""The shortcuts change no result, give way when their checks fail, and stay in one module."""

import ast
import os
import threading
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

import relay_sdr
from relay_sdr.blocks import shortcuts
from relay_sdr.blocks.base import Block, supervised
from tests.support import processes

PACKAGE = Path(relay_sdr.__file__).parent


class Doubler(Block):
    def __init__(self, dtype):
        super().__init__([dtype], [dtype])
        self.thread, self.remembered, self.direct = threading.local(), [], set()

    @supervised
    def general_work(self, inputs, outputs):
        self.remembered.append(hasattr(self.thread, "mark"))
        self.thread.mark = True
        self.direct.add(isinstance(inputs[0].base, memoryview))
        count = min(len(inputs[0]), len(outputs[0]))
        outputs[0][:count] = 2 * inputs[0][:count]
        self.consume_each(count)
        return count


def shortcuts_taken(rng, dtype=np.complex64):
    """Doubles a stream. Gives whether the thread's state was kept, and the buffers were direct."""
    samples = rng.normal(size=200_000).astype(np.float32).view(dtype)
    letter = "c" if dtype == np.complex64 else "f"
    source, sink = (
        getattr(stock, f"vector_source_{letter}"),
        getattr(stock, f"vector_sink_{letter}"),
    )
    flowgraph, doubler, sink = gr.top_block(), Doubler(dtype), sink()
    flowgraph.connect(source(samples), doubler, sink)
    flowgraph.run()
    assert doubler.failure is None
    assert np.array_equal(sink.data(), 2 * samples)
    [kept], [direct] = set(doubler.remembered[1:]), doubler.direct
    return kept, direct


def test_a_block_reads_and_writes_the_schedulers_buffers(rng, with_shortcuts):
    assert shortcuts_taken(rng) == (with_shortcuts, with_shortcuts)


def test_a_stream_of_another_type_goes_the_ordinary_way(rng, unchecked):
    assert shortcuts_taken(rng, np.float32) == (True, False)


def test_a_python_without_the_c_functions_goes_the_ordinary_way(rng, unchecked, monkeypatch):
    monkeypatch.setattr(shortcuts, "_c_function", lambda name, *types: getattr(object(), name))
    assert shortcuts_taken(rng) == (False, False)


def test_a_python_that_counts_holds_otherwise_loses_only_that_shortcut(rng, unchecked, monkeypatch):
    monkeypatch.setattr(shortcuts, "_GIL_WAS_HELD", 1)
    assert shortcuts_taken(rng) == (False, True)


def test_a_gnu_radio_that_reads_its_buffers_otherwise_keeps_its_way(rng, unchecked, monkeypatch):
    original = gr.basic_block.handle_general_work

    def changed(self, room, *others):
        return original(self, (room + 1) // 2, *others)

    monkeypatch.setattr(gr.basic_block, "handle_general_work", changed)
    assert shortcuts_taken(rng) == (True, False)


def test_a_run_gives_the_same_rounds_and_keys_either_way(tmp_path):
    results = []
    for name, off in (("with", ""), ("without", "1")):
        folder, environment = tmp_path / name, os.environ | {"RELAY_SDR_NO_SHORTCUTS": off}
        options = ["--rounds=20", "--seed=1", "--out", folder]
        result = processes.relay_sdr("run", "reference", *options, env=environment)
        assert result.returncode == 0, result.stderr
        results.append((processes.rounds(folder), processes.keys(folder / "a")))
    assert results[0] == results[1]
    assert len(results[0][0]) == 20
    assert results[0][1]


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


@pytest.fixture(scope="module")
def insides():
    """GNU Radio's private names, and public ones that only its own machinery should need."""
    block = gr.basic_block("any", None, None)
    owners = (gr, pmt, block, block.gateway, block.to_basic_block(), gr.top_block())
    private = {name for owner in owners for name in dir(owner) if is_private(name)}
    return private | {"handle_general_work", "handle_forecast", "serialize_str", "deserialize_str"}


def trespasses(source, insides):
    """`ctypes` and those of `insides` that the source uses, bar its own attributes of `self`."""
    nodes, found = list(ast.walk(ast.parse(source))), set()
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {n.attr for n in nodes if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Store)}
    for node in nodes:
        match node:
            case ast.Attribute(value=ast.Name("self"), attr=name) if name in own:
                if not is_private(name):
                    found.add(name)
            case ast.FunctionDef(name=name) if not is_private(name):
                found.add(name)
            case ast.Attribute(attr=name) | ast.Constant(str(name)) | ast.alias(name=name):
                found.add(name.partition(".")[0])
            case ast.ImportFrom(module=str(name)):
                found.add(name.partition(".")[0])
    return found & (insides | {"ctypes", "_ctypes"})


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("import ctypes.util as u", {"ctypes"}),
        ("from ctypes import pythonapi", {"ctypes"}),
        ("importlib.import_module('ctypes')", {"ctypes"}),
        ("block.to_basic_block()._post(port, pdu)", {"_post"}),
        ("self._post(port, pdu)", {"_post"}),
        ("getattr(block, '_post')", {"_post"}),
        ("def handle_general_work(self): ...", {"handle_general_work"}),
        ("pmt.deserialize_str(data)", {"deserialize_str"}),
        ("self._post = print; self._post(1); block.post(port, pdu)", set()),
    ],
)
def test_the_search_for_trespasses_finds_each_form(source, expected, insides):
    assert trespasses(source, insides) == expected


def test_no_other_module_imports_ctypes_or_calls_a_private_method_of_gnu_radio(insides):
    found = {
        path.relative_to(PACKAGE).as_posix(): trespasses(path.read_text(), insides)
        for path in PACKAGE.rglob("*.py")
    }
    assert found.pop("blocks/shortcuts.py") == {"ctypes", "handle_general_work"}
    assert {name: names for name, names in found.items() if names} == {}
