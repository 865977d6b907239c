"""Chains with their own lengths, as trajectories, joined, saved and drawn from a profile."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import todaghd as tg
from todaghd._runs.files.hdf5 import read_record
from todaghd._simulation.chain_records import chains_from, chains_record

THERMAL, QUARTIC = tg.GGE.thermal(2.0), tg.GGE("x^4/4", 1.0)
join = tg.Chains.concatenate


def signed(shape, ends="ring", seed=0):
    rng = np.random.default_rng(seed)
    bonds = shape[-1] + {"ring": 0, "open": -1, "fixed": 1}[ends]
    return tg.Chains.from_flaschka(
        rng.normal(0, 0.4, (*shape[:-1], bonds)), rng.normal(0, 0.4, shape), ends
    )


def test_each_ring_has_its_own_length():
    rings = tg.sample(THERMAL, 256, 5)
    lengths = rings.r.sum(axis=1)
    assert_allclose(
        tg.Chains.from_positions(rings.q, rings.p, length=lengths).r, rings.r, atol=1e-9
    )
    run = tg.evolve(rings, [0, 1, 2, 3, 4])
    for length in (lengths, run.r.sum(axis=-1)):
        frames = tg.Chains.from_positions(run.q, run.p, length=length)
        assert_allclose(frames.r, run.r, atol=1e-9)
    with pytest.raises(ValueError, match=r"length must be one number, or one for each chain"):
        tg.Chains.from_positions(rings.q, rings.p, length=lengths[:4])


@pytest.mark.parametrize("walls", [(0, [5, 7]), ([0, 0], [5, 7]), np.array([[0, 5], [0, 7]])])
def test_each_chain_has_its_own_walls(walls):
    chains = tg.Chains.from_positions([[1, 2]] * 2, [[0, 0]] * 2, "fixed", walls=walls)
    assert_array_equal(chains.r, [[1, 1, 3], [1, 1, 5]])


def test_positions_folded_into_the_ring_are_noticed():
    q = np.arange(64.0) + 10
    with pytest.warns(tg.AccuracyWarning, match="folded"):
        tg.Chains.from_positions(q % 64, 0 * q, length=64)


def test_the_frames_of_a_trajectory_count_once():
    rings = tg.sample(THERMAL, 32, 10)
    run = tg.evolve(rings, [0, 1, 2], step=0.02)
    for frames in (
        tg.Chains.from_positions(run.q, run.p, length=rings.r.sum(axis=1)),
        tg.Chains.from_stretches(run.r, run.p),
        tg.Chains.from_flaschka(run.chains.a / 2, run.p / 2),
    ):
        assert_array_equal(frames.groups, [range(10)] * 3)
        assert_allclose(tuple(tg.measure(frames).energy), tuple(tg.measure(rings).energy), 1e-5)


def dense(a, b, ends):
    """The Lax matrix, and its bonds above the diagonal alone."""
    if ends == "fixed":
        a, b = np.r_[a, a[::-1]], np.r_[0, b, 0, -b[::-1]]
    forward = np.zeros((b.size, b.size))
    forward[np.arange(a.size), np.arange(1, a.size + 1) % b.size] = a
    return forward + forward.T + np.diag(b), forward


@pytest.mark.parametrize("ends", ["ring", "open", "fixed"])
@pytest.mark.parametrize("sites", [2, 3, 4, 5, 8, 9, 33, 40])
def test_charges_and_currents_match_dense_matrices_and_measure(ends, sites):
    given = signed((2, 3, sites), ends)
    given.a[0, 0, 0] = 0
    chains = tg.Chains.from_flaschka(given.a / 2, given.b / 2, ends)
    measured = tg.measure(chains)
    for k in (*range(10), 31, 32):
        found = np.stack([chains.charge(k), chains.current(k)], axis=-1)
        size = np.abs(tg.lax_spectrum(chains)[0]).max(axis=-1) ** k
        for index in np.ndindex(2, 3):
            lax, forward = dense(chains.a[index], chains.b[index], ends)
            power = np.linalg.matrix_power(lax, k) / len(lax)
            expected = [power.trace(), (forward * power).sum()]
            assert_allclose(found[index], expected, rtol=0, atol=1e-13 * size[index])
        means = [measured.charge(k).value, measured.current(k).value]
        assert_allclose(found.mean(axis=(0, 1)), means, rtol=0, atol=1e-11 * size.max())


@pytest.mark.parametrize("shape", [(100_001,), (30_001, 5)])
def test_charges_of_many_sites_match_their_closed_forms(shape):
    chains = signed(shape)
    a, b = chains.a, chains.b
    pairs = a**2 * (b + np.roll(b, -1, axis=-1))
    assert_allclose(chains.charge(3), (b**3 + 3 * pairs).mean(axis=-1), atol=1e-13)
    assert_allclose(chains.current(2), pairs.mean(axis=-1), atol=1e-13)


def test_a_tiny_current_keeps_its_digits_and_a_huge_one_is_refused():
    chain = tg.Chains.from_stretches([100] * 4, [1e10, 0, 1, 2])
    assert_allclose(chain.current(1), np.exp(-100), rtol=1e-14)
    with pytest.raises(OverflowError, match="lower power"):
        chain.charge(32)
    with pytest.raises(ValueError, match="power must be between 0 and 32"):
        chain.current(33)


def test_rings_of_one_seed_do_not_pass_for_independent():
    once = tg.sample(THERMAL, 16, 50)
    repeated = tg.measure(join(tg.sample(THERMAL, 16, 50) for _ in range(4)))
    assert_allclose(tuple(repeated.energy), tuple(tg.measure(once).energy))
    parts = [tg.sample(THERMAL, 16, 2, seed) for seed in (0, 1, 2)]
    nested = join([join(parts[:2])[1:], join(parts[1:]), once[:3], once[0]])
    assert nested.groups.tolist() == [0, 1, 2, 1, 2, 3, 4, 5, 0, 6, 5]
    assert (nested.seeds, nested.gge) == ((0, 1, 2), THERMAL)
    # One seed gives every ensemble the same random numbers.
    mixed = join([parts[0], tg.sample(tg.GGE.thermal(2.0, beta=2.0), 16, 2)])
    assert (mixed.groups.tolist(), mixed.gge) == ([0, 1, 0, 1], None)


def test_joined_chains_of_the_user_keep_their_kinship():
    frames, other = signed((3, 2, 5)), signed((3, 1, 5), seed=1)
    assert join([frames[0], other[0], frames[2]]).groups.tolist() == [0, 1, 2, 0, 1]
    whole = join([frames, other, signed((3, 2, 5))])
    assert whole.groups.tolist() == [[0, 1, 2, 0, 1]] * 3
    assert_array_equal(whole.a[:, 2], other.a[:, 0])
    placed = tg.Chains.from_positions([5, 6], [0, 0], "open")
    assert join([placed, tg.Chains.from_stretches([2], [0, 0], "open")]).q.tolist() == [
        [5, 6],
        [0, 2],
    ]


def test_the_diagnostics_of_each_run_count_once():
    one, other = (tg.sample(QUARTIC, 16, 600, seed) for seed in (0, 1))
    assert join([one[:9], one[9:]]).diagnostics == one.diagnostics
    expected = one.diagnostics.effective_samples + other.diagnostics.effective_samples
    assert join([one, other, one]).diagnostics.effective_samples == pytest.approx(expected)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([signed((2, 4)), signed((2, 4), "open")], "same ends.*part 1 is <Chains: 2 open"),
        ([signed((2, 4)), signed((2, 5))], "same sites"),
        ([signed((2, 4)), signed((3, 2, 4))], "same frames"),
        ([], "empty"),
        ([np.ones(3)], "must be Chains"),
        (signed((2, 4)), "list of Chains"),
    ],
)
def test_unlike_parts_are_refused(parts, message):
    with pytest.raises((TypeError, ValueError), match=message):
        join(parts)


@pytest.mark.parametrize(
    "make",
    [
        lambda: tg.sample(QUARTIC, 8, 300, seed=2**64 - 1)[5:],
        lambda: tg.sample(tg.GGE.thermal(1e-3), 50, 3),
        lambda: tg.Chains.from_flaschka([-1, 0, 2], [1, 2, 3]),
        lambda: tg.Chains.from_positions([[1, 2]], [[0, 1]], "fixed", walls=(-1, 4)),
        lambda: tg.evolve(signed((2, 5), "open"), [1, 2, 3]).chains,
        lambda: join([tg.sample(THERMAL, 4, 2, seed) for seed in (3, 4, 3)]),
    ],
    ids=["mcmc", "underflow", "broken", "walls", "frames", "joined"],
)
def test_everything_survives_a_file(make, tmp_path):
    chains, path = make(), tmp_path / "chains.h5"
    chains.save(path)
    for back in (chains_from(read_record(path)), tg.Chains.read(path)):
        for name in ("a", "b", "r", "groups", "_positions"):
            assert_array_equal(getattr(back, name), getattr(chains, name), strict=True)
        for name in ("ends", "gge", "seeds", "diagnostics"):
            assert getattr(back, name) == getattr(chains, name)
        assert np.unique(join([chains, back]).groups).size == np.unique(chains.groups).size


def test_saving_spares_a_foreign_file(tmp_path):
    with h5py.File(path := tmp_path / "mine.h5", "w") as file:
        file["x"] = [1]
    with pytest.raises(tg.FileFormatError, match="not overwritten"):
        signed((4,)).save(path)
    signed((4,)).save(path, overwrite=True)


@pytest.mark.parametrize("change", [{"a": np.ones(3)}, {"r": np.full(4, np.nan)}, {"ends": "open"}])
def test_an_edited_record_is_refused(change):
    with pytest.raises(ValueError, match=r"wrong shape|NaN"):
        chains_from(chains_record(signed((4,))) | change)


@pytest.mark.parametrize("last", [tg.GGE.thermal(1.0, beta=2.0), QUARTIC], ids=["exact", "mcmc"])
@pytest.mark.parametrize("samples", [3, 300])
@pytest.mark.filterwarnings("ignore::todaghd.AccuracyWarning")
def test_a_profile_gives_the_rings_that_its_simulation_starts_from(last, samples):
    profile = tg.Profile.blend(THERMAL, last, sites=16)
    rings = tg.sample(profile, samples=samples, seed=7, threads=2)
    run = tg.simulate_profile(profile, 0, samples=samples, bins=np.arange(17) - 0.5, seed=7)
    assert_allclose(rings.p.mean(axis=0), run.momentum, atol=1e-12)
    assert_allclose(rings.r.mean(), run.stretch.mean(), atol=1e-12)
    assert_allclose(rings.a, np.exp(-rings.r / 2))
    assert (rings.seeds, rings.diagnostics) == (run.seeds, run.diagnostics)
    assert_array_equal(rings.groups, np.arange(samples) % 64)
    assert_array_equal(tg.sample(profile, 16, 2, 7, threads=1).r, rings.r[:2])


def test_a_profile_has_its_own_sites_and_either_sampler():
    profile = tg.Profile.thermal(16, pressure=[1, 3])
    with pytest.raises(ValueError, match="the profile has 16"):
        tg.sample(profile, 1024)
    rings = tg.sample(profile, samples=2000, sampler="mcmc")
    pressures = profile.pressure(np.arange(16) + 0.5)
    assert rings.diagnostics.mixed
    assert (np.abs((rings.a**2).mean(axis=0) - pressures) < 5 * np.sqrt(pressures / 2000)).all()
