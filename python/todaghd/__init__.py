"""The classical Toda chain in generalized Gibbs ensembles: predict, measure, compare."""

from ._compare import compare
from ._core import VERSION as __version__
from ._core import available_instruction_sets, instruction_set, use_instruction_set
from ._correlations import Correlations, simulate_correlations
from ._diagnostics import Diagnostics
from ._domain_wall import DomainWall, domain_wall
from ._dyson import DysonSamples, dyson
from ._ensemble import GGE
from ._errors import AccuracyWarning, ConvergenceError, FileFormatError
from ._estimate import Estimate
from ._evolve import Evolution, evolve
from ._files import load, merge
from ._fokker_planck import Relaxation, fokker_planck
from ._measure import lax_moments, measure
from ._measurement import Measurement
from ._pressure import critical_pressure, pressures_at
from ._ray_report import DynamicsReport
from ._report import Report
from ._sampler import Chains, sample
from ._simulate import simulate
from ._solve import solve_tba
from ._spectrum import lax_spectrum
from ._state import TBAState
from ._wall_profile import WallProfile, simulate_domain_wall

__all__ = [
    "GGE",
    "AccuracyWarning",
    "Chains",
    "ConvergenceError",
    "Correlations",
    "Diagnostics",
    "DomainWall",
    "DynamicsReport",
    "DysonSamples",
    "Estimate",
    "Evolution",
    "FileFormatError",
    "Measurement",
    "Relaxation",
    "Report",
    "TBAState",
    "WallProfile",
    "__version__",
    "available_instruction_sets",
    "compare",
    "critical_pressure",
    "domain_wall",
    "dyson",
    "evolve",
    "fokker_planck",
    "instruction_set",
    "lax_moments",
    "lax_spectrum",
    "load",
    "measure",
    "merge",
    "pressures_at",
    "sample",
    "simulate",
    "simulate_correlations",
    "simulate_domain_wall",
    "solve_tba",
    "use_instruction_set",
]
