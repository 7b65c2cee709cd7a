"""The profiles and the tracks of one unit, each joined from its subrecords."""

from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import NamedTuple

from era_msd import egts
from era_msd.lab._check.units import Seen

Point = tuple[int, tuple[int, ...]]
"""Unix time in ms; and x, y and z as sent, or any latitude, longitude and speed."""


class Series(NamedTuple):
    """Of one event.

    Attributes:
        first: The subrecord that came first.
        ordered: Whether the subrecords give each point a time of its own.
    """

    first: Seen[object]
    points: list[Point]
    ordered: bool


def _points(item: egts.AccelData | egts.TrackData) -> tuple[Point, ...]:
    values: list[tuple[int, ...]]
    if isinstance(item, egts.AccelData):
        delays = [sample.delay_ms for sample in item.samples]
        values = [(sample.x_raw, sample.y_raw, sample.z_raw) for sample in item.samples]
    else:
        delays = [100 * point.delay_raw for point in item.points]
        values = [
            tuple(v for v in (p.latitude_raw, p.longitude_raw, p.speed_raw) if v is not None)
            for p in item.points
        ]
    start = 1000 * round(item.time.timestamp())
    return tuple(zip((start + delay for delay in accumulate(delays)), values, strict=True))


def _joined(parts: list[tuple[tuple[Point, ...], Seen[object]]]) -> Series:
    """A point that came again counts once, however the subrecords were cut."""
    points: list[Point] = []
    known: set[Point] = set()
    for run, _ in parts:
        points += [point for point in run if point not in known]
        known.update(run)
    ordered = all(a[0] < b[0] for a, b in pairwise(points))
    return Series(min((seen for _, seen in parts), key=lambda seen: seen.at), points, ordered)


def series(found: Iterable[Seen[object]], cls: type, apart_ms: int) -> list[Series]:
    """Subrecords with more than `apart_ms` between them are of different events."""
    runs: dict[tuple[Point, ...], Seen[object]] = {}
    for seen in found:
        if isinstance(item := seen.value, egts.AccelData | egts.TrackData) and isinstance(
            item, cls
        ):
            runs.setdefault(_points(item), seen)
    events: list[list[tuple[tuple[Point, ...], Seen[object]]]] = []
    end = 0
    for run in sorted(runs, key=lambda run: (run[0][0], -len(run))):
        if not events or run[0][0] - end > apart_ms:
            events.append([])
        events[-1].append((run, runs[run]))
        end = max(end, run[-1][0])
    return list(map(_joined, events))


def widest(times: list[int], start: int, end: int) -> int | None:
    """The longest step that reaches into the time between those two."""
    return max((b - a for a, b in pairwise(times) if b > start and a < end), default=None)
