"""Connecting to Ray: the caller's own, a named cluster, or a private one on loopback."""

import logging
import os
import secrets
import shutil
import signal
import site
import socket
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import ray

from mdo_subsystems.errors import ClusterError
from mdo_subsystems.execution import ray_internals, settings
from mdo_subsystems.external.processes import MARK, end_marked, watched

LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")


@dataclass(frozen=True)
class Session:
    private: bool = False
    environment: Mapping[str, str | None] = field(default_factory=dict)  # for workers to restore


class _Connection:
    """A process has one Ray, so runs in several threads share it, and the last one closes it."""

    def __init__(self) -> None:
        self.lock, self.users = threading.RLock(), 0
        self.stack, self.session = ExitStack(), Session()
        # On Linux, Ray's processes die with the thread that started them. This one stays.
        self.starter = ThreadPoolExecutor(1)


_connection = _Connection()


@contextmanager
def connect(address: str | None, cpus: int) -> Iterator[Session]:
    """Leave Ray as it was found: only a connection made here is closed here."""
    shared = _connection
    with shared.lock:
        if not shared.users:
            enter = partial(shared.stack.enter_context, opened(address, cpus))
            in_main = threading.current_thread() is threading.main_thread()
            shared.session = enter() if in_main else shared.starter.submit(enter).result()
        shared.users += 1
    try:
        yield shared.session
    finally:
        with shared.lock:
            shared.users -= 1
            if not shared.users:
                shared.stack.close()


def require_head() -> None:
    """Leave a cluster whose head is gone, before Ray ends this process for it."""
    address = ray.get_runtime_context().gcs_address if ray.is_initialized() else None
    deadline = time.monotonic() + settings.CONNECT_SECONDS
    while address is not None and time.monotonic() < deadline:
        with suppress(ClusterError):
            _reach(address)
            return
        time.sleep(1)
    ray.shutdown()
    raise ClusterError("the Ray cluster's head is gone; resume on a new one")


@contextmanager
def opened(address: str | None, cpus: int) -> Iterator[Session]:
    if ray.is_initialized():
        yield Session()
    elif (address := address or os.environ.get("RAY_ADDRESS")) and address != "local":
        with _joined(address):
            yield Session()
    else:
        with _private(cpus) as session:
            yield session


@contextmanager
def _joined(address: str) -> Iterator[None]:
    if "://" in address:
        raise ClusterError(
            f"{address} is a Ray Client or dashboard address; run on a node of the cluster, "
            "with the head's HOST:PORT or 'auto' as the address"
        )
    # Ray finds this machine's node by itself, whichever interface that is registered with.
    local = address != "auto" and _reach(address) in LOOPBACK_NAMES
    with ExitStack() as stack:
        stack.enter_context(ray_internals.switches(loopback=local))
        stack.callback(ray.shutdown)
        try:
            _init(address=address)
        except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
            raise ClusterError(f"cannot join the Ray cluster at {address}: {error}") from None
        yield


def _reach(address: str) -> str:
    """Return our address as the head sees it. Ray would retry a dead one for minutes."""
    try:
        target = urlsplit(f"//{address}")
        if target.port is None:
            raise ValueError("it has no port")
        head = target.hostname, target.port
        with socket.create_connection(head, settings.CONNECT_SECONDS) as link:
            return str(link.getsockname()[0])
    except (OSError, ValueError) as error:
        raise ClusterError(
            f"no Ray cluster answers at {address} ({error}); give the head's HOST:PORT"
        ) from None


@contextmanager
def _private(cpus: int) -> Iterator[Session]:
    ray_internals.require()
    short = len(tempfile.gettempdir()) <= settings.LONGEST_TEMP_PATH or os.name != "posix"
    folder = Path(tempfile.mkdtemp(prefix="mdo-", dir=None if short else "/tmp"))
    # Ray asks cloud metadata servers about the machine unless its home holds this file.
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    environment = {
        "HOME": str(folder),
        "USERPROFILE": str(folder),
        "PYTHONUSERBASE": site.getuserbase(),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_worker_niceness": "0",
        "SPT_NOENV": "1",  # a process that sets its title would overwrite its mark
    }
    if os.environ.get("RAY_AUTH_MODE") == "disabled":
        del environment["RAY_AUTH_MODE"], environment["RAY_AUTH_TOKEN"]
    before = {name: os.environ.get(name) for name in [*environment, MARK]}
    with ExitStack() as stack:
        environment[MARK] = stack.enter_context(watched(folder))
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        stack.callback(ray_internals.reread_authentication)
        stack.callback(set_environment, before)
        stack.enter_context(ray_internals.switches(loopback=True))
        stack.callback(end_marked, environment[MARK])  # Ray does not wait for its processes
        stack.callback(ray.shutdown)
        set_environment(environment)
        ray_internals.reread_authentication()
        with ray_internals.without_helpers():
            _init(
                address="local",
                num_cpus=cpus,
                include_dashboard=False,
                _temp_dir=str(folder),
                object_store_memory=2**28,
            )
        homes = {name: before[name] for name in ("HOME", "USERPROFILE")}
        set_environment(homes | {MARK: before[MARK]})
        yield Session(private=True, environment=homes)


def set_environment(values: Mapping[str, str | None]) -> None:
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


def _init(**options: Any) -> None:
    """Start Ray without a word, and take back the SIGTERM handler that it replaces."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            ray.init(logging_level=logging.CRITICAL, log_to_driver=False, **options)
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)
