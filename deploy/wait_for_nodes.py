"""Wait until a Ray cluster has its nodes:  python3 wait_for_nodes.py HOST:PORT NAME=PID...

Each PID is the process that runs a node. If one ends, that node will never join.
"""

import socket
import sys
import time

import psutil
import ray

PATIENCE_SECONDS = 300


def has_ended(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


address, nodes = sys.argv[1], [each.rsplit("=", 1) for each in sys.argv[2:]]
deadline = time.monotonic() + PATIENCE_SECONDS
while time.monotonic() < deadline:
    if ended := [name for name, pid in nodes if has_ended(pid)]:
        sys.exit(f"Ray did not start on {', '.join(ended)}; see the messages above")
    try:
        socket.create_connection(address.rsplit(":", 1), timeout=5).close()
        ray.init(address, ignore_reinit_error=True, logging_level="ERROR")
        if sum(node["Alive"] for node in ray.nodes()) >= len(nodes):
            sys.exit(0)
    except OSError:
        pass  # the head is not up yet
    time.sleep(1)
sys.exit(f"fewer than {len(nodes)} nodes have joined {address}")
