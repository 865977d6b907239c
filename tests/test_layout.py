"""The layers of the C++ core, what the Python layers know of each other, and the size of folders.

Every folder of cpp/src may use base, potential and kernels; measuring also uses spectrum and
sampling. A public header belongs to the folder that implements it.
"""

import ast
import re
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SOURCES, PUBLIC = ROOT / "cpp/src", ROOT / "cpp/include"
MOST_MODULES = 15

SHARED = {"base", "potential", "kernels"}
ALSO_USES = {"measuring": {"spectrum", "sampling"}}
PUBLIC_HEADERS = {
    "base": ["control", "diagnostics", "errors", "instruction_set", "ring"],
    "potential": ["gge"],
    "kernels": ["proposals"],
    "spectrum": ["lapack", "spectrum"],
    "sampling": ["local_sampler", "mcmc", "sampler"],
    "measuring": ["local_spectrum", "measurement", "meter", "moments", "simulate"],
    "fokker_planck": ["fokker_planck"],
    "dyson": ["dyson"],
    "dynamics": ["dynamics", "hamiltonian"],
}
OWNERS = {
    PUBLIC / f"todaghd/{name}.hpp": folder
    for folder, names in PUBLIC_HEADERS.items()
    for name in names
}


def folder_of(file):
    return OWNERS.get(file) or file.relative_to(SOURCES).parts[0]


def included_by(file):
    """The project's own headers, looked for where the compiler looks."""
    for name in re.findall(r'^\s*#\s*include\s*["<](.+?)[">]', file.read_text(), re.MULTILINE):
        places = (base / name for base in (file.parent, PUBLIC, SOURCES))
        if header := next(filter(Path.is_file, places), None):
            yield header.resolve()


def test_every_public_header_belongs_to_a_folder():
    assert set(PUBLIC.rglob("*.hpp")) == set(OWNERS)
    assert set(PUBLIC_HEADERS) <= {folder.name for folder in SOURCES.iterdir()}


def test_includes_keep_to_the_layers():
    # A folder may use all that the folders it uses may, so direct includes settle indirect ones.
    includes = [
        (file, header)
        for file in [*SOURCES.rglob("*.[ch]pp"), *OWNERS]
        for header in included_by(file)
    ]
    crossings = [
        f"{file.relative_to(ROOT)} includes {header.relative_to(ROOT)}"
        for file, header in includes
        if folder_of(header) not in {folder_of(file), *SHARED, *ALSO_USES.get(folder_of(file), ())}
    ]
    assert includes
    assert crossings == []


@pytest.mark.parametrize("top", ["python/todaghd", "cpp/src", "cpp/bindings", "tests"])
def test_no_folder_is_a_heap(top):
    """A header and its source are one module."""
    modules = {
        file.relative_to(ROOT).with_suffix("")
        for file in (ROOT / top).rglob("*")
        if file.suffix in {".py", ".pyi", ".cpp", ".hpp"}
    }
    sizes = Counter(str(module.parent) for module in modules)
    assert sizes
    assert {folder: size for folder, size in sizes.items() if size > MOST_MODULES} == {}


def private_members(layer):
    """Those that a layer defines, and those that it reads of anything but its own object."""
    defined, read = set(), []
    for file in [layer] if layer.suffix == ".py" else layer.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.FunctionDef):
                defined.add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined.add(node.id)
            elif isinstance(node, ast.ImportFrom) and node.module != "todaghd":
                if not node.module.startswith(f"todaghd.{layer.name}"):
                    read += [(alias.name, file, node.lineno) for alias in node.names]
            elif isinstance(node, ast.Attribute):
                if ast.unparse(node.value) not in ("self", "cls", "super()"):
                    read.append((node.attr, file, node.lineno))
                else:  # A subclass has the members of its bases.
                    defined.add(node.attr)
    return defined, [place for place in read if re.match("_[a-zA-Z]", place[0])]


def test_no_layer_reads_the_private_members_of_another():
    layers = {path: private_members(path) for path in (ROOT / "python/todaghd").glob("_[a-z]*")}
    anywhere = set().union(*(defined for defined, _ in layers.values()))
    foreign = [
        f"{file.relative_to(ROOT)}:{line} reads {name}"
        for defined, read in layers.values()
        for name, file, line in read
        if name in anywhere - defined
    ]
    assert "_totals" in anywhere
    assert foreign == []
