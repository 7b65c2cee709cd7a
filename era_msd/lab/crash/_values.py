"""The numbers and the times in the cells of a table."""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal
from itertools import pairwise
from statistics import median

from era_msd._intake import times
from era_msd.lab.crash._base import ProfileError
from era_msd.lab.crash._columns import Given, overruled, shown
from era_msd.lab.crash._headings import of_time

_NUMBER = re.compile(r"[+-]?(?:\d{1,30}(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d{1,3})?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([\s',.])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_CLOCK = re.compile(r"(?:(\d{1,4}):)?([0-5]?\d):([0-5]\d)(?:[.,](\d{1,9})|:(\d{3}))?", re.ASCII)
_MINUS = str.maketrans("−–", "--")
_DAY = 86400
_UNIX = 1e9, 4.2e9
"""The years 2001 to 2103."""
_COARSEST_S = 0.2
_SHORTEST_MS = 65


class Numbers:
    """Reads numbers with either decimal mark, and notes those that may have thousands."""

    def __init__(self, delimiter: str) -> None:
        self._delimiter = delimiter
        self._decimal: set[str] = set()
        self._doubtful: dict[str, tuple[object, str]] = {}

    def plain(self, cell: str, place: object) -> str | None:
        """As Python writes it, or None if it is no number."""
        if not _NUMBER.fullmatch(cell) and not _NUMBER.fullmatch(cell := cell.translate(_MINUS)):
            if len(cell) > 40 or not (found := _GROUPED.fullmatch(cell)):
                return None
            cell = cell.replace(found[1], "")
        mark = "," if "," in cell else "." if "." in cell else ""
        if mark and mark not in self._decimal:
            if _GROUPED.fullmatch(cell):
                self._doubtful.setdefault(mark, (place, cell))
            else:
                self._decimal.add(mark)
        return cell.replace(",", ".")

    def close(self, *, may_be_thousands: bool) -> None:
        for mark, (place, cell) in self._doubtful.items():
            is_open = may_be_thousands or self._decimal or mark == self._delimiter
            if mark not in self._decimal and is_open:
                raise ProfileError(
                    f"{place}: {cell!r} may have decimals or thousands; "
                    "save the table without separators of thousands"
                )


class Clock:
    """Reads the cells of the time: numbers, dates with times, or times of day."""

    def __init__(self, numbers: Numbers) -> None:
        self._numbers = numbers
        self._kind = ""
        self._first: datetime | None = None
        self._values: list[Decimal] = []

    def _read(self, cell: str, place: object) -> tuple[str, Decimal] | None:
        if (number := self._numbers.plain(cell, place)) is not None:
            return "number", Decimal(number)
        if found := _CLOCK.fullmatch(cell):
            whole = 3600 * int(found[1] or 0) + 60 * int(found[2]) + int(found[3])
            return "time of day", Decimal(f"{whole}.{found[4] or found[5] or 0}")
        moment = None
        with suppress(ValueError):
            moment = datetime.fromisoformat(cell) if ":" in cell or "T" in cell else None
        moment_or_time = moment or times.whole(cell)
        if isinstance(moment_or_time, time):
            return self._read(moment_or_time.replace(tzinfo=None).isoformat(), place)
        if moment_or_time is None:
            return None
        self._first = first = self._first or moment_or_time
        if (first.tzinfo is None) != (moment_or_time.tzinfo is None):
            raise ProfileError(f"{place}: some times have a zone, and some have none")
        return "date", Decimal((moment_or_time - first) // timedelta(microseconds=1)) / 10**6

    def add(self, cell: str, place: object) -> bool:
        """Whether it is a time."""
        if (read := self._read(cell, place)) is None:
            return False
        kind, value = read
        self._kind = self._kind or kind
        if kind != self._kind:
            raise ProfileError(f"{place}: {shown(cell)} is no {self._kind}, as the times above are")
        if self._values and value < (last := self._values[-1]):
            value += _DAY * (kind == "time of day" and last - value > _DAY / 2)
            if value < last:
                raise ProfileError(f"{place}: the time goes back")
        self._values.append(value)
        return True

    def seconds(
        self, heading: str, given: Given, warnings: list[str]
    ) -> tuple[list[float], datetime | None]:
        """Of each cell; and what 0 is, if that is known."""
        values, origin = self._values, self._values[0]
        if self._kind != "number":
            if given.time_unit:
                warnings.append("--time-unit is not used, since the times are those of a clock")
            start = times.in_zone(self._first, given.zone)
            known = start if isinstance(start, datetime) and start.tzinfo else None
            return [float(value - origin) for value in values], known
        tick = Decimal(f"{self._tick(heading, given, warnings):.12g}")
        if not _UNIX[0] <= origin * tick < _UNIX[1]:
            return [float(value * tick) for value in values], None
        start = datetime.fromtimestamp(0, UTC) + timedelta(microseconds=int(origin * tick * 10**6))
        return [float((value - origin) * tick) for value in values], start

    def _tick(self, cell: str, given: Given, warnings: list[str]) -> float:
        heading = of_time(cell)
        if given.time_unit:
            warnings += overruled("--time-unit", given.time_unit, [(cell, heading)])
            return given.time_unit
        if heading.unit and (heading.whole or given.columns):
            return heading.unit
        if not heading.whole:
            raise ProfileError(f"{shown(cell)} names no known unit of time; give --time-unit")
        first, span = float(self._values[0]), float(self._values[-1] - self._values[0])
        step = median([float(b - a) for a, b in pairwise(self._values) if b > a] or [math.inf])
        for tick in (1, 1e-3, 1e-6, 1e-9):
            if _UNIX[0] <= first * tick < _UNIX[1] and step * tick <= _COARSEST_S:
                return tick
        # Only where another unit would make the record too short, or its steps too long.
        in_ms_too_short, in_s_too_coarse = span < _SHORTEST_MS, step > _COARSEST_S
        if in_ms_too_short == in_s_too_coarse or step > 20:
            raise ProfileError("nothing tells whether time is in s, ms or us; give --time-unit")
        if span >= 1000 * _SHORTEST_MS:
            warnings.append("the time is taken to be in ms, and may be in us; give --time-unit")
        return 1 if in_ms_too_short else 1e-3
