"""Set up a virtual environment for this checkout, unless that is done, and work in it.

python3 dev.py run examples/sellar.py --workers 2    any `mdo` command
python3 dev.py test [PYTEST ARGUMENTS]               the tests; `-m slow` for the others
python3 dev.py benchmarks [--write] [NAME ...]       the benchmarks, with the peers
python3 dev.py setup [EXTRA ...]                     only the set-up

The environment is .venv, or the folder that MDO_VENV names. With MDO_FLOORS=1 it is .venv-floors,
and holds the oldest versions that pyproject.toml allows.
"""

import hashlib
import itertools
import os
import re
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
AT_FLOORS = bool(os.environ.get("MDO_FLOORS"))
ENVIRONMENT = Path(os.environ.get("MDO_VENV", ROOT / (".venv-floors" if AT_FLOORS else ".venv")))
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def floors():
    """Return a pin for the oldest version that pyproject.toml allows of each package."""
    import tomllib  # an older Python must get as far as the message below

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = itertools.chain(project["dependencies"], *project["optional-dependencies"].values())
    found = (re.match(r"([\w.-]+)>=([\w.]+)", requirement) for requirement in listed)
    pins = {match[1]: match[2] for match in found if match}
    pins["ray"] = "2.52"  # an older one can only be joined, and most tests start their own
    return sorted(f"{name}=={version}" for name, version in pins.items())


def set_up(*extras):
    version = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()[:12]
    stamps = [ENVIRONMENT / f"installed-{name}-{version}" for name in ("mdo", *extras)]
    if all(stamp.exists() for stamp in stamps):
        return
    print(f"Installing into {ENVIRONMENT} ...", file=sys.stderr, flush=True)
    if not any(ENVIRONMENT.glob("installed-*")):
        venv.create(ENVIRONMENT, with_pip=True)
    install = [PYTHON, "-m", "pip", "install", "--quiet", "--editable"]
    install.append(f"{ROOT}[{','.join(extras)}]" if extras else str(ROOT))
    if AT_FLOORS:
        (ENVIRONMENT / "floors.txt").write_text("\n".join(floors()))
        install += ["--constraint", ENVIRONMENT / "floors.txt"]
    if subprocess.call(install):
        sys.exit("The installation failed; see pip's message above.")
    for stamp in stamps:
        stamp.touch()


def main(command="--help", *arguments):
    if command in ("-h", "--help"):
        return print(__doc__)
    if command == "setup":
        return set_up(*arguments)
    if command == "test":
        set_up("test", *[] if AT_FLOORS else ["fmu"])  # FMPy needs a newer NumPy than we do
        module = ["pytest", "--numprocesses=3", "--dist=loadgroup"]  # many tests mostly wait
    elif command == "benchmarks":
        set_up("benchmarks")
        module = ["benchmarks"]
    else:
        set_up()
        module = ["mdo", command]
    if module[0] != "mdo":
        os.chdir(ROOT)
    # In place of this process, so that Ctrl-C and SIGTERM reach the command itself.
    return os.execv(PYTHON, [str(PYTHON), "-m", *module, *arguments])


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036 - this script runs before pip can object
        sys.exit("mdo needs Python 3.11 or later.")
    main(*sys.argv[1:])
