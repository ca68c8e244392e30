import os
import tempfile

import pytest

# Two test processes share the cores, and small matrices gain nothing from threads.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.pop("RAY_ADDRESS", None)


@pytest.fixture(scope="module")
def ray_session():
    """One private Ray of two CPUs for a whole file. To `mdo.solve` it is the caller's own."""
    from mdo_subsystems.execution.session import opened

    with opened(None, cpus=2):
        yield


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty folder that stands in for the system's temporary one."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder
