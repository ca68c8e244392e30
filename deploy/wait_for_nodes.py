"""Wait until a Ray cluster has its nodes:  python3 wait_for_nodes.py HOST:PORT COUNT"""

import socket
import sys
import time

import ray

PATIENCE_SECONDS = 300

address, wanted = sys.argv[1], int(sys.argv[2])
deadline = time.monotonic() + PATIENCE_SECONDS
while time.monotonic() < deadline:
    try:
        socket.create_connection(address.rsplit(":", 1), timeout=5).close()
        ray.init(address, ignore_reinit_error=True, logging_level="ERROR")
        if sum(node["Alive"] for node in ray.nodes()) >= wanted:
            sys.exit(0)
    except OSError:
        pass  # the head is not up yet
    time.sleep(2)
sys.exit(f"fewer than {wanted} nodes have joined {address}")
