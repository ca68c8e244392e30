"""Naming a study's runs by their values, so that a recorded run is never taken for another."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from mdo.results.encoding import plain
from mdo_subsystems.errors import ProblemError


def digest(values: Mapping[str, Any]) -> str:
    try:
        text = json.dumps(plain(values), sort_keys=True)
    except TypeError as error:
        raise ProblemError(
            f"a study can vary numbers, arrays, texts and paths ({error}); "
            "vary a name, and let a discipline look up what belongs to it"
        ) from None
    return hashlib.sha256(text.encode()).hexdigest()[:16]
