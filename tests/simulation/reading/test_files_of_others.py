"""Particular files: what they give, or the line and the argument that their refusal names."""

import os
import shutil
import subprocess

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import todaghd as tg
from todaghd._simulation.reading.read import read_chains
from todaghd._simulation.spelling import as_flag

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
R, P = np.random.default_rng(0).normal(size=(2, 3, 10))


def read(text, *arguments, **options):
    with open("run.dat", "w", encoding="utf-8") as file:
        file.write(text)
    return read_chains("run.dat", *arguments, **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("r p\n1 2\n3 4\n\n5 6\n7 8", {}),
        ("p r\n2 1\n4 3\n\n6 5\n8 7", {"variables": "r p"}),
        ("A B\n1 2\n3 4\n5 6\n7 8", {"variables": "r p", "sites": 2}),
        ("B A\n2 1\n4 3\n6 5\n8 7", {"variables": "r=a p=b", "sites": 2}),
        ("q r p e\n0 1 2 nan\n0 3 4 0\n\n0 5 6 0\n0 7 8 0", {"variables": "r p"}),
        ("1 1 2\n2 3 4\n1 5 6\n2 7 8", {"variables": "r p"}),
        ("9 1 2\n5 3 4\n\n1 5 6\n1 7 8", {"variables": "_ r p"}),
        (",Chain ID,Stretch r [m],p (kg m/s)\n0,4,1,2\n1,4,3,4\n2,9,5,6\n3,9,7,8", {}),
        ("# columns: i r_i p_i\n# seed 4\n0 1 2\n1 3 4\n0 5 6\n1 7 8", {}),
        ("# 1:n 2:r 3:p\n0 1 2\n0 3 4\n1 5 6\n1 7 8", {}),
        ("r;p\nm;kg m/s\n1;2\n3;4\n;\n5;6\n7;8\n\x1a", {}),
        ("r p\n1 2\n3 4\nr p\n5 6\n7 8", {"sites": 2}),
        ("# r and p\n0 1 2\n1 3 4\n0 5 6\n1 7 8", {"variables": "r p"}),
        ("r p\n\n1 2\n\n3 4\n\n5 6\n\n7 8", {"sites": 2}),
        ("kind,r,p,note\nAr,1,2,good\nAr,3,4,bad\n\nNe,5,6,7\nAr,7,8,good", {}),
        ("N = 2 dt = 0.1\n1 2\n3 4\n\n5 6\n7 8", {"variables": "r p"}),
        ("p2 r2 p1 r1\n4 3 2 1\n8 7 6 5", {}),
        ("1 3 2 4\n5 7 6 8", {"variables": "r p", "sites": 2}),
        ("1 2 3 4\n5 6 7 8", {"variables": "r p r p"}),
        ("r p\n0.1d1 0.2+001\n300.0-002 4\n\n5. 6E0\n+7 .8e1", {}),
    ],
)
def test_two_rings_in_many_forms(text, options):
    chains = read(text, **options).chains
    assert (chains.r.tolist(), chains.p.tolist()) == ([[1, 3], [5, 7]], [[2, 4], [6, 8]])
    assert chains.groups.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "no row of numbers"),
        ("1 2\n3 4", {}, "line 1: no header.*--variables 'q p'"),
        ("q r p\n1 2 3", {}, "both positions and stretches; choose --variables"),
        ("q x p\n1 2 3", {}, "'q' and 'x' both hold q.*q=q in --variables"),
        ("u v\n1 2\n3 4", {"variables": "r=v p=w"}, "no header names v and w"),
        ("q1 q3 p1 p3\n1 2 3 4", {}, "'q1' and 'q3'"),
        ("p r\n1 2\n3 4", {"variables": "q p"}, "takes the column 'p' for q"),
        ("0 1 2 3\n" * 5, {"variables": "q p"}, "line 1: .* rows of 4.*--sites"),
        ("0 1 2\n0 3 4\n1 5 6\n1 7 8", {"variables": "q p"}, "name every column"),
        ("1 2 3 4\n5 6 7 8", {"variables": "q p"}, "a variable or a frame; give --sites"),
        ("r p\n1 2\n3 4\n\n5 6\n\n1 2\n3 4", {}, "line 5: .* 1 rows, not 2.*--sites"),
        ("r p\n1 2\n3 4\n5 6", {"sites": 2}, "line 4: .* 1 rows, not 2.*--sites"),
        ("r p\n" + "1 2\n3 4\n5 6\n\n" * 4, {"sites": 2}, "line 4: .*--sites"),
        ("r p\n1 2\n3 4\n# next\n5 6\n7 8", {}, "line 5: the comments.*--sites 2.*--sites 4"),
        ("lot r p\n1 1 2\n1 3 4\n2 5 6\n2 7 8", {}, "'lot' may tell chains apart"),
        ("j r p\n1 1 2\n2 3 4\n4 5 6", {}, "line 4: site 4 follows site 2"),
        ("t chain r1 r2 p1 p2\n" + "0 0 1 2 3 4\n" * 2, {}, "line 3: this chain comes twice"),
        ("r;p\n0,5;1\n1.234;2", {}, "line 3: .*points and commas"),
        ("0,25\n1,500\n2,5", {"variables": "r p"}, "line 2: the commas may"),
        ("r;p\n1;2\n#N/A;3\n4;5", {}, "line 3: '#N/A;3' has no number in column 1"),
        ("r,p\n1,2\n3,\n4,5", {}, "line 3: '3,' fills 1 column, not 2"),
        ("r,p\n1,\n3,4\n4,5", {}, "line 2: '1,' fills 1 column, not 2"),
        ("r,p\n1,#DIV/0!\n3,4", {}, "line 2: .* no number in column 2"),
        ("r p\nabout 1 2\n3 4\n5 6", {}, "line 2: 'about 1 2'"),
        ("about 1 2\n3 4\n5 6", {"variables": "r p"}, "line 1: 'about 1 2'"),
        ("r p\n1 2\n3 4%", {}, "line 3"),
        ("1 2o\n3 4\n5 6", {"variables": "r p"}, "line 1: '1 2o'"),
        ("r p\n1.0E+00 2.5E-01\n3.0E+00 4.5", {}, "line 3: .*cut short"),
        ("r p\n" + "1.000 2.000\n" * 29 + "1.000 2.0", {}, "line 31: .*cut short"),
        ("r p\n1 2\n3 4", {"ends": "open"}, "--ends open"),
        ("r p\n1 2\n3 4", {"length": 3}, "leave out --length"),
        ("q p\n1 2\n3 4", {"length": 3, "ends": "open"}, "--length is for --ends ring"),
        ("r1 r2 p1 p2 p3\n1 2 3 4 5", {}, "give --ends open"),
        ("q p length\n1 2 5\n3 4 6", {}, "line 3: the length changes"),
        ("a b\n1 2", {"variables": "a b"}, "--variables may name q, r, p"),
        ("1 2", {"variables": "q"}, "--variables must name p"),
        ("\0\0\0binary", {}, "not text"),
    ],
)
def test_a_refusal_names_the_line_and_the_flag(text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options, spell=as_flag)
    with pytest.raises(ValueError, match=r"^(?!.*--)"):
        read(text, **options)


def test_what_was_read_is_told():
    np.savetxt("run.dat", np.c_[[0, 0.5, 1], R, P])
    found = read_chains("run.dat", "r p")
    assert (found.samples, found.sites, found.frames, found.variables) == (1, 10, 3, "r p")
    assert str(found) == "1 ring of 10 sites in 3 frames, as stretches r and momenta p"
    assert_array_equal(found.chains.r[:, 0], R)
    np.savetxt("run.dat", np.c_[R, P])
    assert str(read_chains("run.dat", "q p", ends="open")).startswith(
        "3 open chains of 10 sites, as pos"
    )
    # This column may number independent rings.
    np.savetxt("run.dat", np.c_[[0, 1, 2], R, P])
    with pytest.raises(tg.FileFormatError, match='variables="time r p"'):
        tg.Chains.read("run.dat", "r p")


def test_trajectories_may_follow_one_another():
    rows = [(t, *R[ring, :2] + t, *P[ring, :2]) for ring in range(3) for t in (0, 5)]
    np.savetxt("run.dat", rows, header="t r1 r2 p1 p2")
    assert_array_equal(tg.Chains.read("run.dat").r, [R[:, :2], R[:, :2] + 5])


def test_alternating_columns_are_not_taken_for_two_halves():
    rings = tg.sample(tg.GGE.thermal(1.0), 64, 50)
    for name in "qr":
        np.savetxt("run.dat", np.stack([getattr(rings, name), rings.p], axis=-1).reshape(50, -1))
        with pytest.raises(tg.FileFormatError, match=f'variables="{name} p {name} p"'):
            tg.Chains.read("run.dat", f"{name} p")
    assert_array_equal(tg.Chains.read("run.dat", "r p r p").p, rings.p)
    assert_array_equal(tg.Chains.read("run.dat", "r r p p").p, np.loadtxt("run.dat")[:, 64:])


def test_lengths_come_from_the_file_or_their_absence_is_noticed():
    rings = tg.sample(tg.GGE.thermal(2.0), 256, 3)
    lengths = rings.r.sum(axis=1)
    np.savez("run.npz", q=rings.q, p=rings.p, length=lengths)
    np.savetxt("run.dat", np.c_[lengths, rings.q, rings.p])
    for chains in (tg.Chains.read("run.npz"), tg.Chains.read("run.dat", "length q p")):
        assert_allclose(chains.r, rings.r, atol=1e-9)
    with pytest.warns(tg.AccuracyWarning, match="give --length"):
        read_chains("run.dat", "_ q p", spell=as_flag)


def test_arrays_are_chosen_by_name():
    with h5py.File("run.h5", "w") as file:
        file.update({"one/r": R, "one/p": P, "two/r": P, "two/p": R, "both": [R, P], "v": 2 * P})
    with pytest.raises(tg.FileFormatError, match="both one/p and two/p may hold p"):
        tg.Chains.read("run.h5")
    for variables in ("one: r p", "/both: r p", "r=two/p p=/two/r"):
        chains = tg.Chains.read("run.h5", variables)
        assert_array_equal([chains.r, chains.p], [R, P])
    assert_array_equal(tg.Chains.read("run.h5", "r=one/r p=v").p, 2 * P)


def test_arrays_of_fewer_axes():
    np.savez("flat.npz", r=R.ravel(), p=P.ravel())
    np.save("table.npy", np.c_[R.ravel(), P.ravel()])
    for name in ("flat.npz", "table.npy"):
        assert_array_equal(tg.Chains.read(name, "r p", sites=10).p, P)
    np.save("pair.npy", [R[0], P[0]])
    assert_array_equal(tg.Chains.read("pair.npy", "r p", sites=10).p, P[:1])
    np.savez("frames.npz", r=R, p=P, step=0.1, t=[0, 1, 2])
    assert tg.Chains.read("frames.npz").groups.tolist() == [[0]] * 3
    np.savez("frames.npz", r=R, p=P, chain=[7, 7, 7])
    assert tg.Chains.read("frames.npz").groups.tolist() == [[0]] * 3


class Trap:
    def __reduce__(self):
        return os.mkdir, ("unpickled",)


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ({"r": np.array([Trap()]), "p": P}, {}, "nothing is unpickled"),
        ({"r": R, "p": P * 1j}, {}, "real numbers"),
        ({"r": R, "p": np.where(P[1, 4] == P, np.nan, P)}, {}, r"p\[1, 4\]: it holds nan"),
        ({"r": R.T, "p": P.T}, {"sites": 10}, "with the sites last"),
        ({"r": R.T, "p": P.T, "time": [0, 1, 2]}, {}, "times first"),
        ({"q": R, "p": P[1:]}, {}, "shapes"),
        ({"u": R, "v": P}, {}, r"not found among its arrays \(u, v\)"),
        ({"all": [R, P]}, {}, "nothing names the variables"),
        ({"all": [R[:2], P[:2]]}, {"variables": "r p"}, "does not show one axis"),
    ],
)
def test_unclear_arrays_are_refused(arrays, options, message):
    np.savez("run.npz", **arrays)
    with pytest.raises(tg.FileFormatError, match=message):
        tg.Chains.read("run.npz", **options)
    assert not os.path.exists("unpickled")


def test_a_file_of_several_saves_is_not_read_as_its_first():
    with open("run.npy", "wb") as file:
        np.save(file, [R, P])
        np.save(file, [R, P])
    with pytest.raises(tg.FileFormatError, match="follow the first array"):
        tg.Chains.read("run.npy", "r p")


def test_huge_files_and_pipes_are_refused_unread():
    with open("run.dat", "w") as file:
        file.write("1 2\n" * 2000)
        file.truncate(5 * 10**9 + 1)
    with h5py.File("run.h5", "w") as file:
        for name in "rp":
            file.create_dataset(name, (10**6, 10**6), "f8", chunks=(10, 10))
    with open("run.npy", "wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 2)}
        np.lib.format.write_array_header_1_0(file, header)
    os.mkfifo("pipe")
    for name in ("run.dat", "run.h5", "run.npy", "pipe"):
        with pytest.raises(tg.FileFormatError, match=r"split it into parts|not a regular file"):
            tg.Chains.read(name, "r p")


def test_our_own_files_are_not_taken_for_foreign_ones():
    tg.Chains.from_stretches(R, P).save("chains.h5")
    with pytest.raises(tg.FileFormatError, match="need none of"):
        tg.Chains.read("chains.h5", length=3)
    tg.measure(tg.Chains.read("chains.h5")).save("result.h5")
    with pytest.raises(tg.FileFormatError, match="measurement, not chains"):
        tg.Chains.read("result.h5")


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_output_of_a_c_program():
    source = r"""#include <stdio.h>
    int main(void) {
      for (int t = 0; t < 3; ++t, puts("\n"))
        for (int j = 0; j < 4; ++j) printf("%g\t%3d %12.5e % f \n", t * .1, j, j + t / 8., -j / 4.);
    }"""
    subprocess.run(["cc", "-xc", "-", "-o", "writer"], input=source, text=True, check=True)
    text = subprocess.run(["./writer"], capture_output=True, text=True, check=True).stdout
    chains = read(text, "t j q p", length=4).chains
    assert_array_equal(chains.r, np.ones((3, 1, 4)))
    assert_array_equal(chains.p[2, 0], [0, -0.25, -0.5, -0.75])
