"""Multidisciplinary design optimization in few calls of your codes, on Ray."""

from mdo.disciplines import Discipline, discipline
from mdo.partitioning import Partition, partition
from mdo.problem import Problem, Subsystem
from mdo.result import Failure, Iteration, Result
from mdo.solving import solve
from mdo_coordinators.sdp import SDP
from mdo_coordinators.sqp import SQP
from mdo_subsystems.errors import ClusterError, EvaluationError, ProblemError
from mdo_subsystems.status import Status
from mdo.scipy_interface import minimize
from mdo_coordinators.csso import CSSO
from mdo_coordinators.rnd import RND
from mdo_coordinators.sequential import Sequential
from mdo_coordinators.sqpd import SQPD
