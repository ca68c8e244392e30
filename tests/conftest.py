import os
import tempfile
from contextlib import ExitStack

import pytest

# The test processes share the cores, and small matrices gain nothing from threads.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.pop("RAY_ADDRESS", None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The tests on the shared Ray run one after another in one process; others, by their files."""
    items.sort(key=lambda item: "ray_session" not in item.fixturenames)
    for item in items:
        group = "ray" if "ray_session" in item.fixturenames else item.module.__name__
        item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(scope="session")
def shared_ray():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def ray_session(shared_ray):
    """A private Ray of two CPUs, unless it runs already. To `mdo.solve` it is the caller's own."""
    import ray

    from mdo_subsystems.errors import ClusterError
    from mdo_subsystems.execution import ray_internals, session

    try:
        shared_ray.enter_context(session.opened(None, cpus=2))
    except ClusterError:  # it is too old to have tokens, so start it as a user would
        shared_ray.enter_context(ray_internals.switches(loopback=True))
        shared_ray.callback(ray.shutdown)
        with ray_internals.without_helpers():
            ray.init(num_cpus=2, include_dashboard=False, object_store_memory=2**28)


@pytest.fixture(autouse=True)
def no_ray_unless_asked_for(request, shared_ray):
    if "ray_session" not in request.fixturenames:
        shared_ray.close()


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty folder that stands in for the system's temporary one."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder
