"""The manual, the notebook, the docstrings and the examples all run."""

import doctest
import importlib
import pkgutil
import re
import shlex
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import todaghd

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
GUIDES = sorted(ROOT.glob("docs/guides/*.md"))
EXAMPLES = sorted(ROOT.glob("examples/*.py"))
NOTEBOOK = ROOT / "docs/tour.ipynb"
MODULES = [
    found.name
    for found in pkgutil.walk_packages(todaghd.__path__, "todaghd.")
    if found.name != "todaghd._core"
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def run(arguments, folder):
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert not re.search("AccuracyWarning|todaghd: warning", done.stderr), done.stderr
    return done.stdout


def words(page):
    return len(page.read_text().split())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_page(page, tmp_path):
    if script := "\n".join(blocks(page, "python")):
        (tmp_path / "page.py").write_text(script)
        run(["page.py"], tmp_path)
    if page in GUIDES:
        assert (tmp_path / f"{page.stem}.png").exists()
    for block in blocks(page, "console"):
        for command in re.findall(r"^\$ (todaghd .*)", block, re.MULTILINE):
            run(["-m", *shlex.split(command, comments=True)], tmp_path)
    for block in blocks(page, "cmake"):
        example = (ROOT / "examples/cpp/CMakeLists.txt").read_text()
        assert all(line in example for line in block.splitlines())
    for target in re.findall(r"\]\((?!https?:)([^)#\s]+)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_the_readme_shows_what_its_example_prints(tmp_path):
    """Thermal draws are the same on every processor, so only rounding can move a last digit."""
    (example,), (shown,) = (blocks(ROOT / "README.md", kind) for kind in ("python", "text"))
    printed = run(["-c", example], tmp_path)

    number = re.compile(r"-?\d+\.\d+")
    assert number.sub("#", printed).split() == number.sub("#", shown).split()
    for found, stated in zip(number.findall(printed), number.findall(shown), strict=True):
        last_digit = Decimal(10) ** Decimal(stated).as_tuple().exponent
        assert abs(Decimal(found) - Decimal(stated)) <= last_digit, printed


@pytest.mark.parametrize("guide", GUIDES, ids=lambda guide: guide.name)
def test_a_guide_is_short_and_opens_with_an_example_and_its_picture(guide):
    assert words(guide) < 900
    introduction, example, rest = guide.read_text().split("```", 2)
    assert "\n## " not in introduction
    assert example.startswith("python\n")
    assert f'savefig("{guide.stem}.png"' in example
    assert re.match(rf"\s*!\[.+\]\(\.\./pictures/{guide.stem}\.png\)", rest)


def test_the_guides_together_are_short():
    assert sum(map(words, [ROOT / "README.md", ROOT / "docs/install.md", *GUIDES])) < 14_000


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_example(example, tmp_path):
    run([example], tmp_path)
    assert [path.name for path in tmp_path.glob("*.png")] == [f"{example.stem}.png"]


def test_the_pictures_are_those_of_the_examples_and_guides_and_all_are_shown():
    stored = {path.stem for path in ROOT.glob("docs/pictures/*")}
    text = "".join(page.read_text() for page in PAGES)
    assert stored == {source.stem for source in EXAMPLES + GUIDES}
    assert stored == set(re.findall(r"\((?:\.\./)?pictures/([\w-]+)\.png\)", text))


def test_notebook(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells), "store the notebook without outputs"

    NotebookClient(notebook, timeout=900).execute(cwd=tmp_path)
    for cell in cells:
        assert [output.text for output in cell.outputs if output.get("name") == "stderr"] == []
        drawn = any("image/png" in output.get("data", ()) for output in cell.outputs)
        assert drawn == (".plot(" in cell.source), cell.source


def test_docstrings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    finder, runner = doctest.DocTestFinder(), doctest.DocTestRunner()
    found = [test for name in MODULES for test in finder.find(importlib.import_module(name))]
    results = [runner.run(test) for test in found]
    assert sum(result.attempted for result in results) >= 240
    assert not any(result.failed for result in results)


def test_the_overview_names_only_public_calls():
    """That the API reference has every public name is checked as the site is built."""
    overview = (ROOT / "docs/python-api.md").read_text()
    named = set(re.findall(r"`(\w+)` gives (?:an? )?`(\w+)`", overview))
    assert ("solve_tba", "TBAState") in named
    assert {name for pair in named for name in pair} <= set(todaghd.__all__)
