"""The classical Toda chain in generalized Gibbs ensembles: predict, measure, compare.

Start with `GGE`, which defines an ensemble. `solve_tba` predicts its density of states rho_Q and
its current density rho_J, `simulate` measures both on random Lax matrices, and `compare` tests the
one against the other.

"The paper" is Cao, Bulchandani and Spohn, arXiv:1905.04548. The Lax matrix here is twice that of
its equation (3.1), so that an eigenvalue x is a velocity. A "ring" is a periodic chain, the
"fields" are the conserved stretch, momentum, energy and higher charges, and a "ray" is a ratio j/t
of site to time.
"""

from todaghd._base.any_chain.gibbs import GibbsState
from todaghd._base.any_chain.hamiltonian import Hamiltonian
from todaghd._base.ensemble import GGE
from todaghd._base.errors import AccuracyWarning, ConvergenceError, FileFormatError
from todaghd._base.estimate import Estimate
from todaghd._base.profiles.profile import Profile
from todaghd._base.publishing import publish as _publish
from todaghd._comparison.any_chain.gas import GasReport
from todaghd._comparison.any_chain.histories import HistoryReport
from todaghd._comparison.compare import compare
from todaghd._comparison.densities import Report
from todaghd._comparison.fluctuations import FluctuationReport
from todaghd._comparison.inference.fit import Fit, fit
from todaghd._comparison.inference.inferred import InferredState, infer
from todaghd._comparison.inference.report import InferenceReport
from todaghd._comparison.profiles import FlowReport
from todaghd._comparison.quasiparticles import QuasiparticleReport
from todaghd._comparison.rays import DynamicsReport
from todaghd._comparison.two_samples import TwoSampleReport
from todaghd._core import VERSION as __version__
from todaghd._load import load, merge
from todaghd._runs.diagnostics import Diagnostics
from todaghd._runs.instruction_sets import (
    available_instruction_sets,
    instruction_set,
    use_instruction_set,
)
from todaghd._simulation.any_chain.history import History
from todaghd._simulation.any_chain.simulate import simulate_evolution
from todaghd._simulation.chains import Chains
from todaghd._simulation.dynamics.correlations import Correlations, simulate_correlations
from todaghd._simulation.dynamics.evolution import Evolution
from todaghd._simulation.dynamics.evolve import evolve
from todaghd._simulation.dynamics.wall_profile import WallProfile, simulate_domain_wall
from todaghd._simulation.dyson.dyson import dyson
from todaghd._simulation.dyson.gas import DysonSamples
from todaghd._simulation.fluctuations.result import Fluctuations
from todaghd._simulation.fluctuations.simulate import simulate_fluctuations
from todaghd._simulation.profile.measured_flow import MeasuredFlow
from todaghd._simulation.profile.simulate import simulate_profile
from todaghd._simulation.quasiparticles.result import Quasiparticles
from todaghd._simulation.quasiparticles.simulate import simulate_quasiparticles
from todaghd._simulation.sample import sample
from todaghd._simulation.spectral.actions import lax_actions
from todaghd._simulation.spectral.densities import Measurement
from todaghd._simulation.spectral.measure import lax_moments, measure
from todaghd._simulation.spectral.simulate import simulate
from todaghd._simulation.spectral.spectrum import lax_centres, lax_spectrum
from todaghd._theory.fokker_planck import Relaxation, fokker_planck
from todaghd._theory.gas.gas_flow import GasFlow, gas_dynamics
from todaghd._theory.hydro.domain_wall import DomainWall, domain_wall
from todaghd._theory.hydro.euler import Flow, euler
from todaghd._theory.tba.pressure import critical_pressure, pressures_at
from todaghd._theory.tba.solve import solve_tba
from todaghd._theory.tba.state import TBAState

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
    "Fit",
    "Flow",
    "FlowReport",
    "FluctuationReport",
    "Fluctuations",
    "GasFlow",
    "GasReport",
    "GibbsState",
    "Hamiltonian",
    "History",
    "HistoryReport",
    "InferenceReport",
    "InferredState",
    "MeasuredFlow",
    "Measurement",
    "Profile",
    "QuasiparticleReport",
    "Quasiparticles",
    "Relaxation",
    "Report",
    "TBAState",
    "TwoSampleReport",
    "WallProfile",
    "__version__",
    "available_instruction_sets",
    "compare",
    "critical_pressure",
    "domain_wall",
    "dyson",
    "euler",
    "evolve",
    "fit",
    "fokker_planck",
    "gas_dynamics",
    "infer",
    "instruction_set",
    "lax_actions",
    "lax_centres",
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
    "simulate_evolution",
    "simulate_fluctuations",
    "simulate_profile",
    "simulate_quasiparticles",
    "solve_tba",
    "use_instruction_set",
]

for _name in __all__:
    if isinstance(_public := globals()[_name], type):
        _publish(_public, __name__)
