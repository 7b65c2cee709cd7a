"""The track and the acceleration of each unit in a trial."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from itertools import groupby

from msgspec.structs import replace

from era_msd import Msd, egts
from era_msd._intake.received import Received
from era_msd._msd.text import moment
from era_msd.egts._packet import with_object_ids
from era_msd.egts._services.motion import AccelReading
from era_msd.lab import _motion
from era_msd.lab._earth import east_north_m
from era_msd.lab._report.markup import both, note
from era_msd.lab._report.model import Trial
from era_msd.lab._report.plots import Point, Series, plot
from era_msd.lab._report.words import Words

MAX_FIGURES = 8
_AXES = "Время, с / Time, s", "Ускорение / Acceleration, g"
_NEAR_S = 0.15
"""An impact is a sliver of a profile with its history, so it gets a second plot."""
_PAUSE = timedelta(seconds=70)
"""Longer than the longest delay between two samples, so another profile starts after it."""


class _Unit:
    def __init__(self) -> None:
        self.packets: list[egts.Packet] = []
        self.fixes: list[egts.PosData] = []
        self.calls: list[Msd | egts.MsdData] = []


def _units(messages: Sequence[Received]) -> dict[int | None, _Unit]:
    """What names no unit goes with the only one that is named, if there is just one."""
    pieces: list[tuple[int | None, Msd | egts.Packet]] = []
    for message in messages:
        if isinstance(content := message.content, Msd):
            pieces.append((None, content))
        elif content:
            for name, record in with_object_ids(content, message.object_id):
                pieces.append((name, replace(content, records=(record,))))
    names = {name for name, _ in pieces if name is not None}
    default = names.pop() if len(names) == 1 else None
    units: dict[int | None, _Unit] = {}
    for name, piece in pieces:
        unit = units.setdefault(default if name is None else name, _Unit())
        if isinstance(piece, Msd):
            unit.calls.append(piece)
            continue
        unit.packets.append(piece)
        for item in piece.records[0].subrecords:
            if isinstance(item, egts.PosData):
                unit.fixes.append(item)
            elif isinstance(item, egts.MsdData):
                unit.calls.append(item)
            elif isinstance(item, egts.RawMsdData) and (msd := item.msd):
                unit.calls.append(msd)
    return units


def _runs(places: Sequence[Point | None]) -> list[list[Point]]:
    """A point without a fix breaks the line."""
    return [list(filter(None, run)) for known, run in groupby(places, bool) if known]


def _map(unit: _Unit, expected: Point | None) -> tuple[str, Words] | None:
    fixes = sorted(unit.fixes, key=lambda fix: fix.timestamp)
    crash = [fix.point.position for fix in _motion.track(unit.packets)]
    lines = [
        Series("TRACK_DATA", "first", _runs(crash)),
        Series("POS_DATA", "second", _runs([f.position if f.valid else None for f in fixes])),
        Series("МНД / MSD", "cross", _runs([call.position for call in unit.calls])),
    ]
    places = [place for line in lines for run in line.runs for place in run]
    if not places:
        return None
    lines.append(Series("Ожидаемое / Expected", "ring", _runs([expected])))
    north, east = places[0]
    metres = partial(east_north_m, places[0])
    series = [line._replace(runs=[list(map(metres, run)) for run in line.runs]) for line in lines]
    lacking = len(crash) + len(fixes) + len(unit.calls) - len(places)
    zero = f"{north:.6f}°, {east:.6f}°"
    return plot(series, "На восток, м / East, m", "На север, м / North, m", is_map=True), (
        f"Траектория. Нуль в первой точке, {zero}. Точек: {len(places)}, без координат: {lacking}.",
        f"Track. Zero is the first point, {zero}. Points: {len(places)}; without a fix: {lacking}.",
    )


def _profiles(unit: _Unit) -> list[list[AccelReading]]:
    profiles: list[list[AccelReading]] = []
    for reading in _motion.accelerations(unit.packets):
        if not profiles or reading.time - profiles[-1][-1].time > _PAUSE:
            profiles.append([])
        profiles[-1].append(reading)
    return profiles


def _start(time: datetime) -> str:
    return moment(time).replace(" UTC", f".{time.microsecond // 1000:03} UTC")


def _acceleration(readings: Sequence[AccelReading]) -> tuple[str, Words]:
    start = readings[0].time
    times = [(reading.time - start).total_seconds() for reading in readings]
    series, peaks = [], []
    for axis, style in zip("xyz", ("first", "second", "third"), strict=True):
        values = [getattr(reading, axis) / _motion.G for reading in readings]
        series.append(Series(axis.upper(), style, [list(zip(times, values, strict=True))]))
        peaks.append(f"{axis.upper()} {max(values, key=abs):.2f} g".replace("-", "−"))
    count, listed = len(readings), ", ".join(peaks)
    drawing = plot(series, *_AXES)
    if times[-1] > 4 * _NEAR_S:
        sizes = [math.hypot(reading.x, reading.y, reading.z) for reading in readings]
        peak = times[sizes.index(max(sizes))]
        near = [
            Series(name, style, [[point for point in run if abs(point[0] - peak) <= _NEAR_S]])
            for name, style, (run,) in series
        ]
        drawing += plot(near, "Около пика: время, с / Near the peak: time, s", _AXES[1])
    return drawing, (
        f"Ускорение от {_start(start)}, как передано. Отсчётов: {count}. Пики: {listed}.",
        f"Acceleration from {_start(start)}, as sent. Samples: {count}. Peaks: {listed}.",
    )


def _figure(drawing: str, caption: Words, name: int | None) -> str:
    if name is not None:
        caption = f"Объект {name}. {caption[0]}", f"Object {name}. {caption[1]}"
    return f"<figure>{drawing}<figcaption>{both(caption)}</figcaption></figure>"


def figures(trial: Trial) -> Iterator[str]:
    messages = [item for item in trial.items or () if isinstance(item, Received)]
    expected = trial.expected.position if trial.expected else None
    count = 0
    for name, unit in _units(messages).items():
        # One position by itself makes no picture.
        has_way = len(unit.calls) + bool(expected) > 1 or unit.fixes or _motion.track(unit.packets)
        if has_way and (drawn := _map(unit, expected)) and (count := count + 1) <= MAX_FIGURES:
            yield _figure(*drawn, name)
        for profile in _profiles(unit):
            if (count := count + 1) <= MAX_FIGURES:
                yield _figure(*_acceleration(profile), name)
    if (cut := count - MAX_FIGURES) > 0:
        yield note((f"Не показано графиков: {cut}.", f"Plots that are not shown: {cut}."))
