"""Multidisciplinary design optimization in few calls of your codes, on Ray."""

from mdo.adapters.gemseo import from_gemseo, problem_from_gemseo
from mdo.adapters.jax import from_jax
from mdo.adapters.openmdao import from_openmdao
from mdo.adapters.openmdao_problem import problem_from_openmdao
from mdo.modelling.disciplines import Discipline, discipline
from mdo.modelling.executable import Executable
from mdo.modelling.problem import Problem, Subsystem
from mdo.partitioning import Partition, partition
from mdo.record import Evaluation, Record, RecordError, load
from mdo.results.findings import Failure, Iteration
from mdo.results.result import Result
from mdo.results.study import Study
from mdo.studies.choosing import solve
from mdo.studies.sampling import sample
from mdo.studies.starting import multistart
from mdo.studies.sweeping import sweep
from mdo.studies.trading import pareto
from mdo.tasks.analyzing import Analysis, analyze
from mdo.tasks.checking import Check, check
from mdo.tasks.openmdao_driver import openmdao_driver
from mdo.tasks.scipy_interface import minimize
from mdo_coordinators.methods.csso import CSSO
from mdo_coordinators.methods.rnd import RND
from mdo_coordinators.methods.sdp import SDP
from mdo_coordinators.methods.sequential import Sequential
from mdo_coordinators.methods.sqp import SQP
from mdo_coordinators.methods.sqpd import SQPD
from mdo_subsystems.errors import AnalysisError, ClusterError, EvaluationError, ProblemError
from mdo_subsystems.external.column import Column
from mdo_subsystems.external.field import Field
from mdo_subsystems.external.file import File
from mdo_subsystems.external.json_key import JsonKey
from mdo_subsystems.external.regex import Regex
from mdo_subsystems.status import Status

__all__ = [
    "CSSO",
    "RND",
    "SDP",
    "SQP",
    "SQPD",
    "Analysis",
    "AnalysisError",
    "Check",
    "ClusterError",
    "Column",
    "Discipline",
    "Evaluation",
    "EvaluationError",
    "Executable",
    "Failure",
    "Field",
    "File",
    "Iteration",
    "JsonKey",
    "Partition",
    "Problem",
    "ProblemError",
    "Record",
    "RecordError",
    "Regex",
    "Result",
    "Sequential",
    "Status",
    "Study",
    "Subsystem",
    "analyze",
    "check",
    "discipline",
    "from_gemseo",
    "from_jax",
    "from_openmdao",
    "load",
    "minimize",
    "multistart",
    "openmdao_driver",
    "pareto",
    "partition",
    "problem_from_gemseo",
    "problem_from_openmdao",
    "sample",
    "solve",
    "sweep",
]
