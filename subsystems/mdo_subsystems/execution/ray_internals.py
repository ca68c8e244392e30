"""All that is used of Ray's private modules.

Starting a private Ray needs them, to keep it off the network and to give it a token of its own.
Joining a cluster needs none of them.
"""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from operator import attrgetter
from typing import Any

import ray

from mdo_subsystems.errors import ClusterError

# The first Ray that has token authentication, and the newest on which the tests have run
FIRST_WITH_TOKENS, TESTED_RAY = "2.52", "2.61"
CONSTANTS, TOKENS = "ray._private.ray_constants", "ray._raylet"
NODE = "ray._private.node"
# The autoscaler, the forwarding of logs, and the dashboard, which starts even when it is off.
HELPERS = ("start_monitor", "start_log_monitor", "start_api_server")
NEEDED = {
    NODE: tuple(f"Node.{name}" for name in HELPERS),
    CONSTANTS: ("ENABLE_RAY_CLUSTER",),
    TOKENS: ("AuthenticationTokenLoader.reset_cache", "Config.initialize"),
}


def require() -> None:
    """Refuse to start a Ray that lacks any: setting a switch that has moved would do nothing."""
    for name in NEEDED:
        _module(name)


@contextmanager
def switches(loopback: bool) -> Iterator[None]:
    """Set the switches that Ray reads on import, as far as this version has them.

    With the first, Ray does not look for its own address on the network. With the second, workers
    under `uv run` do not build an environment anew.
    """
    constants = getattr(sys.modules.get(CONSTANTS), "__dict__", {})
    wanted = ["ENABLE_RAY_CLUSTER"] * loopback + ["RAY_ENABLE_UV_RUN_RUNTIME_ENV"]
    before = {name: constants[name] for name in wanted if name in constants}
    constants |= dict.fromkeys(before, False)
    try:
        yield
    finally:
        constants |= before


@contextmanager
def without_helpers() -> Iterator[None]:
    """Leave out the processes that a private Ray has no use for. They take half of its start."""
    node = _module(NODE).Node
    before = {name: getattr(node, name) for name in HELPERS}
    for name in HELPERS:
        setattr(node, name, lambda *_, **__: None)
    try:
        yield
    finally:
        for name, method in before.items():
            setattr(node, name, method)


def reread_authentication() -> None:
    """Make Ray read its mode of authentication, and its token, from the environment again."""
    module = _module(TOKENS)
    module.Config.initialize("")
    module.AuthenticationTokenLoader.instance().reset_cache()


def _module(name: str) -> Any:
    try:
        module = importlib.import_module(name)
        attrgetter(*NEEDED[name])(module)
    except (ImportError, AttributeError) as error:
        raise ClusterError(
            f"Ray {ray.__version__} lacks what mdo needs to start a private one safely ({error}); "
            f'install "ray>={FIRST_WITH_TOKENS},<={TESTED_RAY}", or join a cluster with address=, '
            "or call ray.init() yourself before solving"
        ) from None
    return module
