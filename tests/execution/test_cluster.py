"""On a real two-node cluster, whose nodes cannot see the project's folder."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.version import Version

import mdo
from tests.support import ROOT, eventually, run_python, scalar_problem

# Gives a command a mount of its own, on which it alone finds the project.
HIDE = ["unshare", "--user", "--map-root-user", "--mount"]
CAN_HIDE = shutil.which("unshare") and subprocess.call([*HIDE, "true"]) == 0
needs_mounts = pytest.mark.skipif(
    not CAN_HIDE, reason="hiding a folder needs Linux user namespaces"
)
PROJECT = ROOT / "tests" / "data" / "project"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    environment = os.environ | {
        "HOME": str(home),
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    }
    command = [sys.executable, ROOT / "tests" / "cluster_nodes.py"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment, cwd=home, **pipes) as nodes:
        address, *ids = json.loads(nodes.stdout.readline())
        yield SimpleNamespace(address=address, ids=ids, environment=environment, nodes=nodes)


@pytest.fixture
def launch(cluster, tmp_path):
    (tmp_path / "project").mkdir()
    (tmp_path / "signals").mkdir()

    def start(*options, **environment):
        script = 'mount -t tmpfs none project && cp -R "$0"/. project && cd project && exec "$@"'
        command = [
            *HIDE,
            "sh",
            "-c",
            script,
            PROJECT,
            sys.executable,
            "-m",
            "mdo",
            "run",
            "system.py",
            "--json",
        ]
        environment = cluster.environment | {"SIGNALS": str(tmp_path / "signals")} | environment
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([*command, *options], cwd=tmp_path, env=environment, **pipes)

    return start


def finish(process):
    try:
        output, errors = process.communicate(timeout=240)
    finally:
        process.kill()
    assert process.returncode == 0, errors + output
    return json.loads(output)


def designs(result):
    return [entry["design"] for entry in result["history"]]


@needs_mounts
@pytest.mark.parametrize("method", ["sdp", pytest.param("csso", marks=pytest.mark.slow)])
def test_both_nodes_get_the_modules_data_and_executables(method, cluster, launch, tmp_path):
    record = tmp_path / "run.db"
    result = finish(launch("--method", method, "--record", record, RAY_ADDRESS=cluster.address))
    # On a + b = 3, the slopes 2 (a - 2) and 0.2 b + 2 (b - 3) are equal.
    assert result["design"] == pytest.approx({"a": 23 / 21, "b": 40 / 21, "c": 40 / 21}, abs=1e-5)
    assert {path.stem for path in (tmp_path / "signals").iterdir()} == set(cluster.ids)
    assert not result["failures"]
    assert not list((tmp_path / "project").iterdir())
    # The nodes have read copies, but the record knows the data by its own path.
    assert b"target.txt" in record.read_bytes() and b"mdo-files-" not in record.read_bytes()


def test_a_licence_pins_a_discipline_to_its_node(cluster):
    code = """
import sys, mdo, ray

def model(x, node):
    assert ray.get_runtime_context().get_node_id() == node
    return (x - 1) ** 2

licensed = mdo.Discipline("model", model, ["x", "node"], ["f"], resources={"licence": 1})
problem = mdo.Problem([licensed])
problem.variable("x", 3)
problem.parameter("node", sys.argv[2])
problem.minimize("f")
result = mdo.solve(problem, workers=2, address=sys.argv[1])
assert result.success and not result.failures and not ray.is_initialized()
"""
    done = run_python("-c", code, cluster.address, cluster.ids[1], env=cluster.environment)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.skipif(Version(version("ray")) < Version("2.52"), reason="this Ray has no tokens")
def test_a_wrong_token_is_refused(cluster):
    environment = cluster.environment | {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
    done = run_python(
        "-m",
        "mdo",
        "run",
        ROOT / "examples" / "sellar.py",
        "--address",
        cluster.address,
        env=environment,
    )
    assert done.returncode == 2
    assert "token" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.slow
@needs_mounts
def test_a_head_known_by_name_is_joined_from_a_node_with_two_interfaces(tmp_path):
    script = ROOT / "tests" / "two_networks.sh"
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    command = [*HIDE, "--net", "--pid", "--fork", "--kill-child", "--mount-proc", "bash", script]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    run = ["mdo", "run", ROOT / "examples" / "sellar.py", "--address", "head:6379", "--json"]
    process = subprocess.Popen([*command, *run], cwd=tmp_path, env=environment, **pipes)
    assert finish(process)["objective"] == pytest.approx(3.18339, abs=1e-5)


def test_an_address_without_a_cluster_is_refused_at_once():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(mdo.ClusterError, match="no Ray cluster answers"):
            mdo.solve(scalar_problem(lambda x: x), address=f"127.0.0.1:{closed.getsockname()[1]}")


@needs_mounts
@pytest.mark.slow
def test_a_node_removed_in_mid_run_changes_nothing(cluster, launch, tmp_path):
    """This comes last, since it leaves the cluster with one node."""
    undisturbed = finish(launch())
    (tmp_path / "signals" / f"{cluster.ids[1]}.doomed").touch()
    # Were the doomed call one made ahead and in vain, the run could end before Ray saw the loss.
    process = launch("--address", cluster.address, "--workers=2", "--no-speculate")
    eventually((tmp_path / "signals" / "waiting").exists, seconds=120)
    print(file=cluster.nodes.stdin, flush=True)
    result = finish(process)
    assert designs(result) == designs(undisturbed)
    assert any("lost" in event for event in result["events"])
    assert not result["failures"]
