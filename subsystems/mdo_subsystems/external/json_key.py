"""The reader of a value in a JSON file."""

import json
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from mdo_subsystems.external.numbers import NumberError, parse
from mdo_subsystems.external.reader import Reader, Reading, check_settings
from mdo_subsystems.external.text import Text, normalized

_REPEATED = object()


@dataclass(frozen=True)
class JsonKey(Reader):
    """Reads the number or array at a path such as "wing.ribs.0.mass" or "wing.ribs[0].mass"."""

    key: str

    def __post_init__(self) -> None:
        check_settings(self, self.key, None, None)

    def _find(self, text: Text) -> Reading:
        try:
            node = json.loads(
                text.content,
                object_pairs_hook=_object,
                parse_constant=str,
                parse_float=str,
                parse_int=str,
            )
        except json.JSONDecodeError as error:
            raise text.error(error.lineno, f"this is not complete JSON: {error.msg}") from None
        steps = re.sub(r"\[(-?\d+)\]", r".\1", normalized(self.key)).removeprefix(".").split(".")
        position = 0
        while steps:
            # A key may itself hold dots, so the longest one that exists is taken.
            keys = [".".join(steps[:length]) for length in range(len(steps), 0, -1)]
            key = next((key for key in keys if _has(node, key)), None)
            if key is None:
                raise text.error(
                    text.line_at(position), f"there is no {steps[0]!r} on the way to {self.key!r}"
                )
            node = node[key if isinstance(node, dict) else int(key)]
            steps = steps[key.count(".") + 1 :]
            position = max(text.content.find(f'"{key}"', position), position)
        try:
            values = np.array(_numbers(node), float)
        except ValueError as error:
            reason = error if isinstance(error, NumberError) else "the rows differ in length"
            raise text.error(text.line_at(position), f"at {self.key!r}, {reason}") from None
        return Reading(values, text.line_at(position))


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        members[key] = value if members.get(key, value) == value else _REPEATED
    return members


def _has(node: Any, key: str) -> bool:
    if isinstance(node, list):
        return re.fullmatch(r"-?\d+", key) is not None and -len(node) <= int(key) < len(node)
    return isinstance(node, dict) and key in node


def _numbers(node: Any) -> Any:
    if isinstance(node, list) and node:
        return [_numbers(item) for item in node]
    if node is _REPEATED:
        raise NumberError("the key occurs twice with different values")
    if not isinstance(node, str):
        found = "an object" if isinstance(node, dict) else json.dumps(node)
        raise NumberError(f"{found} is not a number")
    return parse(node.strip())
