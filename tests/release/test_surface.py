import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

from relay_sdr import api
from tests.support.surface import LISTED, covers, surface

ROOT = LISTED.parents[1]


def test_every_listed_name_still_exists():
    for line in LISTED.read_text().splitlines():
        assert any(covers(now, line) for now in surface()), line


@pytest.mark.parametrize(
    ("present", "listed", "is_kept"),
    [
        ("f(a, b)", "f(a)", True),
        ("f(a)", "f()", True),
        ("f(ab)", "f(a)", False),
        ("f(b, a)", "f(a, b)", False),
        ("json run: b c a", "json run: a b", True),
        ("json run: a", "json run: a b", False),
        ("command run --seeds", "command run --seed", False),
    ],
)
def test_the_surface_may_only_grow(present, listed, is_kept):
    assert covers(present, listed) == is_kept


def test_a_program_of_the_first_release_makes_keys(tmp_path):
    subprocess.run(
        [sys.executable, Path(__file__).with_name("wired_by_hand.py"), tmp_path], check=True
    )
    with api.KeyStore(tmp_path / "a") as at_a, api.KeyStore(tmp_path / "b") as at_b:
        assert list(at_a) == list(at_b) != []


def test_every_public_name_is_listed():
    assert set(surface()) <= set(LISTED.read_text().splitlines()), (
        "if it is meant to stay for ever, run python -m tests.support.surface"
    )


def test_the_manuals_example_runs(tmp_path):
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.S)[1]
    result = subprocess.run(
        [sys.executable, "-c", example], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stderr
    waveform, symbol, *sweep = map(float, result.stdout.split())
    assert [waveform, symbol, sweep[0]] == pytest.approx([113.93] * 3, rel=0.05)
    assert sweep[1] < 0.9 * sweep[0]


def test_errors_have_one_base():
    with pytest.raises(api.RelaySdrError, match=r"channel\.los"):
        api.load_settings("reference", {"channel.los": 2})


def test_every_link_in_the_docs_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
                slugs = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
                assert anchor in slugs, f"{page.name}: {path}#{anchor}"


def test_every_function_that_the_architecture_names_exists():
    text = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    table = text.partition("## From the paper to the code")[2].partition("\n## ")[0]
    names = re.findall(r"(?m)\| `([\w.]+)` \|$", table)
    assert len(names) > 20
    assert all(callable(pkgutil.resolve_name(f"relay_sdr.{name}")) for name in names)
