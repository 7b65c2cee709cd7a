"""The acceleration and the track that packets carry, in order of time. It needs no extra."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple, TypeVar

from era_msd import egts
from era_msd.egts._services.motion import AccelReading

G = 9.80665

_Series = TypeVar("_Series", egts.AccelData, egts.TrackData)


class Fix(NamedTuple):
    """A point of a track with its own time. Its `position` is None if the unit had no fix."""

    time: datetime
    point: egts.TrackPoint


def _once(packets: Iterable[egts.Packet], cls: type[_Series]) -> Iterable[_Series]:
    items = (item for packet in packets for record in packet.records for item in record.subrecords)
    return dict.fromkeys(item for item in items if isinstance(item, cls))


def accelerations(packets: Iterable[egts.Packet]) -> list[AccelReading]:
    """Of the packets of one unit, in m/s². A subrecord that came twice counts once."""
    found = (reading for item in _once(packets, egts.AccelData) for reading in item.readings())
    return sorted(found, key=lambda reading: reading.time)


def track(packets: Iterable[egts.Packet]) -> list[Fix]:
    """Of the packets of one unit. A subrecord that came twice counts once."""
    parts = _once(packets, egts.TrackData)
    found = (Fix(*pair) for part in parts for pair in zip(part.times, part.points, strict=True))
    return sorted(found, key=lambda fix: fix.time)
