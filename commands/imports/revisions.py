"""Which of a file's values are new, where one fact holds many and a later one may override some."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from commands.drafts import Draft
from domain.events import Event, Fact

K = TypeVar("K")
V = TypeVar("V")


@dataclass(frozen=True, slots=True)
class Given(Generic[V]):
    value: V
    place: str
    what: str


def new_values(
    draft: Draft,
    given: Mapping[K, Given[V]],
    versions: Sequence[tuple[Fact[Event], Mapping[K, V]]],
    *,
    correct: bool,
) -> dict[int | None, dict[K, V]]:
    """Under the fact that they correct, if any. A value that was once recorded is not new."""
    fresh: dict[int | None, dict[K, V]] = defaultdict(dict)
    for key, row in given.items():
        earlier = [(fact, values[key]) for fact, values in versions if key in values]
        if not earlier:
            fresh[None][key] = row.value
        elif correct and earlier[-1][1] != row.value:
            fresh[earlier[-1][0].id][key] = row.value
        elif all(known != row.value for _, known in earlier):
            draft.report.add(
                row.place,
                f"{row.what} differs from {earlier[-1][0].label}; if this file is right, import "
                "it with --correct and --reason",
            )
    return fresh
