"""Chains as people write them, against SciPy's integrator and dense spectra."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.linalg import eigvalsh_tridiagonal

import todaghd as tg

ENDS = ["ring", "open", "fixed"]
PLACES = {"ring": {"length": 4.0}, "open": {}, "fixed": {"walls": (-1.0, 5.0)}}
THERMAL = tg.GGE.thermal(1.0)


def random_chains(ends, shape=(3, 7)):
    rng = np.random.default_rng(0)
    q = np.linspace(0, 4, shape[-1]) + rng.normal(0, 0.5, shape)
    return tg.Chains.from_positions(q, rng.normal(size=shape), ends, **PLACES[ends])


def newton(q, p, times, ends, length=0.0, walls=(0.0, 0.0)):
    """Positions and momenta from Newton's equations, as public scripts write them."""

    def slope(_, y):
        q, p = y.reshape(2, -1)
        beyond = {
            "ring": (q[-1] - length, q[0] + length),
            "open": (-np.inf, np.inf),
            "fixed": walls,
        }
        force = np.exp(-np.diff([beyond[ends][0], *q, beyond[ends][1]]))
        return np.concatenate([p, force[:-1] - force[1:]])

    start = np.concatenate([q, p])
    run = solve_ivp(slope, (0, times[-1]), start, "DOP853", times, rtol=1e-12, atol=1e-12)
    return run.y.T.reshape(len(times), 2, -1).swapaxes(0, 1)


LOWEST_MODE = np.sin(np.pi * np.arange(1, 33) / 33)


@pytest.mark.parametrize(
    ("q", "p", "ends", "times"),
    [
        ([0, 1, 3], [2, 0, -1], "open", [0, 0.5, 1, 2, 5, 20]),
        ([-5, 0, 5], [1, 0, -1.5], "open", np.linspace(0, 30, 61)),
        (LOWEST_MODE, np.zeros(32), "fixed", np.linspace(0, 1000, 21)),
        (LOWEST_MODE, np.zeros(32), "fixed", [1000]),
    ],
    ids=["three close", "three apart", "lowest mode", "lowest mode at once"],
)
def test_the_default_step_matches_dop853(q, p, ends, times):
    run = tg.evolve(tg.Chains.from_positions(q, p, ends), time=times)
    assert_allclose([run.q, run.p], newton(q, p, times, ends), rtol=0, atol=1e-6)


@pytest.mark.parametrize("ends", ENDS)
def test_many_chains_move_with_their_positions(ends):
    chains, times = random_chains(ends), [0.0, 1.5, 4.0]
    run = tg.evolve(chains, times, step=0.01)
    assert run.q.shape == run.p.shape == (3, 3, 7)
    for k, chain in enumerate(chains):
        expected = newton(chain.q, chain.p, times, ends, **PLACES[ends])
        assert_allclose([run.q[:, k], run.p[:, k]], expected, rtol=0, atol=1e-7)
    again = tg.evolve(run.chains[1], 2.5, step=0.01)
    assert_allclose([again.q, again.p], [run.q[2], run.p[2]], rtol=0, atol=1e-10)
    assert_allclose(tg.evolve(chains.r, chains.p, times, ends=ends, step=0.01).r, run.r)
    assert_array_equal(run.chains.groups, [[0, 1, 2]] * 3)


def test_times_come_in_any_order_and_drift_counts_from_the_start():
    r, p = [1.0, -1.0, 0.5], [1.0, 0.0, -1.0]
    run = tg.evolve(r, p, [3, -2, 0], step=0.05)
    assert_allclose(run.p[:2], [tg.evolve(r, p, t, step=0.05).p for t in (3, -2)], atol=1e-12)
    assert_allclose(run.q[2], [0, 1, 0], atol=1e-12)
    assert run.steps == 60 + 100 + 40
    legs, whole = (tg.evolve(r, p, t, step=0.25) for t in ([1, 2, 3], 3))
    assert legs.drift >= whole.drift * (1 - 1e-6) > 0


@pytest.mark.parametrize("ends", ENDS)
def test_chains_go_round_through_each_set_of_variables(ends):
    chains = random_chains(ends)
    assert chains.r.shape[-1] - 7 == {"ring": 0, "open": -1, "fixed": 1}[ends]
    assert_allclose(chains.a, np.exp(-chains.r / 2))
    for other in (
        tg.Chains.from_positions(chains.q, chains.p, ends, **PLACES[ends]),
        tg.Chains.from_stretches(chains.r, chains.p, ends),
        tg.Chains.from_flaschka(chains.a / 2, chains.b / 2, ends),
    ):
        for name in "abrp":
            assert_allclose(getattr(other, name), getattr(chains, name), rtol=0, atol=1e-14)
        assert_allclose(np.diff(other.q), np.diff(chains.q), rtol=0, atol=1e-14)


def test_indexing_picks_whole_chains():
    chains = tg.sample(THERMAL, 6, 5, seed=4)
    assert (len(chains), chains.seeds, chains[1:3].gge) == (5, (4,), THERMAL)
    assert_array_equal(chains[-1].p, chains.b[-1])
    assert_array_equal(chains[[3, 0]].r, chains.r[[3, 0]])
    assert_array_equal(chains[chains.b[:, 0] > 0].groups, np.flatnonzero(chains.b[:, 0] > 0))
    assert "1 ring of 6 sites" in repr(chains[0])
    with pytest.raises(IndexError, match="single chain"):
        chains[0][0]


@pytest.mark.parametrize("sites", [2, 3, 50])
def test_open_spectra_match_scipy(sites):
    rng = np.random.default_rng(sites)
    a, b = rng.normal(size=sites - 1), rng.normal(size=sites)
    expected = eigvalsh_tridiagonal(b, a)
    chain = tg.Chains.from_flaschka(a / 2, b / 2, "open")
    for found in (tg.lax_spectrum(a, b, ends="open"), tg.lax_spectrum(chain)):
        assert_allclose(found[0], expected, atol=1e-13)
    moments = tg.lax_moments(chain, (-9, 9), count=12)[0]
    assert_allclose(moments, np.polynomial.chebyshev.chebvander(expected / 9, 11).sum(0), atol=1e-7)


def test_fixed_ends_have_a_conserved_spectrum_in_pairs():
    chains = random_chains("fixed")
    x, _ = tg.lax_spectrum(chains)
    assert x.shape == (3, 16)
    assert_allclose(x, -x[:, ::-1], atol=1e-12)
    energy = (chains.p**2).sum(axis=1) / 2 + np.exp(-chains.r).sum(axis=1)
    assert_allclose((x**2).sum(axis=1) / 4, energy)
    assert_allclose(tg.lax_spectrum(tg.evolve(chains, 7, step=0.02).chains)[0], x, atol=1e-6)


@pytest.mark.parametrize("sites", [2, 3, 8])
@pytest.mark.parametrize("method", ["resolvent", "lapack"])
def test_bonds_of_either_sign_give_the_dense_spectrum(sites, method):
    rng = np.random.default_rng(1)
    a, b = rng.normal(size=(2, 12, sites))
    off = np.zeros((12, sites, sites))
    off[:, np.arange(sites), (np.arange(sites) + 1) % sites] = a
    x, vectors = np.linalg.eigh(off + off.transpose(0, 2, 1) + b[:, None] * np.eye(sites))
    w = (vectors * (off @ vectors)).sum(axis=1)
    chains = tg.Chains.from_flaschka(a / 2, b / 2)
    basis = np.polynomial.chebyshev.chebvander(x / 9, 11)
    expected = [basis.sum(axis=1), (basis * w[..., None]).sum(axis=1)]
    assert_allclose(tg.lax_moments(chains, (-9, 9), count=12, method=method), expected, atol=1e-7)
    if method == "lapack":
        assert tg.measure(chains).charge(sites).value == pytest.approx((x**sites).mean())
    later = tg.evolve(chains, 1, step=0.01).chains
    assert_allclose(tg.lax_spectrum(later)[0], x, atol=1e-6)


def test_stretches_in_place_of_bonds_are_noticed():
    chains = tg.sample(THERMAL, 16, 4)
    with pytest.warns(UserWarning, match="Chains.from_stretches"):
        tg.measure(chains.r, chains.p)


def test_measure_takes_the_groups_and_the_stretches_of_chains():
    chains = tg.sample(tg.GGE.thermal(1e-3), 2000, 300)
    assert (chains.a == 0).any()
    m, plain = tg.measure(chains), tg.measure(chains.a, chains.b, groups=chains.groups)
    assert_array_equal(m.rho_j_error, plain.rho_j_error)
    stretch = tg.simulate(chains.gge, 2000, 300).stretch
    assert (m.stretch.value, m.stretch.error) == pytest.approx((stretch.value, stretch.error))

    opened = random_chains("open")
    for m in (tg.measure(opened), tg.measure(opened.a, opened.b, ends="open")):
        assert m.stretch.value == pytest.approx(opened.r.mean())
    # Frames of one trajectory share its spectrum, and count once.
    frames = tg.evolve(opened, [0, 1, 2, 3], step=0.02).chains
    assert tg.measure(frames).charge(2).error == pytest.approx(m.charge(2).error, rel=1e-5)


def test_a_broken_bond_stays_broken():
    chain = tg.Chains.from_flaschka([0.5, 0, 0.5, 0], [1, -1, 0.5, 0])
    run = tg.evolve(chain, [1, 50], step=0.05)
    assert np.isinf(run.r[:, 1::2]).all()
    pair = tg.evolve([0.0], [2.0, -2.0], [1, 50], ends="open", step=0.05)
    assert_allclose(run.p[:, :2], pair.p)
    with pytest.raises(ValueError, match="no positions"):
        run.q  # noqa: B018


@pytest.mark.parametrize("pressure", [0.5, 1.46, 2.0])
@pytest.mark.parametrize("samples", [20, 200])
def test_positions_without_their_length_are_noticed(pressure, samples):
    """At P = 1.46 the mean stretch vanishes, and only its fluctuations are lost."""
    rings = tg.sample(tg.GGE.thermal(pressure), 256, samples)
    with pytest.warns(tg.AccuracyWarning, match="closes a ring.*give length") as caught:
        tg.Chains.from_positions(rings.q, rings.p)
    assert caught[0].filename == __file__
    with pytest.warns(tg.AccuracyWarning, match="to a wall.*give walls"):
        tg.Chains.from_positions(rings.q, rings.p, "fixed")
    tg.Chains.from_positions(rings.q, rings.p, length=0)
    tg.Chains.from_positions(rings.q, rings.p, "fixed", walls=(0, 0))


def test_one_lattice_or_dilute_ring_without_its_length_is_noticed():
    with pytest.warns(tg.AccuracyWarning, match="stretch -7, while the others lie from 1 to 1"):
        tg.Chains.from_positions(np.arange(8), np.zeros(8))
    dilute = tg.sample(tg.GGE.thermal(0.01), 256, 1)
    with pytest.raises(ValueError, match="give length"):
        tg.Chains.from_positions(dilute.q, dilute.p)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ends", ["ring", "fixed"])
@pytest.mark.parametrize("sites", [2, 3, 4, 8, 16, 256])
def test_displacements_from_a_lattice_give_no_warning(ends, sites):
    for pressure in (0.02, 1.0, 100.0):
        r = tg.sample(tg.GGE.thermal(pressure), sites + (ends == "fixed"), 200).r
        q = np.cumsum(r - r.mean(axis=1, keepdims=True), axis=1)[:, :sites]
        for some in (q, *q, *q.reshape(20, 10, sites), *(np.tile(one, (99, 1)) for one in q)):
            tg.Chains.from_positions(some, 0 * some, ends)
    waves = np.sin(np.pi * np.outer([1, 2, 3], np.arange(1, sites + 1)) / (sites + 1))
    for q in (np.zeros(sites), *np.eye(sites)[[0, -1]], *waves):
        tg.Chains.from_positions(q, 0 * q, ends)


def labelled(library, values, names):
    if library == "xarray":
        return pytest.importorskip("xarray").DataArray(values, dims=names)
    frame = pytest.importorskip("pandas").DataFrame(values)
    if library == "pandas":
        return frame.rename_axis(index=names[0], columns=names[1])
    return frame.add_prefix(names[0], axis=0).add_prefix(names[1], axis=1)


@pytest.mark.parametrize("library", ["xarray", "pandas", "pandas without names"])
@pytest.mark.parametrize(
    "use",
    [
        lambda x, p: tg.Chains.from_positions(x, p).p,
        lambda x, p: tg.Chains.from_stretches(x, p).p,
        lambda x, p: tg.Chains.from_flaschka(x, p).p,
        lambda x, p: tg.evolve(x, p, 0.5).p,
        lambda x, p: tg.measure(x, p).charge(3).value,
    ],
)
def test_square_arrays_are_paired_by_the_names_of_their_axes(library, use):
    x, p = np.random.default_rng(0).uniform(0.5, 1.5, (2, 5, 5))
    first, second = (labelled(library, values, ("ring", "site")) for values in (x, p))
    assert_array_equal(use(first, second), use(x, p))
    with pytest.warns(tg.AccuracyWarning, match="paired by name, and 'site"):
        assert_array_equal(use(first, second.T), use(x, p))


@pytest.mark.parametrize("sites", [4, 5])
def test_bonds_and_sites_are_paired_by_the_axis_that_they_share(sites):
    chains = random_chains("open", (4, sites))
    r = labelled("xarray", chains.r, ("chain", "bond"))
    p = labelled("xarray", chains.p, ("chain", "site"))
    with pytest.warns(tg.AccuracyWarning, match="paired by name"):
        found = tg.Chains.from_stretches(*((r, p.T) if sites == 4 else (r.T, p)), "open")
    assert_array_equal(found.r, chains.r)
    assert_array_equal(found.p, chains.p)


CHAIN = tg.Chains.from_stretches([1, 1, 1], [0, 1, 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        *[
            (partial(function, [1, 1], [0, 1, 0]), 'give ends="open"')
            for function in (
                tg.Chains.from_stretches,
                tg.Chains.from_flaschka,
                tg.lax_spectrum,
                tg.measure,
                partial(tg.lax_moments, interval=(-4, 4)),
                partial(tg.evolve, time=1),
            )
        ],
        (lambda: tg.Chains.from_stretches([1] * 4, [0] * 3), 'give ends="fixed"'),
        (lambda: tg.Chains.from_positions([0, 1], [0, 0], "free"), "ends must be"),
        (lambda: tg.Chains.from_positions([0, 1], [0]), "same shape"),
        (lambda: tg.Chains.from_positions([0, 1], [0, 0], "open", length=2), "length is for"),
        (lambda: tg.Chains.from_positions([0, 1], [0, 0], "fixed", walls=1), "walls must be"),
        (lambda: tg.Chains.from_positions([0, np.nan], [0, 0]), "q must be finite"),
        (lambda: tg.Chains.from_stretches([-2000, 0], [0, 0]), "r must be at least"),
        (lambda: tg.measure(CHAIN, 32), "by keyword"),
        (lambda: tg.measure(CHAIN, ends="open"), "leave out ends"),
        (lambda: tg.measure([1, 1]), "b is missing"),
        (lambda: tg.evolve(CHAIN), "time is missing"),
        (lambda: tg.evolve(CHAIN, time=[]), "flat list"),
        (lambda: tg.evolve(CHAIN, time=range(10**12)), "at most 1,000,000 times"),
        (lambda: tg.evolve(np.ones(10**6), np.ones(10**6), range(101)), "at most 100 times"),
        (lambda: tg.evolve(tg.sample(THERMAL, 4, 2)[:0], 1), "empty"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
