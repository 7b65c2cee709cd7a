"""MSDs and tracks as GPX 1.1. Its schema fixes the order of all elements."""

from collections.abc import Iterable, Iterator
from html import escape
from tempfile import SpooledTemporaryFile

from era_msd._wire.describe import printable
from era_msd._wire.jsonform import Json
from era_msd.lab._outputs.rows import Source, groups, placed_rows
from era_msd.lab._outputs.tracks import Point, Track, crosses, temporary_fleet

_IN_MEMORY = 1 << 20


def _elements(**values: object) -> str:
    """What XML forbids is all unprintable, and so is shown as an escape."""
    return "".join(
        f"<{name}>{escape(printable(str(value)))}</{name}>"
        for name, value in values.items()
        if value is not None
    )


def _in_range(point: Point) -> Point:
    """The schema has the longitude -180, and not 180."""
    return point._replace(longitude=-180) if round(point.longitude, 8) == 180 else point


def _point(tag: str, point: Point, more: str = "") -> str:
    place = f'lat="{point.latitude:.8f}" lon="{_in_range(point).longitude:.8f}"'
    height = "" if point.altitude_m is None else f"<ele>{point.altitude_m}</ele>"
    time = f"<time>{point.time}</time>" if point.time else ""
    return f"<{tag} {place}>{height}{time}{more}</{tag}>"


def _of_row(row: Json) -> Point:
    return Point(row["time"] or "", row["latitude"], row["longitude"])


def _object(object_id: int | None) -> str | None:
    return None if object_id is None else f"object {object_id}"


def _msd(row: Json) -> str:
    call = f"{'automatic' if row['automatic'] else 'manual'} "
    call += f"{'test' if row['test_call'] else 'emergency'} call"
    doubt = None if row["trusted"] else "position NOT TRUSTED"
    facts = filter(
        None, (call, f"message {row['message_id']}", _object(row.get("object_id")), doubt)
    )
    more = _elements(name=row["vin"], desc=", ".join(facts), type="msd")
    return _point("wpt", _of_row(row), more)


def _trk(head: str, points: Iterable[Point]) -> Iterator[str]:
    """A new segment starts over the antimeridian, or else maps draw a line round the world."""
    yield f"<trk>{head}<trkseg>"
    before = None
    for point in map(_in_range, points):
        if before and crosses(before, point):
            yield "</trkseg><trkseg>"
        yield _point("trkpt", point)
        before = point
    yield "</trkseg></trk>"


def _vehicle(track: Track) -> Iterator[str]:
    name = _object(track.object_id) or track.sender or "unidentified"
    head = _elements(name=name, desc=track.vin and f"VIN {track.vin}", type="vehicle_track")
    return _trk(head, track.points)


def _crash(rows: list[Json]) -> Iterator[str]:
    name = ", ".join(filter(None, ("crash track", _object(rows[0]["object_id"]), rows[0]["time"])))
    return _trk(_elements(name=name, type="track"), map(_of_row, rows))


def to_gpx(messages: Iterable[Source]) -> Iterator[str]:
    """The lines of one GPX 1.1 document, to be written in UTF-8.

    Each MSD is a waypoint, and so is a position that is on no track. Then come the tracks of the
    vehicles, and the crash tracks. What has no position, or no fix, is left out.

    Raises:
        OSError: The temporary files in which the tracks wait cannot be written.
    """
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<gpx xmlns="http://www.topografix.com/GPX/1/1" version="1.1" creator="era-msd">'
    with temporary_fleet() as fleet, SpooledTemporaryFile(_IN_MEMORY) as crashes:
        for rows, origin in groups(messages):
            fleet.add(rows[0], origin)
            if not (placed := placed_rows(rows)):
                continue
            if placed[0]["kind"] == "msd":
                yield _msd(placed[0])
            elif placed[0]["kind"] == "track":
                crashes.write("".join(f"{line}\n" for line in _crash(placed)).encode())
        fleet.sort()
        for object_id, point in fleet.loose():
            yield _point("wpt", point, _elements(name=_object(object_id), type="position"))
        for track in fleet.tracks():
            yield from _vehicle(track)
        crashes.seek(0)
        yield from (line.decode().removesuffix("\n") for line in crashes)
    yield "</gpx>"
