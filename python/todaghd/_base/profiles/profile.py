"""A smooth, periodic family of ensembles along a ring."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.checks import FloatArray, real_array, real_number, whole_number
from todaghd._base.ensemble import (
    GGE,
    Original,
    ensemble,
    original_from,
    original_record,
    standing_for,
)
from todaghd._base.functions import Function
from todaghd._base.matching.family import PROBED_PLACES, Columns, blended, columns_for
from todaghd._base.polynomials.expression import Expansion
from todaghd._base.polynomials.polynomial import Polynomial
from todaghd._base.profiles.periodic import amplitudes, interpolate, lowest
from todaghd._base.profiles.table import (
    MAX_PLACES,
    ROUNDING,
    Source,
    check_between_places,
    listed,
    origin_near,
    row_sizes,
    tabulate,
)

#: A number, a function of j, or values on evenly spaced places.
Varying: TypeAlias = ArrayLike | Callable[..., Any]

MIN_SITES, MAX_SITES = 2, 10**9
#: Longer arrays take seconds to read, and hold no more than their first few thousand harmonics.
_MAX_VALUES = 2**22
#: The places searched for narrow bumps, in a function that gives numbers and one that gives GGEs.
_NUMBER_CHECKS, _ENSEMBLE_CHECKS = 2**17, 2**11


def _site_count(sites: object) -> int:
    return whole_number("sites", sites, MIN_SITES, MAX_SITES)


def _from_callable(function: Callable[[float], GGE], sites: int) -> tuple[Columns, Source]:
    def at(j: float) -> GGE:
        try:
            return ensemble(f"ensembles({j:g})", function(j))
        except ValueError as error:
            error.add_note(f"ensembles fails at j = {j:g}")
            raise

    columns = columns_for([at(j) for j in (sites * PROBED_PLACES).tolist()])
    return columns, lambda places: columns.table([at(j) for j in (sites * places).tolist()])


def _from_list(ensembles: object, sites: int) -> tuple[Columns, Source]:
    if isinstance(ensembles, np.ndarray) and ensembles.ndim == 1:
        ensembles = list(ensembles[: _MAX_VALUES + 1])
    if not isinstance(ensembles, list | tuple):
        raise TypeError(
            "ensembles must be a function of j that returns a GGE, or a list of GGEs, "
            f"not {type(ensembles).__name__}"
        )
    if not 1 <= len(ensembles) <= _MAX_VALUES:
        raise ValueError(f"ensembles must hold 1 to {_MAX_VALUES:,} GGEs, got {len(ensembles):,}")
    gges = [ensemble("each of ensembles", gge) for gge in ensembles]
    columns = columns_for(blended(gges))
    table = columns.table(gges)
    names = ["the pressure", *(f"the factor of x^{k}" for k in range(len(table) - 1))]
    rows = [
        listed(
            f"{names[k]} in ensembles", row, sites, float(size), positive=k in (0, len(table) - 1)
        )
        for k, (row, size) in enumerate(zip(table, row_sizes(table)[:, 0], strict=True))
    ]
    return columns, lambda places: np.array([row(places) for row in rows])


def _parameter(name: str, value: Varying, sites: int, *, positive: bool) -> Source:
    def checked(values: FloatArray, places: FloatArray) -> FloatArray:
        bad = ~np.isfinite(values) | (positive & (values <= 0))
        if bad.any():
            raise ValueError(
                f"{name} must be finite{' and positive' * positive} everywhere, but is "
                f"{values[bad][0]:g} at j = {sites * places[bad][0]:g}"
            )
        return values

    if callable(value):
        function = Function(name, lambda j: value(j))
        return lambda places: checked(function(sites * places), places)
    if getattr(value, "size", 0) > _MAX_VALUES:
        raise ValueError(
            f"{name} must have at most {_MAX_VALUES:,} values; pass fewer, such as every tenth one"
        )
    values = np.atleast_1d(real_array(name, value))
    if values.ndim != 1 or values.size == 0:
        raise ValueError(
            f"{name} must be a number, a function of j or a flat array, got shape {values.shape}"
        )
    checked(values, np.arange(values.size) / values.size)
    return listed(name, values, sites, float(np.abs(values).max()), positive)


class Profile:
    """A GGE that varies smoothly along a ring, with a potential ``V(x; j)`` and a pressure P(j).

    The position j is a real number, measured in sites: site j lies at j, and its bond to the next
    site at j + 1/2. Both V and P must be periodic in j.

    The profile does not keep your function. It stores P and the coefficients of V at enough evenly
    spaced positions for trigonometric interpolation to reproduce them to rounding error. Profiles
    are immutable, and two are equal if those numbers are.

    Parameters
    ----------
    ensembles
        A function that takes any real j from 0 to ``sites`` and returns a `GGE`, or a list of GGEs,
        whose entry k lies at ``j = k * sites / len(ensembles)``. Callable potentials are replaced
        by fitted polynomials of a common degree, and ``profile(j).stands_for`` tells how good the
        fit is.
    sites
        The number of sites N, which is the period.

    Raises
    ------
    ValueError
        If V or P jumps, has a kink or is not periodic in j, or if somewhere P is not positive or V
        does not confine.

    Examples
    --------
    >>> import numpy as np, todaghd as tg
    >>> profile = tg.Profile(lambda j: tg.GGE("x^4/4", 2 + np.cos(np.pi * j / 50)), sites=100)
    >>> profile
    <Profile of 100 sites: degree 4, pressure 1 to 3>
    >>> print(profile(25).formula, profile.pressure([25, 50]).round(12))
    0.25 x^4 [2. 1.]
    """

    __slots__ = ("_origin", "_original", "_sites", "_table")

    def __init__(self, ensembles: Callable[[float], GGE] | Sequence[GGE], sites: int) -> None:
        sites = _site_count(sites)
        if callable(ensembles):
            columns, source = _from_callable(ensembles, sites)
        else:
            columns, source = _from_list(ensembles, sites)
        checks = _ENSEMBLE_CHECKS if callable(ensembles) else 0
        table = tabulate("ensembles", source, sites, checks)
        self._hold(sites, columns.origin, table, columns.original)

    def _hold(
        self, sites: int, origin: float, table: FloatArray, original: Original | None
    ) -> None:
        check_between_places(table, sites)
        self._sites, self._origin, self._original = sites, origin + 0.0, original
        # An array on top of bytes cannot be made writeable again.
        self._table: FloatArray = np.frombuffer((table + 0.0).tobytes()).reshape(table.shape)

    @classmethod
    def _of(
        cls, sites: int, origin: float, table: FloatArray, original: Original | None = None
    ) -> Profile:
        profile = cls.__new__(cls)
        profile._hold(sites, origin, table, original)
        return profile

    @classmethod
    def thermal(
        cls, sites: int, pressure: Varying, beta: Varying = 1.0, velocity: Varying = 0.0
    ) -> Profile:
        """Local thermal equilibrium, ``V(x; j) = beta(j) (x - velocity(j))^2 / 2``.

        Each of ``pressure``, ``beta`` and ``velocity`` is a number, a function of j, or an array of
        any length. Entry k of an array lies at ``j = k * sites / len(array)``, and the profile
        interpolates smoothly between the entries.

        Examples
        --------
        >>> import todaghd as tg
        >>> tg.Profile.thermal(sites=100, pressure=[1, 2], beta=2).pressure([0, 25, 50])
        array([1. , 1.5, 2. ])
        """
        sites = _site_count(sites)
        pressures = _parameter("pressure", pressure, sites, positive=True)
        betas = _parameter("beta", beta, sites, positive=True)
        velocities = _parameter("velocity", velocity, sites, positive=False)
        origin = origin_near(velocities(np.zeros(1))[0], betas(np.zeros(1))[0] ** -0.5)

        def source(places: FloatArray) -> FloatArray:
            b, v = betas(places), velocities(places) - origin
            with np.errstate(over="ignore"):
                return np.array([pressures(places), b * v * v / 2, -b * v, b / 2])

        given = {"pressure": pressure, "beta": beta, "velocity": velocity}
        varying = [name for name, value in given.items() if not np.isscalar(value)]
        checks = _NUMBER_CHECKS if any(map(callable, given.values())) else 0
        return cls._of(
            sites, origin, tabulate(" or ".join(varying or given), source, sites, checks)
        )

    @classmethod
    def blend(cls, first: GGE, second: GGE, sites: int) -> Profile:
        """The profile that goes from ``first`` at j = 0 to ``second`` half way round the ring.

        V and P are both ``(1 - w) first + w second``, with ``w = (1 - cos(2 pi j / sites)) / 2``.
        The two potentials may have different degrees.

        Examples
        --------
        >>> import todaghd as tg
        >>> tg.Profile.blend(tg.GGE.thermal(1), tg.GGE("x^4/4", 2), sites=100)(25).formula
        '0.125 x^4 + 0.25 x^2'
        """
        gges = [ensemble("first", first), ensemble("second", second)]
        columns = columns_for(blended(gges))
        return cls._of(_site_count(sites), columns.origin, columns.table(gges), columns.original)

    @property
    def sites(self) -> int:
        """The number of sites N, which is the period."""
        return self._sites

    @property
    def origin(self) -> float:
        """The x about which `coefficients` expands V: zero, unless the wells lie far from zero."""
        return self._origin

    @property
    def degree(self) -> int:
        """The highest degree that V has anywhere on the ring."""
        return len(self._table) - 2

    def with_sites(self, sites: int) -> Profile:
        """The same profile as a function of j / N, on a ring with another number of sites."""
        return self._of(_site_count(sites), self._origin, self._table, self._original)

    def pressure(self, j: ArrayLike) -> FloatArray:
        """The pressure P at the positions ``j``, as an array of the same shape."""
        return interpolate(self._table[0], self._fraction(j))[()]

    def coefficients(self, j: ArrayLike) -> FloatArray:
        """The coefficients of V at the positions ``j``, in ascending powers of ``x - origin``.

        The shape is ``(*j.shape, degree + 1)``. The last coefficient is always positive: where the
        highest power vanishes, it keeps a value of the size of a rounding error.
        """
        terms = interpolate(self._table[1:], self._fraction(j))
        terms[-1] = np.maximum(terms[-1], ROUNDING * self._table[-1].max())
        return np.ascontiguousarray(np.moveaxis(terms, 0, -1))

    def __call__(self, j: float) -> GGE:
        """The `GGE` at the position ``j``, which may be any real number."""
        j = real_number("j", j)
        potential = Polynomial.of(self.coefficients(j).tolist()).about(-self._origin)
        gge = GGE(Expansion(potential, potential.doubles()), float(self.pressure(j)))
        return standing_for(gge, self._original)

    def _fraction(self, j: ArrayLike) -> FloatArray:
        return np.asarray(real_array("j", j) % self._sites / self._sites)

    @staticmethod
    def _from_record(record: Mapping[str, Any]) -> Profile:
        return profile_from(record)  # Pickles name this method.

    def _key(self) -> tuple[Any, ...]:
        return self._sites, self._origin, self._table.shape, self._table.tobytes()

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Profile) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self)._from_record, (profile_record(self),)

    def __repr__(self) -> str:
        low, high = lowest(self._table[0])[1], -lowest(-self._table[0])[1]
        pressure = f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"
        return f"<Profile of {self._sites} sites: degree {self.degree}, pressure {pressure}>"


def profile_record(profile: Profile) -> dict[str, Any]:
    return {
        "sites": profile._sites,
        "origin": profile._origin,
        "pressures": profile._table[0].copy(),
        "coefficients": profile._table[1:].T.copy(),
    } | original_record(profile._original)


def profile_from(record: Mapping[str, Any]) -> Profile:
    pressures = real_array("pressures", record["pressures"])
    terms = real_array("coefficients", record["coefficients"])
    if not (
        terms.ndim == 2
        and terms.shape[:1] == pressures.shape
        and 1 <= pressures.size <= MAX_PLACES
        and terms.shape[1] in range(3, _core.MAX_DEGREE + 2, 2)
    ):
        raise ValueError(
            f"pressures of shape {pressures.shape} and coefficients of shape {terms.shape} "
            "are not those of a profile"
        )
    sites, origin = _site_count(record["sites"]), real_number("origin", record["origin"])
    return Profile._of(sites, origin, np.vstack([pressures, terms.T]), original_from(record))


def checked_profile(profile: object) -> Profile:
    if not isinstance(profile, Profile):
        raise TypeError(
            "profile must be a Profile, such as Profile.thermal(sites=1024, pressure=[1, 2]), "
            f"not {type(profile).__name__}"
        )
    return profile


def harmonic_strengths(profile: Profile) -> FloatArray:
    """For each harmonic, its largest share in P or in a coefficient of V; zero for the mean."""
    strengths = (amplitudes(profile._table) / row_sizes(profile._table)).max(axis=0)
    return np.append(0, strengths[1:])
