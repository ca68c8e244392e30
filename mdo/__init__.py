"""Multidisciplinary design optimization in few calls of your codes, on Ray."""

from mdo.adapters import from_gemseo, from_openmdao
from mdo.analyzing import Analysis, analyze
from mdo.checking import Check, check
from mdo.disciplines import Discipline, discipline
from mdo.executable import Executable
from mdo.partitioning import Partition, partition
from mdo.problem import Problem, Subsystem
from mdo.record import Evaluation, Record, RecordError, load
from mdo.result import Failure, Iteration, Result
from mdo.scipy_interface import minimize
from mdo.solving import solve
from mdo_coordinators.analysis import AnalysisError
from mdo_coordinators.csso import CSSO
from mdo_coordinators.rnd import RND
from mdo_coordinators.sdp import SDP
from mdo_coordinators.sequential import Sequential
from mdo_coordinators.sqp import SQP
from mdo_coordinators.sqpd import SQPD
from mdo_subsystems.errors import ClusterError, EvaluationError, ProblemError
from mdo_subsystems.external.column import Column
from mdo_subsystems.external.field import Field
from mdo_subsystems.external.json_key import JsonKey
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
    "Iteration",
    "JsonKey",
    "Partition",
    "Problem",
    "ProblemError",
    "Record",
    "RecordError",
    "Result",
    "Sequential",
    "Status",
    "Subsystem",
    "analyze",
    "check",
    "discipline",
    "from_gemseo",
    "from_openmdao",
    "load",
    "minimize",
    "partition",
    "solve",
]
