"""Any source of a seed leaves a number that repeats the run."""

from functools import partial

import numpy as np
import pytest

import todaghd as tg

GGE = tg.GGE.thermal(1.0)
ENTROPY = 2**127 + 12345
RUNS = {
    "b": partial(tg.sample, GGE, 8, 2),
    "rho_j": partial(tg.simulate, GGE, 128, 4),
    "positions": partial(tg.dyson, GGE, 2, 400),
    "values": partial(tg.simulate_correlations, GGE, 2, sites=64, samples=2, origins=1),
    "energy": partial(tg.simulate_domain_wall, GGE, GGE, 2, samples=2),
}


@pytest.mark.parametrize("name", RUNS)
def test_the_recorded_seed_repeats_the_run(name):
    generator = np.random.default_rng(0)
    sources = [generator, generator, *np.random.SeedSequence(1).spawn(2), ENTROPY]
    results = [RUNS[name](seed=source) for source in sources]
    assert len({result.seeds for result in results}) == len(sources)
    for result in results:
        again = RUNS[name](seed=result.seeds[0])
        np.testing.assert_array_equal(getattr(again, name), getattr(result, name))


def test_a_sequence_and_its_entropy_are_one_seed():
    assert RUNS["b"](seed=ENTROPY).seeds == RUNS["b"](seed=np.random.SeedSequence(ENTROPY)).seeds
    with pytest.raises(ValueError, match="seed must be between"):
        RUNS["b"](seed=2**128)
    with pytest.raises(TypeError, match="Generator"):
        RUNS["b"](seed=np.random.RandomState(0))


def test_none_is_fresh_but_resumes_its_checkpoint(tmp_path):
    run = partial(tg.simulate, GGE, 128, seed=None)
    first = run(10, checkpoint=tmp_path / "run.h5")
    extended = run(20, checkpoint=tmp_path / "run.h5")
    assert extended.seeds == first.seeds != run(10).seeds
    assert extended.stretch == run(20, seed=first.seeds[0]).stretch
