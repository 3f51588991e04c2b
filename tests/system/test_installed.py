"""The package outside its checkout. Its dependencies are borrowed, so nothing is downloaded."""

import json
import shutil
import site
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
SHIPPED = [
    "relay_sdr",
    "grc_flows",
    "hardware_configs",
    "loopback",
    "pyproject.toml",
    "README.md",
    "LICENSE",
]


def call(*command, **options):
    result = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    for name in SHIPPED:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@invalid"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
        call(*git, *step)
    return folder


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_run_works_once_installed(tmp_path, source, kind):
    pip = [sys.executable, "-m", "pip"]
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    requirement = f"git+{source.as_uri()}"
    if kind == "wheel":
        call(*pip, "wheel", *offline, "--wheel-dir", tmp_path, source)
        (requirement,) = tmp_path.glob("*.whl")
    venv = tmp_path / "venv"
    call(sys.executable, "-m", "venv", "--without-pip", venv)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": venv}))
    # Plain paths, which leave out the .pth file that points to the checkout.
    borrowed = [*site.getsitepackages(), *(path for path in sys.path if "-packages" in path)]
    (packages / "borrowed.pth").write_text("\n".join(borrowed))
    call(*pip, "--python", venv / "bin/python", "install", "-I", *offline, requirement)

    where = call(
        venv / "bin/python", "-c", "import relay_sdr as r; print(r.__file__)", cwd=tmp_path
    )
    summary = call(venv / "bin/relay-sdr", "run", "--rounds", 20, "--json", cwd=tmp_path)

    assert Path(where).is_relative_to(venv)
    assert json.loads(summary)["keys"] > 0
    if kind == "wheel":
        call(venv / "bin/relay-sdr", "grc", "--compile", cwd=tmp_path)
        assert (tmp_path / "flowgraphs" / "simulation.py").exists()
        call(venv / "bin/relay-sdr", "report", json.loads(summary)["folder"], cwd=tmp_path)
        page = Path("relay_sdr/tools/demo/page/static")
        assert all((packages / page / file.name).exists() for file in (ROOT / page).iterdir())
