"""What a run can save on blocks: derivatives while they limit nothing, and tests of noise."""

import numpy as np

from mdo.engine.indexing import Indexing
from mdo_coordinators.screening import Screening
from mdo_subsystems.model.model import Model
from mdo_subsystems.sqp.program import Program


def screening_of(index: Indexing, program: Program, model: Model) -> Screening | None:
    """Number each element's block. A group that spans several belongs to none."""
    blocks = [each.block for each in index.wiring.spec.disciplines]
    numbers: dict[str | None, int] = {
        block: number for number, block in enumerate(dict.fromkeys(filter(None, blocks)))
    }
    if not numbers:
        return None
    owners = [{blocks[each] for each in members} for members in index.members]
    of_elements = [numbers.get(own.pop(), -1) if len(own) == 1 else -1 for own in owners]
    return Screening.of(np.array(of_elements), program, model)


def originals(index: Indexing) -> dict[int, int]:
    """Return, for each single discipline of a later block, the first element with its code."""
    firsts, found = dict[str, int](), {}
    for element, (discipline, *others) in enumerate(index.members):
        if not others and (code := index.wiring.spec.disciplines[discipline].copy_of):
            found[element] = firsts.setdefault(code, element)
    return {element: first for element, first in found.items() if element != first}
