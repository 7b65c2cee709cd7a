"""What could not be read, counted by its reason and told at the end."""

from collections.abc import Iterator

from era_msd._intake.origin import Origin
from era_msd._intake.problems import Problem, ProblemKind
from era_msd._wire.describe import counted


class Tally:
    def __init__(self) -> None:
        self._counts: dict[tuple[ProblemKind, str, str], tuple[Origin, int]] = {}

    def add(self, kind: ProblemKind, origin: Origin, noun: str, words: str, count: int = 1) -> None:
        first, before = self._counts.get((kind, noun, words), (origin, 0))
        self._counts[kind, noun, words] = first, before + count

    def unreadable(self, origin: Origin, reason: str, count: int = 1) -> None:
        self.add(ProblemKind.NOTICE, origin, "frame", f"cannot be read: {reason}", count)

    def problems(self) -> Iterator[Problem]:
        for (kind, noun, words), (first, count) in self._counts.items():
            yield Problem(kind, first, f"{counted(count, noun)} {words}")
