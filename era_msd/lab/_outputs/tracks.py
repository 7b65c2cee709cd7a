"""Sorts positions into the tracks of vehicles, on disk, since there may be millions."""

import math
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING, NamedTuple

from era_msd._intake.origin import Origin
from era_msd._msd.values import UNKNOWN_VIN
from era_msd._wire.jsonform import Json
from era_msd.lab._earth import RADIUS_M

if TYPE_CHECKING:
    from sqlite3 import Connection

# A key starts with what the vehicle is known by. An address alone may be a whole fleet's.
_OBJECT, _CONNECTION, _ADDRESS, _FILE = "0123"
_WITH_PORT = re.compile(r"(?:\[.+\]|[^:]+):[0-9]+")

_BATCH = 1024
_TOP_SPEED_MPS = 70
_FIX_ERROR_M = 150

_TABLES = """
    PRAGMA journal_mode = OFF;
    PRAGMA temp_store = FILE;
    CREATE TABLE arrived (vehicle, time, latitude, longitude, altitude);
    CREATE TABLE vins (vehicle, vin, PRIMARY KEY (vehicle, vin)) WITHOUT ROWID;
    CREATE TABLE runs (vehicle, first, last, start, stop, crosses, joined);
"""
# Times are all in UTC and in whole seconds, so their text sorts as they do.
_SORT = """
    CREATE TABLE points AS
    SELECT vehicle, time, latitude, longitude, max(altitude) AS altitude FROM arrived
    GROUP BY vehicle, time, latitude, longitude ORDER BY vehicle, time, min(rowid)
"""
_POINT = "time, latitude, longitude, altitude"


class Point(NamedTuple):
    time: str
    latitude: float
    longitude: float
    altitude_m: int | None = None


class Track(NamedTuple):
    """Two or more points of one vehicle, in the order of time."""

    object_id: int | None
    sender: str | None
    vin: str | None
    start: str
    stop: str
    size: int
    crosses: bool
    """Whether it crosses the antimeridian."""
    points: Iterator[Point]


def crosses(before: Point, after: Point) -> bool:
    """Whether the short way between them is over the antimeridian."""
    return abs(after.longitude - before.longitude) > 180


def _reachable(before: Point, after: Point) -> bool:
    north, east = after.latitude - before.latitude, after.longitude - before.longitude
    east = ((east + 180) % 360 - 180) * math.cos(math.radians(before.latitude + north / 2))
    metres = RADIUS_M * math.radians(math.hypot(north, east))
    elapsed = datetime.fromisoformat(after.time) - datetime.fromisoformat(before.time)
    return metres <= _FIX_ERROR_M + _TOP_SPEED_MPS * elapsed.total_seconds()


def _key(object_id: int | None, origin: Origin | None) -> str:
    if object_id is not None:
        return f"{_OBJECT}{object_id:020}"
    if origin and origin.sender:
        return (_CONNECTION if _WITH_PORT.fullmatch(origin.sender) else _ADDRESS) + origin.sender
    return _FILE + (origin.place.file if origin else "")


def _stored(text: str) -> bytes:
    """SQLite refuses text with the lone surrogates that stand for bytes in a file's name."""
    return text.encode("utf-8", "surrogatepass")


def _loaded(data: bytes) -> str:
    return data.decode("utf-8", "surrogatepass")


class Fleet:
    """Takes all rows with `add`. After `sort`, each valid position is in `tracks` or `loose`."""

    def __init__(self, database: "Connection") -> None:
        self._database = database
        self._batch: list[tuple[object, ...]] = []
        self._anonymous = True
        database.executescript(_TABLES)

    def add(self, row: Json, origin: Origin | None) -> None:
        key = _key(row.get("object_id"), origin)
        if row["kind"] == "position":
            self._anonymous &= key[0] == _FILE
            if row["trusted"]:
                place = row["latitude"], row["longitude"], row["altitude_m"]
                self._batch.append((_stored(key), row["time"], *place))
                if len(self._batch) == _BATCH:
                    self._flush()
        elif row.get("vin") not in (None, UNKNOWN_VIN) and key[0] in (_OBJECT, _CONNECTION):
            pair = _stored(key), _stored(row["vin"])
            self._database.execute("INSERT OR IGNORE INTO vins VALUES (?, ?)", pair)

    def _flush(self) -> None:
        self._database.executemany("INSERT INTO arrived VALUES (?, ?, ?, ?, ?)", self._batch)
        self._batch.clear()

    def sort(self) -> None:
        self._flush()
        self._database.execute(_SORT)
        rows = self._database.execute(f"SELECT vehicle, rowid, {_POINT} FROM points ORDER BY rowid")
        for vehicle, own in groupby(rows, itemgetter(0)):
            run = self._run(_loaded(vehicle)[0], ((row[1], Point(*row[2:])) for row in own))
            self._database.execute("INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?)", (vehicle, *run))

    def _run(self, known_by: str, rows: Iterator[tuple[int, Point]]) -> tuple[object, ...]:
        """Positions that nothing identifies are one track only if one vehicle could drive it."""
        joined = known_by in (_OBJECT, _CONNECTION) or (known_by == _FILE and self._anonymous)
        first, start = last, before = next(rows)
        crossing = False
        for number, point in rows:
            crossing = crossing or crosses(before, point)
            joined = joined and (known_by != _FILE or _reachable(before, point))
            last, before = number, point
        return first, last, start.time, before.time, crossing, joined and last > first

    def _points(self, first: int, last: int) -> Iterator[Point]:
        query = f"SELECT {_POINT} FROM points WHERE rowid BETWEEN ? AND ? ORDER BY rowid"
        return map(Point._make, self._database.execute(query, (first, last)))

    def _vin(self, vehicle: bytes) -> str | None:
        query = "SELECT vin FROM vins WHERE vehicle = ? LIMIT 2"
        found = self._database.execute(query, (vehicle,)).fetchall()
        return _loaded(found[0][0]) if len(found) == 1 else None

    def tracks(self) -> Iterator[Track]:
        runs = self._database.execute("SELECT * FROM runs WHERE joined ORDER BY rowid")
        for vehicle, first, last, start, stop, crossing, _ in runs:
            key = _loaded(vehicle)
            yield Track(
                object_id=int(key[1:]) if key[0] == _OBJECT else None,
                sender=key[1:] if key[0] == _CONNECTION else None,
                vin=self._vin(vehicle),
                start=start,
                stop=stop,
                size=last - first + 1,
                crosses=bool(crossing),
                points=self._points(first, last),
            )

    def loose(self) -> Iterator[tuple[int | None, Point]]:
        """The positions that are on no track, each with its object id."""
        query = "SELECT vehicle, first, last FROM runs WHERE NOT joined ORDER BY rowid"
        for vehicle, first, last in self._database.execute(query):
            key = _loaded(vehicle)
            for point in self._points(first, last):
                yield int(key[1:]) if key[0] == _OBJECT else None, point


@contextmanager
def temporary_fleet() -> Iterator[Fleet]:
    """Raises OSError if the temporary files cannot be written."""
    import sqlite3

    try:
        # No name makes a private file, which SQLite removes. A generator may change threads.
        with closing(sqlite3.connect("", check_same_thread=False)) as database:
            yield Fleet(database)
    except sqlite3.OperationalError as error:
        raise OSError(f"the tracks cannot be sorted in a temporary file: {error}") from error
