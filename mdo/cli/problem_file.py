"""Loading the `problem` of a user's Python file."""

import sys
import traceback
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path

import cloudpickle

from mdo.modelling.problem import Problem
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.execution.shipping import PROBLEM_FILE


def load_problem(path: Path) -> Problem:
    """Run the file as `python FILE` would, except that it is not `__main__`."""
    if not path.is_file():
        raise ProblemError(f"there is no file {path}")
    location = str(path.absolute())
    loader = SourceFileLoader(PROBLEM_FILE, location)
    spec = spec_from_loader(PROBLEM_FILE, loader)
    assert spec is not None
    module = sys.modules[PROBLEM_FILE] = module_from_spec(spec)
    # Workers cannot import it by this name, so its functions must travel whole.
    cloudpickle.register_pickle_by_value(module)
    sys.path.insert(0, str(path.absolute().parent))
    sys.argv = [str(path)]
    try:
        exec(compile(path.read_bytes(), location, "exec"), vars(module))
    except ProblemError as error:
        stack = traceback.extract_tb(error.__traceback__)
        lines = [each.lineno for each in stack if each.filename == location]
        raise ProblemError(f"{path}, line {lines[-1]}: {error}") from None
    except (Exception, SystemExit) as error:
        frames = error.__traceback__.tb_next if error.__traceback__ else None
        trace = "".join(traceback.format_exception(type(error), error, frames))
        raise ProblemError(f"{path} could not be run:\n{trace.rstrip()}") from None
    problem = vars(module).get("problem")
    if not isinstance(problem, Problem):
        raise ProblemError(
            f"{path} defines no module-level `problem`; add problem = mdo.Problem([...])"
        )
    return problem
