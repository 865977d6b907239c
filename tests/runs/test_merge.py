"""Independent runs of one request are pooled, and no others."""

from pathlib import Path

import numpy as np
import pytest
from support import QUARTIC, THERMAL, assert_identical, both_samplers, own_chains, small

import todaghd as tg
from todaghd._cli import main

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


@both_samplers
def test_merging_weights_runs_by_their_samples(gge):
    runs = [small(gge, samples=n, seed=seed) for seed, n in enumerate([1000, 3000, 2000])]
    runs[1].save("second.h5")
    merged = tg.merge(runs[0], "second.h5", [runs[2]])
    assert (merged.samples, merged.seeds) == (6000, (0, 1, 2))
    weights = np.array([1, 3, 2]) / 6
    np.testing.assert_allclose(merged.rho_j, weights @ [run.rho_j for run in runs], atol=1e-13)
    errors = weights * [run.current(1).error for run in runs]
    assert merged.current(1).error == pytest.approx(np.linalg.norm(errors), rel=0.1)
    merged.save("merged.h5")
    assert_identical(tg.load("merged.h5"), merged)
    with pytest.raises(ValueError, match="share seed 1"):
        tg.merge("merged.h5", "second.h5")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: small(samples=20), "share seed 0"),
        (lambda: small(tg.GGE.thermal(2.0), seed=1), "pressure: 1.5 against 2.0"),
        (lambda: small(QUARTIC, seed=1), "potential"),
        (lambda: small(sites=33, seed=1), "sites: 32 against 33"),
        (lambda: small(bins=13, seed=1), "edges"),
        (lambda: small(method="lapack", seed=1), "method"),
        (lambda: small(sampler="mcmc", seed=1), "sampler"),
        (own_chains, "no seed"),
    ],
)
def test_unlike_or_dependent_runs_are_not_merged(make, cause, capsys):
    small().save("one.h5")
    make().save("other.h5")
    with pytest.raises(ValueError, match=cause):
        tg.merge("one.h5", "other.h5")
    assert main(["merge", "one.h5", "other.h5"]) == 2
    assert cause in capsys.readouterr().err
    assert not Path("merged.h5").exists()


def test_merge_needs_runs():
    with pytest.raises(ValueError, match="empty"):
        tg.merge([])
    with pytest.raises(TypeError, match="results or their paths"):
        tg.merge(THERMAL)


def test_the_merge_command_pools_results_and_checkpoints():
    runs = [small(), small(seed=1, checkpoint="other.h5")]
    runs[0].save("one.h5")
    assert main(["merge", "one.h5", "other.h5", "-o", "both.v2.h5"]) == 0
    assert_identical(tg.load("both.v2.h5"), tg.merge(runs))
