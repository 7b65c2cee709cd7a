"""Finds the table of acceleration in a file, among its sheets or the files of an archive."""

import re
from typing import NamedTuple

from era_msd._intake.formats import grids
from era_msd._intake.formats.grids import Grid, Row
from era_msd._intake.spelling.rows import long_bytes
from era_msd.lab.crash._base import ProfileError
from era_msd.lab.crash._columns import Given, heading_row, is_sample, lacking_row
from era_msd.lab.crash._profile import Profile
from era_msd.lab.crash._table import Table, samples_of


class _Found(NamedTuple):
    name: str
    is_headed: bool


class Finder:
    """`read` reads a source as the formats do, and keeps such tables back.

    Args:
        name: The sheet, or the file of an archive, that is wanted.
    """

    def __init__(self, given: Given, name: str | None) -> None:
        self._given, self._name = given, name
        self._found: list[_Found] = []
        self._best: tuple[bool, Table | ProfileError] | None = None
        self.read = grids.Reader(self._wants, self._take).read

    @property
    def has_table(self) -> bool:
        return bool(self._found)

    @property
    def is_sure(self) -> bool:
        """Whether some table names its axes."""
        return any(found.is_headed for found in self._found)

    def _wants(self, head: list[Row]) -> bool:
        """Bytes may be written as rows of numbers too, but have no fractions and no heading."""
        rows = [cells for _, cells in head if any(cells)]
        samples = [cells for cells in rows if is_sample(cells)]
        if any(long_bytes(c) and not grids.numbers([c]) for cells in rows for c in cells):
            return bool(samples) and heading_row(head, self._given) is not None
        if heading_row(head, self._given) is not None or lacking_row(head) is not None:
            return True
        first = rows.index(samples[0]) if samples else 0
        if not samples or 2 * len(samples) < len(rows) - first:
            return False
        width = len(samples[0])
        if any(map(_is_bytes, samples)) or any(len(cells) != width for cells in samples[:-1]):
            return False
        is_headed = first > 0 and len(rows[first - 1]) == width
        has_fractions = any(re.fullmatch(r"-?\d+[.,]\d+", c) for cells in samples for c in cells)
        return bool(self._given.columns) or width == 4 or is_headed or has_fractions

    def _is_wanted(self, name: str) -> bool:
        wanted = rf"(?:^|/|sheet ){re.escape(self._name or '')}(?:\.\w+)*$"
        return not self._name or re.search(wanted, name, re.IGNORECASE) is not None

    def _take(self, grid: Grid) -> None:
        is_headed = heading_row(grid.head, self._given) is not None
        self._found.append(_Found(grid.name, is_headed))
        if self._is_wanted(grid.name) and (not self._best or is_headed > self._best[0]):
            try:
                self._best = is_headed, samples_of(grid, self._given)
            except ProfileError as error:
                self._best = is_headed, error

    def profile(self) -> Profile:
        """Of the one table that names its axes, or else of the only one."""
        names = [found.name or "standard input" for found in self._found]
        if not self._best:
            raise ProfileError(f"--table: {self._name!r} is none of {'; '.join(names[:10])}")
        is_headed, table = self._best
        rivals = [n for n, headed in self._found if headed == is_headed and self._is_wanted(n)]
        if len(rivals) > 1:
            raise ProfileError(
                f"{len(rivals)} tables may hold the acceleration: {'; '.join(rivals[:10])}; "
                "name one with --table"
            )
        if isinstance(table, ProfileError):
            raise table
        others = len(names) - 1
        skipped = [f"read {rivals[0]}, and skipped {others} more"] * (others > 0 and not self._name)
        return Profile(
            samples=table.samples, start=table.start, warnings=(*table.warnings, *skipped)
        )


def _is_bytes(cells: list[str]) -> bool:
    """Whether it is a line of bits, of a dump, or of a log with spaces between the bytes."""
    if sum(re.fullmatch(r"[01]{8,}", cell) is not None for cell in cells) >= 3:
        return True
    pairs = [cell for cell in cells if re.fullmatch(r"(?:[0-9A-Fa-f]{2}){1,2}", cell)]
    return len(pairs) >= 6 and any(re.search("[A-Fa-f]|^00", cell) for cell in pairs)
