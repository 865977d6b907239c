"""Random chains, written in every form and read back; and the same files after damage."""

import io
import re
import warnings
from typing import NamedTuple

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import todaghd as tg
from todaghd._simulation.reading import text as text_reader

SPELLINGS = {
    "plain": repr,
    "Fortran": lambda x: f"{x:24.16E}".replace("E", "D"),
    "signed": lambda x: f"{x:+.17g}",
    "quoted": lambda x: f'"{x!r}"',
}
#: The separator, and the decimal mark.
DIALECTS = [
    (" ", "."),
    ("\t", "."),
    (",", "."),
    (", ", "."),
    (";", "."),
    (";", ","),
    ("\t", ","),
    (" ", ","),
]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
PARTICLE_ROWS = [
    "empty lines",
    "sites",
    "site",
    "chain",
    "chain site",
    "time site",
    "site time chain",
]
FRAME_ROWS = ["frames", "time frames", "time chain frames"]


class Case(NamedTuple):
    """What is written, and the arguments that read it."""

    name: str
    x: np.ndarray
    p: np.ndarray
    options: dict

    def check(self, path):
        chains = tg.Chains.read(path, **self.options)
        assert_array_equal(getattr(chains, self.name), self.x, strict=True)
        assert_array_equal(chains.p, self.p, strict=True)
        assert_array_equal(chains.groups, np.indices(self.p.shape[:-1])[-1])
        if self.name == "q":
            places = {k: v for k, v in self.options.items() if k in ("ends", "length", "walls")}
            assert_array_equal(chains.r, tg.Chains.from_positions(self.x, self.p, **places).r)


@st.composite
def cases(draw, *, frames, equal_counts):
    name = draw(st.sampled_from("qr"))
    ends = draw(
        st.sampled_from(["ring"] if name == "r" and equal_counts else ["ring", "open", "fixed"])
    )
    shape = (*[draw(st.integers(3, 4))] * frames, draw(st.integers(3, 5)), draw(st.integers(3, 9)))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    extra = {"ring": 0, "open": -1, "fixed": 1}[ends] * (name == "r")
    x, p = rng.normal(size=(*shape[:-1], shape[-1] + extra)), rng.normal(size=shape)
    places = {"ring": {"length": 2.5}, "open": {}, "fixed": {"walls": (-1, 3)}}[ends]
    return Case(name, x, p, {"ends": ends} | (places if name == "q" else {}))


@st.composite
def tables(draw, layouts):
    """A case, its names of columns, and its rows. An empty row ends a chain."""
    layout = draw(st.sampled_from(layouts))
    labels = [word for word in layout.split() if word in ("time", "chain", "site")]
    case = draw(cases(frames="time" in labels, equal_counts=layout in PARTICLE_ROWS))
    if layout == "time frames":
        case = case._replace(x=case.x[:, :1], p=case.p[:, :1])
    pair = draw(st.permutations([(case.name, case.x), ("p", case.p)]))
    variables, rows, first = [*labels, *(name for name, _ in pair)], [], draw(st.integers(0, 1))
    for index in np.ndindex(case.p.shape[:-1]):
        place = {"time": index[0] / 4, "chain": index[-1] + first}
        if layout in FRAME_ROWS:
            rows.append([*map(place.get, labels), *(v for _, x in pair for v in x[index].tolist())])
            continue
        for j, values in enumerate(zip(*(x[index].tolist() for _, x in pair), strict=True)):
            rows.append([*map((place | {"site": j + first}).get, labels), *values])
        rows += [[]] * (layout == "empty lines")
    names = variables
    if layout in FRAME_ROWS:
        names = labels + [f"{name}{j + first}" for name, x in pair for j in range(x.shape[-1])]
    if not (headed := draw(st.booleans())) or draw(st.booleans()):
        case.options["variables"] = " ".join(variables)
    if layout == "sites" or (layout in FRAME_ROWS and not headed):
        case.options["sites"] = case.p.shape[-1]
    return case, names * headed, rows, layout


@st.composite
def texts(draw, layouts=PARTICLE_ROWS + FRAME_ROWS):
    """A case, its lines, the numbers of those that hold data, and what makes bytes of lines."""
    case, names, rows, layout = draw(tables(layouts))
    separator, mark = draw(st.sampled_from(DIALECTS))
    spell = SPELLINGS[draw(st.sampled_from(list(SPELLINGS)))]
    if separator == "," and spell is SPELLINGS["quoted"]:
        mark = draw(st.sampled_from(".,"))
    lines = draw(
        st.lists(st.sampled_from(["Toda chain, März", "", "# N = 4, dt = 0.1"]), max_size=3)
    )
    if names:
        header = separator.join(map(draw(st.sampled_from([str, str.upper])), names))
        lines.append(draw(st.sampled_from(["", "# ", "%"])) + header)
    data, ending = [], draw(st.sampled_from(["", separator, " # a note; 1,5"]))
    extras = ["# q is 1.5, or so", *[separator * 2] * (layout != "empty lines")]
    for row in rows:
        if row:
            data.append(len(lines))
        cells = separator.join(spell(float(value)).replace(".", mark) for value in row)
        lines.append(cells + ending if row else "")
    for place in sorted(draw(st.sets(st.sampled_from(data), max_size=2)), reverse=True):
        lines.insert(place, draw(st.sampled_from(extras)))
        data = [k + (k >= place) for k in data]
    newline, encoding = (
        draw(st.sampled_from(["\n", "\r\n", "\r"])),
        draw(st.sampled_from(ENCODINGS)),
    )
    last = draw(st.sampled_from(["", newline, 3 * newline]))
    return case, lines, data, lambda lines: (newline.join(lines) + last).encode(encoding)


@st.composite
def binaries(draw):
    form = draw(st.sampled_from(["npz", "compressed", "hdf5", "group", "first", "last", "record"]))
    named = form in ("npz", "compressed", "hdf5", "group")
    case, file = draw(cases(frames=draw(st.booleans()), equal_counts=not named)), io.BytesIO()
    arrays = {case.name: np.asfortranarray(case.x), "p": case.p.astype(">f8")}
    if form in ("npz", "compressed"):
        (np.savez if form == "npz" else np.savez_compressed)(file, **arrays, beta=1.0)
    elif named:
        with h5py.File(file, "w") as stored:
            for name, values in arrays.items():
                stored[name.upper() if form == "hdf5" else f"run/{name}"] = values
    elif form == "record":
        np.save(file, np.rec.fromarrays(list(arrays.values()), names=list(arrays)))
    else:
        np.save(file, np.stack([case.x, case.p], axis=0 if form == "first" else -1))
        case.options["variables"] = f"{case.name} p"
    return case, file.getvalue()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """Short pieces put their seams all over these small files."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text_reader, "_PIECE", 150)
        yield tmp_path_factory.mktemp("reading") / "run"


@settings(max_examples=400)
@given(texts())
def test_text_comes_back(path, text):
    case, lines, _, encode = text
    path.write_bytes(encode(lines))
    case.check(path)


@settings(max_examples=100)
@given(binaries())
def test_arrays_come_back(path, binary):
    case, content = binary
    path.write_bytes(content)
    case.check(path)


def refusal(path, content, case):
    path.write_bytes(content)
    with pytest.raises(tg.FileFormatError) as caught:
        tg.Chains.read(path, **case.options)
    return str(caught.value)


@settings(max_examples=150)
@given(texts([*PARTICLE_ROWS, "time chain frames"]), st.data())
def test_a_lost_row_is_an_error(path, text, data):
    case, lines, rows, encode = text
    del lines[data.draw(st.sampled_from(rows))]
    assert re.search(r", line \d+: ", refusal(path, encode(lines), case))


@settings(max_examples=200)
@given(texts(), st.data())
def test_a_lost_or_spoilt_number_is_an_error_at_its_line(path, text, data):
    case, lines, rows, encode = text
    row = data.draw(st.sampled_from(rows))
    numbers = re.finditer(
        r"[-+]?\d+(?:[.,]\d+(?![.\d]))?(?:[eD][-+]\d+)?", lines[row].partition(" #")[0]
    )
    start, stop = data.draw(st.sampled_from([number.span() for number in numbers]))
    spoilt = data.draw(st.sampled_from(["nan", "-Infinity", "****", "1e999", "1.2.3", "x"]))
    lines[row] = lines[row][:start] + spoilt + lines[row][stop:]
    assert f"line {row + 1}:" in refusal(path, encode(lines), case)


@settings(max_examples=150)
@given(tables(PARTICLE_ROWS + FRAME_ROWS), st.data())
def test_a_lost_cell_or_column_is_an_error(path, table, data):
    case, names, rows, _ = table
    lost = data.draw(st.sampled_from([row for row in rows if row]))
    whole_column = data.draw(st.booleans())
    kept = [row[:-1] if whole_column or row is lost else row for row in [names, *rows]]
    lines = [" ".join(map(str, row)) for row in [names, *kept[1:]]]
    assert ", line " in refusal(path, "\n".join(lines).encode(), case)


@settings(max_examples=400)
@given(texts().map(lambda text: (text[0], text[3](text[1]))) | binaries(), st.data())
def test_random_damage_gives_sound_chains_or_a_refusal(path, written, data):
    case, content = written[0], bytearray(written[1])
    rng = np.random.default_rng(data.draw(st.integers(0, 10**6)))
    for _ in range(rng.integers(1, 4)):
        start, size = rng.integers(len(content) + 1), rng.choice([1, 1, 8, len(content)])
        content[start : start + size] = rng.bytes(rng.choice([0, size, size]))
    path.write_bytes(content)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tg.AccuracyWarning)
        try:
            chains = tg.Chains.read(path, **case.options)
        except ValueError as error:
            message = str(error)
        else:
            assert np.isfinite(chains.a).all()
            assert np.isfinite(chains.p).all()
            return
    assert re.search(rf"{re.escape(str(path))}|must ", message)
