"""The manual, the docstrings and the examples all run."""

import doctest
import importlib
import pkgutil
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import todaghd

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path):
    if script := "\n".join(blocks(page, "python")):
        (tmp_path / "page.py").write_text(script)
        run(["page.py"], tmp_path)
    for block in blocks(page, "console"):
        for command in re.findall(r"^\$ (todaghd .*)", block, re.MULTILINE):
            run(["-m", *shlex.split(command, comments=True)], tmp_path)
    for block in blocks(page, "cmake"):
        example = (ROOT / "examples/cpp/CMakeLists.txt").read_text()
        assert all(line in example for line in block.splitlines())
    for target in re.findall(r"\]\((?!https?:)([^)#\s]+)", page.read_text()):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example(example, tmp_path):
    run([example], tmp_path)
    assert list(tmp_path.glob("*.png"))


def test_docstrings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    finder, runner = doctest.DocTestFinder(), doctest.DocTestRunner()
    found = [test for name in MODULES for test in finder.find(importlib.import_module(name))]
    # A public class names todaghd as its module, so its own module does not show it.
    for public in map(todaghd.__dict__.get, todaghd.__all__):
        if isinstance(public, type):
            found += finder.find(public, module=False, globs={})
    results = [runner.run(test) for test in found]
    assert sum(result.attempted for result in results) >= 79
    assert not any(result.failed for result in results)


def test_the_api_page_lists_every_public_name():
    text = (ROOT / "docs/python-api.md").read_text()
    assert [name for name in todaghd.__all__ if f"`{name}" not in text] == []
