"""The answers that a run need not pay for, and how far a resumed run has caught up with them."""

from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import cast

from mdo_subsystems.calls.cache import Cache
from mdo_subsystems.calls.messages import Call, Key, Outcome


@dataclass
class KnownAnswers:
    cache: Cache | None = field(default_factory=Cache)
    """The latest answers of the whole study. Without it, no answer counts as known."""
    own: Mapping[Key, Outcome] = field(default_factory=dict)
    """What this same run was answered before, as its record has it."""
    reused: Mapping[Key, Outcome] = field(default_factory=dict)
    """What the records of `reuse=` hold."""

    def get(self, call: Call, key: Key) -> Outcome | None:
        if self.cache is None:
            return None
        return self.own.get(key) or self.reused.get(key) or self.cache.get(call, key)

    @contextmanager
    def ignored(self) -> Iterator[None]:
        """Have every call within made anew, and keep none of its answers."""
        cache, self.cache = self.cache, None
        try:
            yield
        finally:
            self.cache = cache

    @contextmanager
    def including(self, answers: dict[Key, Outcome]) -> Iterator[None]:
        """Count these among the run's own for a while."""
        before = self.own
        self.own = ChainMap(answers, cast(dict[Key, Outcome], before)) if answers else before
        try:
            yield
        finally:
            self.own = before


@dataclass
class Replay:
    """A resumed run retraces the recorded one, with the recorded answers."""

    is_under_way: bool = False
    is_sealed: bool = False
    """Recorded iterations lie ahead, so a call without an answer means that the run has strayed."""
