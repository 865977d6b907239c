"""Time `euler` against dense diagonalisation, and against a stepper of the same equation.

The task is the stretch, momentum and energy of a thermal profile at 256 places, at t / N = 0.2.
The stepper is second-order semi-Lagrangian, and gets every advantage that `euler` has: the same
initial states, the same dressing of all places at once, and as few places, points and steps as
reach the error. Finding those is not timed. Times are CPU times on one thread, best of some rounds.
It fails if a rival misses the error, or if `euler` costs ten diagonalisations.
"""

import argparse
import math
import sys
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import polynomial
from scipy.interpolate import BSpline
from scipy.ndimage import spline_filter1d
from threadpoolctl import threadpool_limits
from timing import processor

import todaghd as tg
from todaghd._base.profiles.periodic import resample
from todaghd._theory.dressing.batch import improved, responses
from todaghd._theory.dressing.dressing import Response
from todaghd._theory.hydro.initial_states import InitialStates
from todaghd._theory.hydro.resolution import symmetric_grid

SITES, TIME, PLACES = 1024, 0.2, 256
ERROR = 1e-6
MOST_DIAGONALISATIONS = 10

PROFILE = tg.Profile.thermal(
    SITES,
    pressure=lambda j: 1.5 + np.cos(2 * np.pi * j / SITES),
    beta=lambda j: 1 / (1 + 0.4 * np.sin(2 * np.pi * j / SITES)),
    velocity=lambda j: 0.5 * np.sin(2 * np.pi * j / SITES),
)

#: Turns six neighbouring coefficients of a spline into the powers of the place in their cell.
_SPLINE = BSpline(np.arange(-5.0, 7), np.eye(6), 5)
QUINTIC = np.array([_SPLINE(0.0, nu=k) / math.factorial(k) for k in range(6)])


def by_characteristics(tol: float) -> np.ndarray:
    flow = tg.euler(PROFILE, TIME * SITES, np.arange(PLACES) * SITES / PLACES, tol=tol)
    return np.array([flow.stretch, flow.momentum, flow.energy])


def shifted(values: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Each column at ``place - distance``, by a periodic quintic spline.

    A cubic one would take twice the places.
    """
    count, columns = values.shape
    spline = spline_filter1d(values, 5, axis=0, mode="grid-wrap")
    foot = np.arange(count)[:, None] - count * distance
    cell = np.floor(foot)
    z, first = (foot - cell).ravel(), (cell.astype(int) - 2) % count * columns + np.arange(columns)
    flat = np.r_[spline, spline[:5]].ravel()
    terms = QUINTIC @ flat[first.ravel() + columns * np.arange(6)[:, None]]
    return polynomial.polyval(z, terms, tensor=False).reshape(values.shape)


@dataclass(frozen=True)
class Stepper:
    """``d_t n + u d_j n = 0`` by the midpoint rule, with u extrapolated: one dressing a step."""

    steps: int
    places: int
    points: int
    #: Of the initial states and of each dressing.
    tol: float
    #: Whether a dressing starts from the extrapolation of the last two.
    warm: bool = True

    def __call__(self) -> np.ndarray:
        initial = InitialStates(PROFILE, self.tol)
        grid, dt = symmetric_grid(initial.grid.length, self.points), TIME / self.steps
        n = np.exp(resample(initial.at(grid.x)[0], self.places)).T.copy()
        history: dict[float, deque[Response]] = {mass: deque(maxlen=2) for mass in (0, 1)}

        def dress(n: np.ndarray, f: np.ndarray | float, mass: float) -> Response:
            past = history[mass]
            if self.warm and len(past) == 2:
                guess = Response(*(2 * new - old for old, new in zip(*past, strict=True)))
                return improved(grid, n, f, mass, guess, self.tol)
            return responses(grid, n, f, mass, self.tol)

        def velocity(n: np.ndarray) -> np.ndarray:
            (rho_q, stretch), (rho_j, constant) = both = dress(n, 0.0, 1), dress(n, grid.x, 0)
            history[1].append(both[0])
            history[0].append(both[1])
            dressed = grid.x + constant[:, None] + grid.log_potential(rho_j)
            return dressed / (stretch[:, None] + grid.log_potential(rho_q))

        now = velocity(n)
        middle = velocity(np.maximum(shifted(n, dt / 2 * now), 0))
        for past in history.values():
            past.pop()  # The half step breaks the even spacing.
        for step in range(self.steps):
            if step:
                before, now = now, velocity(n)
                middle = 1.5 * now - 0.5 * before
            n = np.maximum(shifted(n, dt * shifted(middle, dt / 2 * middle)), 0)
        rho_q, stretch = responses(grid, n, 0.0, 1.0, self.tol)
        x = initial.centre + grid.x
        charges = [grid.integral(rho_q * x), grid.integral(rho_q * x**2 / 2)]
        return resample(np.array([stretch - 2 * math.log(grid.length), *charges]), PLACES)


def cheapest(warm: bool, error_of: Callable[[Stepper], float]) -> Stepper:
    """From settings that reach the error, cut each in turn for as long as it is still reached."""
    best = Stepper(steps=760, places=112, points=80, tol=1e-6, warm=warm)
    for name, factor in ("tol", 2), ("places", 0.9), ("points", 0.9), ("steps", 0.95):
        while True:
            value = getattr(best, name) * factor
            trial = replace(best, **{name: value if name == "tol" else round(value)})
            if error_of(trial) > ERROR:
                break
            best = trial
    return best


def race(rivals: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    best = dict.fromkeys(rivals, math.inf)
    for _ in range(rounds):
        for name, rival in rivals.items():
            start = time.process_time()
            rival()
            best[name] = min(best[name], time.process_time() - start)
    return best


#: What ``--tune`` finds.
TUNED = [
    Stepper(steps=760, places=112, points=42, tol=4e-6, warm=False),
    Stepper(steps=760, places=91, points=42, tol=4e-6, warm=True),
]
#: The loosest of 1, 2 and 5 times a power of ten at which `euler` reaches the error.
TUNED_TOL = 1e-5


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--tune", action="store_true", help="search for the steppers' settings")
    options = parser.parse_args()
    exact = by_characteristics(1e-11)

    def error_of(solver: Callable[[], np.ndarray]) -> float:
        return float(np.abs(solver() - exact).max())

    steppers = [cheapest(warm, error_of) for warm in (False, True)] if options.tune else TUNED
    chain = tg.sample(tg.GGE.thermal(1.5), sites=SITES, samples=1, seed=0)
    bonds = np.roll(np.diag(chain.a[0]), 1, axis=1)
    lax = np.diag(chain.b[0]) + bonds + bonds.T
    solvers = {
        "euler, tol = 1e-08": lambda: by_characteristics(1e-8),
        f"euler, tol = {TUNED_TOL:g}": lambda: by_characteristics(TUNED_TOL),
        "stepper": steppers[0],
        "stepper, warm starts": steppers[1],
    }
    errors = {name: error_of(solver) for name, solver in solvers.items()}
    seconds = race({**solvers, "dense eigh": lambda: np.linalg.eigh(lax)}, options.rounds)
    print(processor(), *steppers, sep="\n")
    for name, cost in seconds.items():
        error = f"   error {errors[name]:.1e}" if name in errors else ""
        print(f"  {name:<22}{1e3 * cost:>9.1f} ms{error}")
    fine, matched, cold, warm, dense = seconds.values()
    print(f"At tol = 1e-08, euler costs {fine / dense:.2f} dense diagonalisations.")
    print(
        f"At an error of {ERROR:g} it is {cold / matched:.0f} times as fast as the stepper, "
        f"and {warm / matched:.0f} times with warm starts."
    )
    return 0 if fine < MOST_DIAGONALISATIONS * dense and max(errors.values()) <= ERROR else 1


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
