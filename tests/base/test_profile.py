"""Profiles: what they interpolate, how they travel, and what they refuse."""

import pickle

import numpy as np
import pytest

import todaghd as tg
from todaghd._base.profiles.profile import profile_record

N = 1000
PLACES = np.random.default_rng(0).uniform(-N, 2 * N, 200)


def angle(j):
    return 2 * np.pi * j / N


def pressure(j):
    return 1.5 + np.cos(angle(j))


def beta(j):
    return 1 / (1 + 0.4 * np.sin(angle(j)))


def velocity(j):
    return 0.5 * np.sin(angle(j))


def thermal(j):
    return tg.GGE.thermal(pressure(j), beta(j), velocity(j))


def even(count):
    return np.arange(count) * N / count


WAYS = {
    "callables": lambda: tg.Profile.thermal(N, pressure, beta, velocity),
    "arrays": lambda: tg.Profile.thermal(N, pressure(even(3)), beta(even(N)), velocity(even(64))),
    "ensembles": lambda: tg.Profile(thermal, sites=N),
    "list": lambda: tg.Profile([thermal(j) for j in even(50)], sites=N),
}


@pytest.mark.parametrize("way", WAYS)
def test_smooth_input_is_interpolated_to_rounding(way):
    profile = WAYS[way]()
    b, v = beta(PLACES), velocity(PLACES)
    assert (profile.sites, profile.degree, profile.origin) == (N, 2, 0)
    assert np.abs(profile.pressure(PLACES) - pressure(PLACES)).max() < 1e-13
    assert np.abs(profile.coefficients(PLACES) - np.c_[b * v * v / 2, -b * v, b / 2]).max() < 1e-13
    assert profile(-123.4).coefficients == pytest.approx(thermal(-123.4).coefficients, abs=1e-13)
    assert len(profile_record(profile)["pressures"]) < 64


def test_a_constant_profile_gives_back_its_ensemble():
    gge = tg.GGE("x^4/4 - x^2", 0.3)
    assert tg.Profile([gge], N)(17.5) == gge
    assert tg.Profile.thermal(N, 0.3, 2, 1)(5) == tg.GGE.thermal(0.3, 2, 1)


def test_a_function_of_one_number_and_a_fast_wave():
    profile = tg.Profile.thermal(N, lambda j: 2 + np.cos(256 * angle(float(j))))
    assert np.abs(profile.pressure(PLACES) - 2 - np.cos(256 * angle(PLACES))).max() < 1e-10


def test_a_well_far_from_zero_keeps_its_digits():
    profile = tg.Profile(lambda j: tg.GGE(f"{beta(j):.17f} (x - 1000000)^4", 1), N)
    assert profile(100).potential([1e6 - 1, 1e6 + 2]) == pytest.approx(
        beta(100) * np.array([1, 16]), rel=1e-12
    )


def test_values_of_very_different_sizes_stay_positive():
    values = np.array([0.01, 0.01, 5, 0.01, 0.01])
    profile = tg.Profile.thermal(N, values, beta=values)
    assert profile.pressure(even(5)) == pytest.approx(values, rel=1e-10)
    assert profile.pressure(even(N)).min() > 1e-4
    assert profile.coefficients(even(N))[:, 2].min() > 1e-4


def test_a_blend_of_two_degrees_confines_everywhere():
    profile = tg.Profile.blend(tg.GGE.thermal(1), tg.GGE("x^4/4 + x^3", 3), N)
    w = (1 - np.cos(angle(even(N)))) / 2
    terms = profile.coefficients(even(N))
    assert np.abs(terms - np.c_[0 * w, 0 * w, (1 - w) / 2, w, w / 4]).max() < 1e-14
    assert terms[:, -1].min() > 0
    assert profile.pressure(even(N)) == pytest.approx(1 + 2 * w)
    assert tg.solve_tba(profile(0)).stretch == pytest.approx(np.euler_gamma, abs=1e-9)


def test_profiles_are_values():
    profile = WAYS["callables"]()
    record = profile_record(profile)
    for twin in (
        WAYS["callables"](),
        pickle.loads(pickle.dumps(profile)),
        tg.Profile._from_record(record),
    ):
        assert twin == profile
        assert hash(twin) == hash(profile)
    record["pressures"][:] = 7
    assert profile == WAYS["callables"]()
    assert profile != profile.with_sites(2 * N)
    assert profile.with_sites(2 * N)(500) == profile(250)
    assert repr(profile) == "<Profile of 1000 sites: degree 2, pressure 0.5 to 2.5>"
    with pytest.raises(AttributeError):
        profile.sites = 3
    with pytest.raises(ValueError, match="not those of a profile"):
        tg.Profile._from_record({**record, "pressures": np.ones(3)})


def step(j):
    return np.where((j > 300.3) & (j < 700), 2.0, 0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"pressure": step}, "jumps near j = (300.3|700).*domain_wall"),
        ({"pressure": lambda j: pressure(j) + 1e-3 * step(j)}, "jumps.*domain_wall"),
        ({"pressure": step(even(N))}, "pressure jumps.*domain_wall"),
        ({"pressure": lambda j: 1 + np.abs(np.sin(angle(j) + 1))}, "kink"),
        ({"pressure": lambda j: 1 + j / N}, "pressure is not periodic"),
        ({"pressure": lambda j: 1 + j * (N - j) / N**2}, "not periodic"),
        ({"velocity": even(N)}, "velocity is not periodic"),
        ({"velocity": lambda j: np.where(j > 600, np.nan, 0)}, "velocity must be finite.*nan"),
        ({"beta": [1, np.nan]}, "beta must be finite"),
        ({"pressure": lambda j: 1 + np.cos(angle(j))}, "pressure must be .*positive.*j = 500"),
        ({"pressure": lambda j: 1 + np.cos(angle(j - 0.3))}, "reaches zero near j = 500.3"),
        ({"beta": lambda j: 1 + np.cos(angle(j - 0.3))}, "does not confine near j = 500.3"),
        ({"pressure": []}, "pressure must be a number"),
        ({"pressure": np.broadcast_to(1.0, 10**8)}, "pressure must have at most"),
        ({"velocity": [0, 1e200]}, "too large"),
        ({"sites": 0}, "sites must be between"),
        ({"sites": 1e18}, "sites must be between"),
        ({"sites": 10.5}, "sites must be a whole number"),
    ],
)
def test_bad_thermal_profiles(arguments, message):
    with pytest.raises(ValueError, match=message):
        tg.Profile.thermal(**{"sites": N, "pressure": 1, **arguments})


@pytest.mark.parametrize(
    ("ensembles", "error", "message"),
    [
        (lambda j: tg.GGE("x^4" if 200 < j < 600 else "x^2", 1), ValueError, "jumps.*domain_wall"),
        ([tg.GGE.thermal(1)] * 20 + [tg.GGE.thermal(2)] * 20, ValueError, "domain_wall"),
        (
            lambda j: tg.GGE.thermal(np.nan if j > 5 else 1),
            ValueError,
            "must be finite.*\n.*at j = ",
        ),
        (lambda j: tg.GGE.thermal(1 + j), ValueError, "not periodic"),
        (lambda j: 1.0, TypeError, "must be a GGE"),
        (lambda j: tg.GGE(np.exp, 1), ValueError, "does not confine"),
        (tg.GGE.thermal(1), TypeError, "function of j"),
        ([], ValueError, "must hold"),
    ],
)
def test_bad_ensembles(ensembles, error, message):
    with pytest.raises(error, match=message):
        tg.Profile(ensembles, N)


def bump(width):
    return lambda j: 1 + 2 * np.exp(-(((j - 31370) / width) ** 2) / 2)


def test_a_bump_that_is_too_narrow_is_named():
    with pytest.warns(tg.AccuracyWarning, match="pressure has a feature near j = 31370"):
        tg.Profile.thermal(100_000, bump(10))
    with pytest.warns(tg.AccuracyWarning, match="ensembles has a feature near j = 313"):
        tg.Profile(lambda j: tg.GGE.thermal(bump(10)(j)), 100_000)


def test_a_narrow_bump_that_fits_is_kept():
    # It vanishes on the first 256 places, and at the few that are tried between them.
    def hidden(j):
        return 2 + np.sin(128 * angle(j)) ** 2 * np.exp(400 * (np.cos(angle(j - 350)) - 1))

    assert tg.Profile.thermal(N, hidden).pressure(PLACES) == pytest.approx(hidden(PLACES), abs=1e-9)


def test_a_list_that_overshoots_says_so():
    values = [1] * 7 + [5, 5] + [1] * 7
    with pytest.warns(tg.AccuracyWarning, match=r"from 1 to 5, .* from 0\.62. to 6\.08"):
        tg.Profile.thermal(N, values)
    with pytest.warns(tg.AccuracyWarning, match="the pressure in ensembles is given from 1 to 5"):
        tg.Profile([tg.GGE.thermal(value) for value in values], N)


def test_a_periodic_profile_that_is_too_fine_is_called_so():
    with pytest.raises(ValueError, match="too fast for a grid of 4096 points, near j = 0"):
        tg.Profile.thermal(N, lambda j: 2 + np.exp(1e7 * (np.cos(angle(j)) - 1)))
