"""Which columns of a table are time, x, y and z, and in which units."""

import math
import re
from collections.abc import Sequence
from datetime import tzinfo
from itertools import zip_longest
from typing import NamedTuple, Self

from era_msd._intake.formats import csv
from era_msd._intake.formats.grids import Row, numbers
from era_msd.lab.crash import _units
from era_msd.lab.crash._base import ProfileError
from era_msd.lab.crash._headings import Heading, of_axis, of_time

ROLES = ("time", "x", "y", "z")
_LABEL = re.compile(r"(?!(?:nan|inf|infinity|n/?a|null|none|н/д)$)[^\W\d]", re.IGNORECASE)
_SOURCE = re.compile(
    "imei|vin|oid|tid|(?:device|unit|terminal|tracker|object|vehicle|sensor)(?:id|name|type)?"
    "|терминал|устройство|объект|датчик"
)
_VIN = re.compile(r"[0-9A-Za-z]{17}")
_NO_FRACTION = re.compile(r"(?![-+]?\d*[.,]\d+$).+")
_NAME_THEM = "name the columns with --columns TIME,X,Y,Z"


class Given(NamedTuple):
    """What the user says of a table. The units are in m/s² and in seconds."""

    unit: float | None = None
    time_unit: float | None = None
    columns: tuple[str, ...] = ()
    zone: tzinfo | None = None

    @classmethod
    def parse(
        cls,
        unit: str | None,
        time_unit: str | None,
        columns: Sequence[str | int] | None,
        zone: tzinfo | None = None,
    ) -> Self:
        size, tick = _units.acceleration(unit or ""), _units.duration(time_unit or "")
        if unit and not size:
            raise ProfileError(f"--unit: {unit!r} is no unit such as g, m/s2, mg or '0.1 g'")
        if time_unit and not tick:
            raise ProfileError(f"--time-unit: {time_unit!r} is none of s, ms, us and ns")
        listed = csv.cells(columns) if isinstance(columns, str) else columns or ()
        names = tuple(str(name).strip() for name in listed)
        if columns and (len(names) != 4 or len(set(names) - {"", "0"}) != 4):
            raise ProfileError(
                "--columns takes four different headings or numbers from 1: time, x, y and z; "
                "put semicolons between headings that have commas"
            )
        return cls(size, tick, names, zone)


class Layout(NamedTuple):
    """Where the samples of a table are.

    Attributes:
        first: How many rows of the head come before them.
        above: The rows that make the heading, which may come again.
        headings: Of time, x, y and z, each with its cells from all those rows.
    """

    first: int
    width: int
    columns: list[int]
    above: list[list[str]]
    headings: list[str]


def shown(cell: str) -> str:
    return repr(cell if len(cell) <= 60 else f"{cell[:60]}…")


def _filled(cells: list[str]) -> int:
    return max((at + 1 for at, cell in enumerate(cells) if cell.strip()), default=0)


def _cells(row: Row) -> list[str]:
    """A heading may have another delimiter than its rows."""
    cells = row[1]
    return csv.cells(cells[0][:4096]) if len(cells) == 1 else [cell.strip() for cell in cells]


def is_sample(cells: list[str]) -> bool:
    return numbers(cells) >= 3 and _filled(cells) >= 4 and not cells[0].startswith("#")


def is_label(cell: str) -> bool:
    """Whether it is a word, and none that stands for a missing number."""
    return _LABEL.match(cell) is not None


def lacking_row(head: list[Row]) -> int | None:
    """A heading with the time and with some of the axes."""
    for at, cells in enumerate(map(_cells, head[:-1])):
        read = [of_axis(cell) for cell in cells] if len(cells) > 1 and not numbers(cells) else []
        if any(h.role in ROLES and h.whole for h in read) and numbers(_cells(head[at + 1])) > 1:
            return at if any(of_time(cell).role == "time" for cell in cells) else None
    return None


def axes_named(cells: list[str]) -> int:
    """How many of the three a row names."""
    if len(cells) < 3 or numbers(cells) >= 3:
        return 0
    return len({of_axis(cell).role for cell in cells} & set(ROLES))


def _matches(name: str, cells: list[str]) -> list[int]:
    """A heading may be named without its unit."""
    if name.isascii() and name.isdigit():
        return [int(name[:9]) - 1]
    wanted, texts = _units.folded(name), [_units.folded(cell).lstrip("#% ") for cell in cells]
    exact = [at for at, text in enumerate(texts) if text == wanted]
    start = re.compile(rf"{re.escape(wanted)}\s*[,(\[]")
    return exact or [at for at, text in enumerate(texts) if start.match(text)]


def heading_row(head: list[Row], given: Given) -> int | None:
    """The row that has the given names, or else that names all three axes."""
    rows = list(map(_cells, head))
    if names := [name for name in given.columns if not name.isdigit()]:
        fits = (at for at, row in enumerate(rows) if all(_matches(name, row) for name in names))
        if (named := next(fits, None)) is not None:
            return named
    found = [at for at, cells in enumerate(rows) if axes_named(cells) == 3]
    if not found:
        return None
    # A title may list the axes too. The heading is the last before the samples.
    end = next((at for at in range(found[0], len(rows)) if numbers(rows[at]) >= 4), len(rows))
    timed = [at for at in found if at < end and any(of_time(c).role == "time" for c in rows[at])]
    return timed[-1] if timed else found[0]


def _grouped(above: list[str], cells: list[str]) -> list[str]:
    """With a row above that has `Time` and then, over several columns, `Acceleration, g`."""
    joined, group = [], ""
    for upper, lower in zip_longest(above, cells, fillvalue=""):
        group = upper or group
        is_last = of_axis(lower).unit or of_time(lower).unit
        joined.append((f"{group} {lower}" if is_last else f"{lower} {group}").strip())
    return joined


def _column(role: str, cells: list[str]) -> int:
    read = [of_time(cell) if role == "time" else of_axis(cell) for cell in cells]
    found = [at for at, heading in enumerate(read) if heading.role == role]
    if role == "time":
        whole = [at for at in found if read[at].whole]
        dates = [at for at, heading in enumerate(read) if heading.role == "date"]
        found = [at for at in whole if read[at].unit] or whole or found or dates
    else:
        found = [at for at in found if read[at].whole or read[at].firm] or found
    what = "the time" if role == "time" else f"the acceleration along {role}"
    if not found:
        raise ProfileError(
            f"the heading must name time, x, y and z, and no column is {what}; {_NAME_THEM}"
        )
    if len(found) > 1:
        first, second = (shown(cells[at]) for at in found[:2])
        raise ProfileError(f"both {first} and {second} may be {what}; {_NAME_THEM}")
    return found[0]


def _chosen(names: tuple[str, ...], cells: list[str], width: int) -> list[int]:
    columns = []
    for name in names:
        found = [at for at in _matches(name, cells) if 0 <= at < width]
        if len(found) != 1:
            count = "more than one column" if found else f"none of the {width} columns"
            raise ProfileError(f"--columns: {shown(name)} is {count}")
        columns += found
    if len(set(columns)) < 4:
        raise ProfileError("--columns names one column twice")
    return columns


def _unnamed_heading(rows: list[list[str]], first: int) -> int | None:
    """The first of the rows of words, as wide as the samples, that stand right above them."""
    found, width = None, _filled(rows[first]) if first < len(rows) else 4
    for at in reversed(range(first)):
        if not any(rows[at]):
            continue
        wide = len(rows[at]) >= 4 and (_filled(rows[at]) >= width or axes_named(rows[at]) > 0)
        if not wide or (found is not None and not _is_units(rows[found])):
            break
        found = at
    return found


def _is_units(cells: list[str]) -> bool:
    return any(_units.acceleration(cell.strip("()[]")) for cell in cells) or any(
        _units.duration(cell.strip("()[]")) for cell in cells
    )


def layout(head: list[Row], given: Given) -> Layout:
    rows = list(map(_cells, head))
    at = heading_row(head, given)
    if at is None and (at := lacking_row(head)) is None:
        samples = [n for n, cells in enumerate(rows) if is_sample(cells)]
        # A row of settings has a word and then numbers.
        first = next((n for n in samples if not rows[n][0][:1].isalpha()), None)
        first = (samples or [len(rows)])[0] if first is None else first
        if (at := _unnamed_heading(rows, first)) is None:
            return _without_heading(head, first, given)
    try:
        return _below(rows, at, given)
    except ProfileError as error:
        raise ProfileError(": ".join(filter(None, (str(head[at][0]), str(error))))) from None


def _without_heading(head: list[Row], first: int, given: Given) -> Layout:
    if first == len(head):
        raise ProfileError("the table has fewer than two rows of time, x, y and z")
    place, width = head[first][0], _filled(_cells(head[first]))
    if width > 4 and not given.columns:
        raise ProfileError(f"{place}: has {width} columns and no heading; {_NAME_THEM}")
    columns = _chosen(given.columns, [], width) if given.columns else [0, 1, 2, 3]
    return Layout(first, width, columns, [], [""] * 4)


def _below(rows: list[list[str]], at: int, given: Given) -> Layout:
    cells, above = rows[at], [rows[at]]
    upper = rows[at - 1] if at and sum(map(bool, rows[at - 1])) > 1 else []
    clocks = [n for n, cell in enumerate(upper) if (h := of_time(cell)).role == "time" and h.whole]
    if clocks and all(not c or _units.duration(c) for c in cells[clocks[0] : clocks[0] + 1]):
        cells, above = _grouped(upper, cells), [upper, *above]
    if given.columns:
        columns = _chosen(given.columns, rows[at], len(cells))
    else:
        # A row of units may tell a gyroscope from an accelerometer.
        units = next((row for row in rows[at + 1 : at + 2] if _is_units(row)), [])
        pairs = zip_longest(cells, units[: len(cells)], fillvalue="")
        known = [_with_unit(name, unit) for name, unit in pairs]
        columns = [_column(role, known) for role in ROLES]
    headings, first = [cells[n] for n in columns], at + 1
    for row in rows[first : first + 10]:
        picked = [row[n] if n < len(row) else "" for n in columns]
        if re.match(r"[-+−.,]?\d|#\S|[A-Z][a-z]{2} .*\d:\d", picked[0]) and not _is_units(picked):
            break
        # Numbers below the heading are settings if a word says so, and else a sample without time.
        if numbers(picked[1:]) == 3 and not is_label(picked[0]):
            break
        if any(row) and not row[0].startswith("# ") and row not in above:
            headings = list(map(_with_unit, headings, picked))
            above.append(row)
        first += 1
    return Layout(first, len(cells), columns, above, headings)


def source_columns(above: list[list[str]], taken: list[int]) -> dict[int, re.Pattern[str]]:
    """Those whose heading says that they tell whose sample a row is, with the form of a name.

    `Vin` may as well be a voltage, and `Sensor` a reading.
    """
    return {
        at: _VIN if word == "vin" else _NO_FRACTION
        for row in above
        for at, cell in enumerate(row)
        if _SOURCE.fullmatch(word := re.sub(r"[\W_]", "", cell.lower())) and at not in taken
    }


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit.strip('()[]')})" if unit.strip("-–— ") else name


def scales(headings: list[str], given: Given, warnings: list[str]) -> list[float]:
    """The m/s² in 1 of x, y and z."""
    read = [of_axis(cell) for cell in headings[1:]]
    for role, cell, heading in zip(ROLES[1:], headings[1:], read, strict=True):
        if heading.role not in ("", role):
            said = "no acceleration" if heading.role == "other" else f"the axis {heading.role}"
            warnings.append(f"--columns takes {shown(cell)} for {role}, and it names {said}")
    if given.unit:
        warnings += overruled("--unit", given.unit, list(zip(headings[1:], read, strict=True)))
        return [given.unit] * 3
    for cell, heading in zip(headings[1:], read, strict=True):
        if not heading.whole and not (given.columns and heading.unit):
            other = "" if given.columns or not heading.unit else f", or {_NAME_THEM}"
            raise ProfileError(
                f"the heading {shown(cell)} is not wholly understood; "
                f"give --unit, such as g, m/s2 or '0.1 g'{other}"
            )
    units = [heading.unit for heading in read if heading.unit]
    if not units:
        raise ProfileError("nothing tells whether acceleration is in g or in m/s2; give --unit")
    if len(units) < 3:
        raise ProfileError("the columns x, y and z do not name the same unit; give --unit")
    return units


def overruled(option: str, size: float, read: list[tuple[str, Heading]]) -> list[str]:
    """A warning, if the option says something else than a heading."""
    return [
        f"{option} contradicts the heading {shown(cell)}; the option is followed"
        for cell, heading in read
        if heading.hint and not math.isclose(heading.hint, size, rel_tol=1e-3)
    ][:1]
