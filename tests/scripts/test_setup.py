"""The set-up scripts, on a stand-in project and a local apt repository, with no network."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]

PYPROJECT = """
[build-system]
requires = []
build-backend = "backend"
backend-path = ["."]

[project]
name = "relay-sdr"
version = "1"
dependencies = {dependencies}
"""

# A build backend with no requirements of its own, so that pip needs no index.
BACKEND = """
import os, tomllib, zipfile

def build_editable(folder, config_settings=None, metadata_directory=None):
    needs = tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"]
    name, info = "relay_sdr-1-py3-none-any.whl", "relay_sdr-1.dist-info/"
    with zipfile.ZipFile(os.path.join(folder, name), "w") as wheel:
        wheel.writestr("stand_in.pth", os.getcwd())
        wheel.writestr(info + "METADATA", "Metadata-Version: 2.1\\nName: relay-sdr\\nVersion: 1\\n"
                       + "".join(f"Requires-Dist: {need}\\n" for need in needs))
        wheel.writestr(info + "WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\n")
        wheel.writestr(info + "entry_points.txt", "[console_scripts]\\nrelay-sdr = stand_in:main")
        wheel.writestr(info + "RECORD", "")
    return name
"""

COMMAND = """
import json, os, sys
import numpy

def main():
    print(json.dumps({"arguments": sys.argv[1:], "cwd": os.getcwd(), "parent": os.getppid(),
                      "source": __file__, "numpy": numpy.__version__}))
    return 7
"""


def run(*command, cwd=None, **variables):
    environment = {**os.environ, **{name: str(value) for name, value in variables.items()}}
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)


def add_wheel(folder, name, version, needs=()):
    info = f"{name}-{version}.dist-info"
    fields = ["Metadata-Version: 2.1", f"Name: {name}", f"Version: {version}"]
    fields += [f"Requires-Dist: {need}" for need in needs]
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
        wheel.writestr(f"{name}/__init__.py", f"__version__ = '{version}'")
        wheel.writestr(f"{info}/METADATA", "\n".join(fields))
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{info}/RECORD", "")


class Checkout:
    def __init__(self, folder):
        self.folder = folder
        self.root = folder / "a checkout"
        shutil.copytree(ROOT / "scripts", self.root / "scripts")
        (self.root / "backend.py").write_text(BACKEND)
        (self.root / "stand_in.py").write_text(COMMAND)
        self.depend_on()
        # Naming an interpreter also keeps the set-up from installing anything on this machine.
        made_from = Path(sys.prefix, ".made-from")
        self.python = made_from.read_text().strip() if made_from.exists() else sys._base_executable

    def depend_on(self, *needs):
        (self.root / "pyproject.toml").write_text(PYPROJECT.format(dependencies=list(needs)))

    def demo(self, *arguments, **variables):
        defaults = {
            "RELAY_SDR_PYTHON": self.python,
            "PIP_NO_INDEX": 1,
            "PIP_FIND_LINKS": self.folder,
        }
        return run(self.root / "scripts/demo", *arguments, cwd=self.folder, **defaults | variables)


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    checkout = Checkout(tmp_path_factory.mktemp("set-up"))
    checkout.first_run = checkout.demo("--json", "two words")
    assert checkout.first_run.returncode == 7, checkout.first_run.stderr
    return checkout


def test_demo_becomes_the_command_and_leaves_it_stdout(checkout):
    seen = json.loads(checkout.first_run.stdout)
    assert seen["arguments"] == ["run", "--json", "two words"]
    assert seen["cwd"] == str(checkout.folder)
    assert seen["parent"] == os.getpid()
    assert "Installing relay-sdr" in checkout.first_run.stderr


def test_second_run_sets_nothing_up(checkout):
    result = checkout.demo()
    assert (result.returncode, result.stderr) == (7, "")


def test_new_dependency_is_installed_without_changing_numpy(checkout):
    add_wheel(checkout.folder, "numpy", "99")
    add_wheel(checkout.folder, "solver", "1", needs=["numpy"])
    add_wheel(checkout.folder, "solver", "2", needs=["numpy>=99"])
    checkout.depend_on("solver")
    result = checkout.demo()
    assert json.loads(result.stdout)["numpy"] == np.__version__
    assert "Making" not in result.stderr
    installed = checkout.root.glob(".venv/lib/*/site-packages/solver-*")
    assert [path.name for path in installed] == ["solver-1.dist-info"]


def test_moved_checkout_heals(checkout):
    checkout.root = checkout.root.rename(checkout.folder / "moved")
    assert json.loads(checkout.demo().stdout)["source"] == str(checkout.root / "stand_in.py")


def test_unfinished_set_up_is_not_trusted(checkout):
    checkout.depend_on("absent")
    failed = checkout.demo()
    assert (failed.returncode, failed.stdout) == (1, "")
    assert "pip could not install" in failed.stderr
    [site_packages] = checkout.root.glob(".venv/lib/*/site-packages")
    (site_packages / "half_written.py").touch()

    checkout.depend_on()
    assert checkout.demo().returncode == 7
    assert not (site_packages / "half_written.py").exists()


def test_unusable_interpreter_is_named(tmp_path):
    result = Checkout(tmp_path).demo(RELAY_SDR_PYTHON="/no/such/python")
    [line] = result.stderr.splitlines()
    assert result.returncode == 2
    assert "RELAY_SDR_PYTHON=/no/such/python" in line


def test_numpy_clash_is_explained(tmp_path):
    for name, source in {
        "gnuradio/__init__.py": "",
        "gnuradio/gr.py": "raise ImportError('numpy.core.multiarray failed to import')",
        "numpy/__init__.py": "__version__ = '99'",
    }.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(source)
    result = Checkout(tmp_path).demo(PYTHONPATH=tmp_path)
    assert result.returncode == 2
    assert f"NumPy 99 in {tmp_path}/numpy clashes with GNU Radio" in result.stderr


def publish(repository, name, *fields):
    control = [f"Package: {name}", "Version: 1:2-3", "Architecture: all", *fields]
    tree, deb = repository / name, repository / f"{name}.deb"
    (tree / "DEBIAN").mkdir(mode=0o755)
    (tree / "DEBIAN/control").write_text("\n".join([*control, "Description: test", ""]))
    subprocess.run(["dpkg-deb", "--build", tree, deb], check=True, capture_output=True)
    content = deb.read_bytes()
    control += [f"Filename: {deb.name}", f"Size: {len(content)}"]
    control += [f"SHA256: {hashlib.sha256(content).hexdigest()}"]
    with (repository / "Packages").open("a") as index:
        index.write("\n".join(control) + "\n\n")


@pytest.mark.skipif(not shutil.which("apt-get"), reason="needs apt")
def test_unpacking_takes_dependencies_and_survives_a_dead_source(tmp_path):
    repository = tmp_path / "repository"
    (repository / "words/usr/share").mkdir(parents=True)
    (repository / "words/usr/share/words").write_text("unpacked")
    (repository / "reader/usr/bin").mkdir(parents=True)
    (repository / "reader/usr/bin/to-unpacked").symlink_to("/usr/share/words")
    (repository / "reader/usr/bin/to-system").symlink_to("env")
    publish(repository, "words")
    publish(repository, "reader", "Depends: words")
    (tmp_path / "status").touch()
    (tmp_path / "sources.list").write_text(
        f"deb file:{tmp_path}/dead stable main\ndeb [trusted=yes] file:{repository} ./\n"
    )
    (tmp_path / "apt.conf").write_text(
        f'Dir::Etc "{tmp_path}"; Dir::State::status "{tmp_path}/status";\n'
    )

    script = "set -euo pipefail; . messages.sh; . packages.sh; unpack_packages reader"
    variables = {"APT_CONFIG": tmp_path / "apt.conf", "XDG_DATA_HOME": tmp_path / "my data"}
    result = run("bash", "-c", script, cwd=ROOT / "scripts/lib", **variables)

    assert result.returncode == 0, result.stderr
    assert "Some package sources could not be read" in result.stderr
    [programs] = tmp_path.glob("my data/relay-sdr/*/usr/bin")
    assert (programs / "to-unpacked").read_text() == "unpacked"
    assert (programs / "to-system").samefile("/usr/bin/env")


@pytest.mark.skipif(not shutil.which("shellcheck"), reason="needs shellcheck")
def test_scripts_pass_shellcheck():
    scripts = ["scripts/demo", "scripts/setup", "scripts/test", ".ci/run"]
    scripts += ["scripts/test-conda", "scripts/test-newest"]
    result = run("shellcheck", "-x", *scripts, *ROOT.glob("scripts/lib/*.sh"), cwd=ROOT)
    assert result.returncode == 0, result.stdout
