"""All that is used of Ray's private modules. Starting Ray off the network needs them."""

import importlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from operator import attrgetter
from typing import Any

import ray

from mdo_subsystems.errors import ClusterError

TESTED_RAY = "2.61"
CONSTANTS, TOKENS = "ray._private.ray_constants", "ray._raylet"
NODE = "ray._private.node"
# The autoscaler, the forwarding of logs, and the dashboard, which starts even when it is off.
HELPERS = ("start_monitor", "start_log_monitor", "start_api_server")
NEEDED = {
    NODE: tuple(f"Node.{name}" for name in HELPERS),
    CONSTANTS: ("ENABLE_RAY_CLUSTER", "RAY_ENABLE_UV_RUN_RUNTIME_ENV"),
    TOKENS: ("AuthenticationTokenLoader.instance", "AuthenticationTokenLoader.reset_cache"),
}


def require() -> None:
    """Refuse a Ray that lacks any of them: setting a switch that has moved would do nothing."""
    for name in NEEDED:
        _module(name)


@contextmanager
def switches(loopback: bool) -> Iterator[None]:
    """Ray reads these switches on import, which may have happened long before."""
    constants = _module(CONSTANTS)
    before = constants.ENABLE_RAY_CLUSTER, constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV
    constants.ENABLE_RAY_CLUSTER = constants.ENABLE_RAY_CLUSTER and not loopback
    constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = False
    try:
        yield
    finally:
        constants.ENABLE_RAY_CLUSTER, constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = before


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


def token_reset() -> Callable[[], None]:
    """Return the function that makes Ray read its authentication token again."""
    reset: Callable[[], None] = _module(TOKENS).AuthenticationTokenLoader.instance().reset_cache
    return reset


def _module(name: str) -> Any:
    try:
        module = importlib.import_module(name)
        attrgetter(*NEEDED[name])(module)
    except (ImportError, AttributeError) as error:
        raise ClusterError(
            f"Ray {ray.__version__} has moved what mdo needs to start it ({error}); install "
            f"ray=={TESTED_RAY}.*, or call ray.init() yourself before solving"
        ) from None
    return module
