"""The table of result kinds, which `load`, `merge`, `compare` and the command line read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from todaghd._commands.command import Columns, Command
from todaghd._commands.densities import COMPARE, density_columns
from todaghd._commands.dyson import gas_columns
from todaghd._commands.profiles import PROFILE, profile_columns
from todaghd._commands.quasiparticles import QUASIPARTICLES, quasiparticle_columns
from todaghd._commands.ray_columns import ray_columns
from todaghd._commands.rays import CORRELATIONS, DOMAIN_WALL
from todaghd._comparison.densities import compare_densities
from todaghd._comparison.profiles import compare_flows, predict_flow
from todaghd._comparison.quasiparticles import compare_quasiparticles
from todaghd._comparison.rays import compare_correlations, compare_walls
from todaghd._plots.densities import density_figure
from todaghd._plots.dyson import gas_figure
from todaghd._plots.profiles import profile_figure
from todaghd._plots.quasiparticles import quasiparticle_figure
from todaghd._plots.rays import ray_figure
from todaghd._runs.job import Job
from todaghd._runs.result import Result
from todaghd._simulation.dynamics.correlations import CorrelationJob, Correlations
from todaghd._simulation.dynamics.wall_profile import WallJob, WallProfile
from todaghd._simulation.dyson.dyson import DysonJob
from todaghd._simulation.dyson.gas import DysonSamples
from todaghd._simulation.profile.measured_flow import MeasuredFlow
from todaghd._simulation.profile.simulate import ProfileJob
from todaghd._simulation.quasiparticles.result import Quasiparticles
from todaghd._simulation.quasiparticles.simulate import QuasiparticleJob
from todaghd._simulation.spectral.densities import Measurement
from todaghd._simulation.spectral.simulate import Simulation
from todaghd._theory.hydro.domain_wall import domain_wall
from todaghd._theory.tba.solve import solve_tba

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class Kind:
    job: type[Job[Result]]
    result: type[Result]
    #: The prediction that goes with a result, or ``None``.
    predict: Callable[[Any], Any] = lambda result: None
    #: The report on a prediction and a result, at a level alpha if it has a verdict.
    compare: Callable[[Any, Any, float], Any] | None = None
    #: Of a report, or of a result that has none.
    figure: Callable[[Any], "Figure"]
    columns: Callable[[Any], Columns]
    command: Command | None = None


KINDS = [
    Kind(
        job=Simulation,
        result=Measurement,
        predict=lambda m: solve_tba(m.gge) if m.gge else None,
        compare=compare_densities,
        figure=density_figure,
        columns=density_columns,
        command=COMPARE,
    ),
    Kind(
        job=CorrelationJob,
        result=Correlations,
        predict=lambda m: solve_tba(m.gge),
        compare=lambda state, m, alpha: compare_correlations(state, m),
        figure=ray_figure,
        columns=ray_columns,
        command=CORRELATIONS,
    ),
    Kind(
        job=WallJob,
        result=WallProfile,
        predict=lambda m: domain_wall(m.left, m.right, []),
        compare=lambda wall, m, alpha: compare_walls(wall, m),
        figure=ray_figure,
        columns=ray_columns,
        command=DOMAIN_WALL,
    ),
    Kind(
        job=ProfileJob,
        result=MeasuredFlow,
        predict=predict_flow,
        compare=lambda flow, m, alpha: compare_flows(flow, m),
        figure=profile_figure,
        columns=profile_columns,
        command=PROFILE,
    ),
    Kind(
        job=QuasiparticleJob,
        result=Quasiparticles,
        predict=lambda m: solve_tba(m.gge),
        compare=compare_quasiparticles,
        figure=quasiparticle_figure,
        columns=quasiparticle_columns,
        command=QUASIPARTICLES,
    ),
    Kind(job=DysonJob, result=DysonSamples, figure=gas_figure, columns=gas_columns),
]


def kind_of(result: Result) -> Kind:
    return next(kind for kind in KINDS if isinstance(result, kind.result))
