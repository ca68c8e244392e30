"""Set up a virtual environment for this checkout, unless that is done, and work in it.

python3 dev.py run examples/sellar.py --workers 2    any `mdo` command
python3 dev.py test [PYTEST ARGUMENTS]               the tests
python3 dev.py benchmarks [--write] [NAME ...]       the benchmarks, with the peers
python3 dev.py setup [EXTRA ...]                     only the set-up

The environment is .venv, or the folder that MDO_VENV names.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = Path(os.environ.get("MDO_VENV", ROOT / ".venv"))
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def set_up(*extras):
    version = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()[:12]
    stamps = [ENVIRONMENT / f"installed-{name}-{version}" for name in ("mdo", *extras)]
    if all(stamp.exists() for stamp in stamps):
        return
    print(f"Installing into {ENVIRONMENT} ...", file=sys.stderr, flush=True)
    if not any(ENVIRONMENT.glob("installed-*")):
        venv.create(ENVIRONMENT, with_pip=True)
    target = f"{ROOT}[{','.join(extras)}]" if extras else str(ROOT)
    if subprocess.call([PYTHON, "-m", "pip", "install", "--quiet", "--editable", target]):
        sys.exit("The installation failed; see pip's message above.")
    for stamp in stamps:
        stamp.touch()


def main(command="--help", *arguments):
    if command in ("-h", "--help"):
        return print(__doc__)
    if command == "setup":
        return set_up(*arguments)
    if command == "test":
        set_up("test")
        module = ["pytest", "--numprocesses=2", "--dist=loadfile"]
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
