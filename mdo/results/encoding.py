"""Results as plain data, which JSON can hold. `decoding` undoes it."""

from dataclasses import is_dataclass
from pathlib import PurePath
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """Convert to what strict JSON holds: lists for arrays, and None for NaN and infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if value - value == 0 else None
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, PurePath):
        return str(value)
    if is_dataclass(value):
        value = vars(value)
    if hasattr(value, "items"):
        return {key: plain(item) for key, item in value.items()}
    return value
