"""Giving each program that runs in a batch queue the folder in which its jobs are kept."""

import re
import secrets
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mdo.record.writer import Writer
from mdo.wiring.wiring import Wiring
from mdo_subsystems.calls.code import Code
from mdo_subsystems.external.program import ExternalProgram
from mdo_subsystems.external.queued_program import QueuedProgram


def with_jobs(codes: Sequence[Code], wiring: Wiring, writer: Writer | None = None) -> list[Code]:
    """Return the codes, with each such program ready to submit its calls.

    A record names the folder of its jobs. Within that, each version of a discipline has its own, so
    that no job is ever taken for one of an edited program.
    """
    found, name = list(codes), writer.jobs if writer else f"mdo-jobs-{secrets.token_hex(4)}"
    for index, (code, discipline) in enumerate(zip(codes, wiring.spec.called, strict=True)):
        if discipline.queue is not None and isinstance(program := code.function, ExternalProgram):
            home = Path(program.scratch or (writer.path.parent if writer else ".")).absolute()
            version = writer.versions.model[code.name] if writer else 1
            own = re.sub(r"\W+", "_", f"{index} {code.name} {version}", flags=re.ASCII)
            queued = QueuedProgram(program, discipline.queue, home / name / own, writer is not None)
            found[index] = replace(code, function=queued)
    return found
