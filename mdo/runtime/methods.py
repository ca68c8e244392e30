"""The methods by name."""

from mdo.names.suggestions import suggestion
from mdo_coordinators.methods.csso import CSSO
from mdo_coordinators.methods.rnd import RND
from mdo_coordinators.methods.sdp import SDP
from mdo_coordinators.methods.sequential import Sequential
from mdo_coordinators.methods.sqp import SQP
from mdo_coordinators.methods.sqpd import SQPD
from mdo_coordinators.system import Method
from mdo_subsystems.errors import ProblemError

METHODS: dict[str, type[Method]] = {
    each.name: each for each in (SDP, SQP, CSSO, Sequential, RND, SQPD)
}


def resolve(method: str | Method | type[Method]) -> Method:
    if isinstance(method, Method):
        return method
    if isinstance(method, type) and issubclass(method, Method):
        return method()
    if not isinstance(method, str) or method.lower() not in METHODS:
        raise ProblemError(
            f"there is no method {method!r}{suggestion(method, METHODS)}; "
            f"choose one of {', '.join(METHODS)}"
        )
    return METHODS[method.lower()]()
