"""Runs two real Ray nodes on loopback, and removes the second when a line arrives on stdin."""

import json
import sys

from ray.cluster_utils import Cluster

cluster = Cluster()
try:
    sizes = {"num_cpus": 1, "object_store_memory": 2**27, "include_dashboard": False}
    first = cluster.add_node(**sizes, resources={"solver": 1})
    second = cluster.add_node(**sizes, resources={"licence": 1})
    print(json.dumps([cluster.address, first.node_id, second.node_id]), flush=True)
    for _ in sys.stdin:
        cluster.remove_node(second, allow_graceful=False)
finally:
    cluster.shutdown()
