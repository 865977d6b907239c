from types import SimpleNamespace

import numpy as np
import pytest

from todaghd import AccuracyWarning
from todaghd._base.ensemble import GGE
from todaghd._theory.dressing.legendre_panels import Piecewise, nodes_and_weights
from todaghd._theory.hydro.domain_wall import _places, domain_wall
from todaghd._theory.tba.solve import solve_tba


def test_reference_profile_through_zero_stretch():
    wall = domain_wall(GGE.thermal(0.5), GGE.thermal(2), [[0.37981, 1.04446], [-50, 1e300]])
    np.testing.assert_allclose(wall.phi, [[0, 2.17072], [-np.inf, np.inf]], atol=3e-5)
    np.testing.assert_allclose(wall.stretch[0], [0.40923, 0], atol=1e-5)
    np.testing.assert_allclose(wall.momentum[0], [-0.84497, -0.51963], atol=1e-5)
    assert wall.valid.all()


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (GGE("x^4/4 - 3x^2 + 0.2x", 0.5), GGE(np.cosh, 3)),
        (GGE.thermal(0.01, velocity=1), GGE.thermal(10, beta=2)),
    ],
)
def test_reaches_both_ends_and_conserves(left, right):
    reach = 12
    rays, weights = nodes_and_weights(np.sinh(np.linspace(-9, 9, 401)) * reach / np.sinh(9))
    wall = domain_wall(left, right, rays)
    ends = solve_tba(left), solve_tba(right)
    for profile, field, current in [
        (wall.stretch, lambda s: s.stretch, lambda s: -s.momentum),
        (wall.momentum, lambda s: s.momentum, lambda s: s.current(1)),
        (wall.energy, lambda s: s.energy, lambda s: s.current(2) / 2),
        (wall.average("x^3"), lambda s: s.charge(3), lambda s: s.current(3)),
    ]:
        at_ends = [field(state) for state in ends]
        np.testing.assert_allclose(profile.flat[[0, -1]], at_ends, rtol=1e-6, atol=1e-6)
        gained = (weights * profile).sum() - reach * sum(at_ends)
        assert gained == pytest.approx(current(ends[0]) - current(ends[1]), abs=1e-5, rel=1e-6)


def test_equal_sides_give_the_state_itself():
    gge = GGE.thermal(1.4616321449683623, velocity=1e4)
    rays = np.linspace(-2, 2, 9)
    wall = domain_wall(gge, gge, rays)
    np.testing.assert_allclose(wall.stretch, 0, atol=1e-6)
    np.testing.assert_allclose(wall.momentum, 1e4, rtol=0, atol=1e-6)
    np.testing.assert_allclose(solve_tba(gge).lattice_velocity(wall.phi), rays, atol=1e-6)


def test_says_where_the_ray_folds_back():
    edges = np.linspace(0, 1, 4)
    z = 4 * nodes_and_weights(edges)[0] - 2
    ray = Piecewise(edges, z**3 - z)  # It folds over |ray| < 0.385.
    with pytest.warns(AccuracyWarning, match="not monotonic.*2 of the rays"):
        place = _places(SimpleNamespace(ray=ray), np.array([-7, -0.38, 0.1, 1.875, 7]))
    np.testing.assert_allclose(place, [-np.inf, np.nan, np.nan, 0.875, np.inf])
    assert np.isnan(ray(place)).tolist() == [False, True, True, False, False]


def test_bad_input():
    gge = GGE.thermal(1)
    with pytest.raises(TypeError, match="right must be a GGE"):
        domain_wall(gge, 2.0, [0])
    with pytest.raises(ValueError, match="rays must be finite"):
        domain_wall(gge, gge, [np.inf])
    with pytest.raises(ValueError, match="rays may hold at most"):
        domain_wall(gge, gge, np.broadcast_to(0.0, 10**10))


def test_states_that_fly_apart_expand_into_a_vacuum():
    left, right = GGE.thermal(1, velocity=-12), GGE.thermal(1, velocity=12)
    with pytest.warns(AccuracyWarning, match="vacuum"):
        wall = domain_wall(left, right, [-0.5, 0, 0.5])
    assert wall.valid.tolist() == [True, False, True]
    assert wall.stretch[0] == pytest.approx(wall.stretch[2], abs=1e-5)
    free_end = domain_wall(left, GGE.thermal(1e-8, velocity=-12), -0.5)
    assert wall.stretch[0] == pytest.approx(free_end.stretch, abs=1e-5)
    assert wall.momentum[0] == pytest.approx(free_end.momentum, abs=1e-5)
