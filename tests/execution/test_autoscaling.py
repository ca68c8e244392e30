"""Workers without room, on a cluster of the test's own that gains a node in mid-run."""

import os
import secrets

import pytest

from tests.support import ROOT, run_python

PROGRAM = """
import sys, threading, time, mdo, ray
from pathlib import Path
from ray.autoscaler.v2.sdk import get_cluster_status
from ray.cluster_utils import Cluster
from tests.support import eventually

resource, folder = sys.argv[1], Path.cwd()
cluster = Cluster()
sizes = {"num_cpus": 1, "object_store_memory": 2**27, "include_dashboard": False}
cluster.add_node(**sizes, resources={"licence": 1})

def model(x):
    Path(folder, ray.get_runtime_context().get_node_id() + ".node").touch()
    time.sleep(0 if Path(folder, "done").exists() else 0.5)
    return x**2

def demand():
    pending = get_cluster_status(cluster.address).resource_demands.ray_task_actor_demand
    return sum(b.count for each in pending for b in each.bundles_by_count if resource in b.bundle)

def autoscale():
    eventually(lambda: demand() == 2)
    cluster.add_node(**sizes, resources={"licence": 1})
    eventually(lambda: len(list(Path().glob("*.node"))) == 2 and demand() == 1)

resources = {} if resource == "CPU" else {"licence": 1}
problem = mdo.Problem([mdo.Discipline("model", model, ["x"], ["f"], resources=resources)])
problem.variable("x", 1, 0, 2)
problem.minimize("f")
try:
    options = {"workers": 3, "address": cluster.address, "time_limit": 90}
    study = threading.Thread(target=mdo.sample, args=(problem, 512), kwargs=options)
    study.start()
    autoscale()
finally:
    Path("done").touch()
    study.join()
    cluster.shutdown()
"""


@pytest.mark.slow
@pytest.mark.parametrize("resource", ["CPU", "licence"])
def test_workers_without_room_are_demand_and_take_a_new_node(resource, tmp_path):
    (tmp_path / "ray_bootstrap_config.yaml").write_text("{}")
    environment = os.environ | {
        "HOME": str(tmp_path),
        "PYTHONPATH": str(ROOT),
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    }
    done = run_python("-c", PROGRAM, resource, env=environment, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
