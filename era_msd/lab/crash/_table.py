"""The samples in the rows of a table."""

from datetime import datetime
from itertools import chain, pairwise
from typing import NamedTuple

from era_msd._intake.formats import csv
from era_msd._intake.formats.grids import Grid
from era_msd._intake.problems import Problem
from era_msd._intake.spelling import notation
from era_msd._wire.describe import counted
from era_msd.lab.crash._base import MAX_SAMPLES, ProfileError, Sample
from era_msd.lab.crash._columns import (
    Given,
    axes_named,
    is_label,
    layout,
    scales,
    shown,
    source_columns,
)
from era_msd.lab.crash._values import Clock, Numbers

_FINE_MPS2 = 0.5
"""In a unit below this, such as mg, a crash has values in the thousands."""


class Table(NamedTuple):
    samples: tuple[Sample, ...]
    start: datetime | None
    warnings: tuple[str, ...]


def samples_of(grid: Grid, given: Given) -> Table:
    """Rows of words may close the table. Among the samples, such a row is an error."""
    first, width, columns, above, headings = layout(grid.head, given)
    numbers, needed = Numbers(grid.delimiter), max(columns) + 1
    clock, values, closing, empty = Clock(numbers), list[list[float]](), list[str](), 0
    sources = dict.fromkeys(names := source_columns(above, columns), "")
    for row in chain(grid.head[first:], grid.rest):
        if isinstance(row, Problem):
            raise ProfileError(str(row))
        place, cells = row[0], [cell.strip() for cell in row[1]]
        cells = csv.cells(cells[0]) if len(cells) == 1 else cells
        if not any(cells) or cells in above or notation.HASH_COMMENT.match(cells[0]):
            continue
        padded = cells + [""] * (needed - len(cells))
        time, *axes = (padded[at] for at in columns)
        # A logger of several sensors gives each rows of its own.
        if time[:1].isdigit() and not any(axes) and (len(cells) >= needed or not grid.delimiter):
            empty += 1
            continue
        if not clock.add(time, place):
            if axes_named(cells) == 3:
                raise ProfileError(f"{place}: the heading changes within the table")
            closing.append(f"{place}: {shown(time)} is not a number or a time")
            may_close = is_label(time) or time[:2] in ("", "--", "**")
            if not may_close or len(closing) > len(values) + 100:
                raise ProfileError(closing[0])
            continue
        if closing:
            raise ProfileError(closing[0])
        if (len(cells) < needed and grid.delimiter) or any(cells[width:]):
            raise ProfileError(f"{place}: has {len(cells)} columns, and not {width}")
        for at, known in sources.items():
            cell = "".join(cells[at : at + 1])
            name = sources[at] = cell if names[at].fullmatch(cell) else known
            if known not in ("", name):
                raise ProfileError(
                    f"{place}: column {at + 1} has {shown(name)} after {shown(known)}; "
                    "keep the rows of one unit and one sensor"
                )
        plain = [numbers.plain(cell, place) for cell in axes]
        if None in plain:
            raise ProfileError(f"{place}: {shown(axes[plain.index(None)])} is not a number")
        values.append([float(number) for number in plain if number])
        if len(values) > MAX_SAMPLES:
            raise ProfileError(f"there are more than {MAX_SAMPLES} samples")
    if len(values) < 2:
        raise ProfileError([*closing, "the table has fewer than two rows of time, x, y and z"][0])
    warnings = [f"skipped {counted(empty, 'row')} without acceleration"] * bool(empty)
    warnings += [f"skipped {counted(len(closing), 'row')} after the samples"] * bool(closing)
    a, b, c = scales(headings, given, warnings)
    numbers.close(may_be_thousands=min(a, b, c) < _FINE_MPS2)
    seconds, start = clock.seconds(headings[0], given, warnings)
    samples = tuple((t, x * a, y * b, z * c) for t, (x, y, z) in zip(seconds, values, strict=True))
    if (twice := sum(p[0] == q[0] and p != q for p, q in pairwise(samples))) * 4 > len(samples):
        warnings.append(
            f"{counted(twice, 'row')} repeat a time with other values; "
            "are the times rounded, or two records mixed?"
        )
    return Table(samples, start, tuple(warnings))
