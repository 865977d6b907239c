"""The kernels hold the very digits that scripts/kernel_coefficients.py makes."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
TABLES = list(runpy.run_path(str(ROOT / "scripts/kernel_coefficients.py"))["tables"]())


def tokens(code):
    """Words, numbers and signs, set off by single spaces however the code is laid out."""
    return " ".join(["", *re.findall(r"[\w.]+|\S", code), ""])


@pytest.mark.parametrize("table", TABLES, ids=lambda table: f"{table.file}: {table.about}")
def test_the_source_holds_the_table(table):
    assert tokens(table.code) in tokens((ROOT / "cpp/src/kernels" / table.file).read_text())
    assert table.largest_relative_error < 1e-13
