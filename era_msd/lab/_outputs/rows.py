"""MSDs, positions and tracks as rows, which every format starts from."""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

from era_msd import CoordinateSystem, Era2011Data, EraData, Msd, egts
from era_msd._intake.origin import Origin
from era_msd._intake.received import Received
from era_msd._msd.values import UNKNOWN_OCCUPANTS
from era_msd._wire.jsonform import Json, flag_names, time_text
from era_msd._wire.scans import pick
from era_msd.egts._base import declared

Source: TypeAlias = Msd | egts.Packet | Received
Ids: TypeAlias = tuple[int | None, int, int]

IDS = ("object_id", "packet_id", "record_number")
COLUMNS = (
    *("kind", "time", "latitude", "longitude", "trusted", "pz90", "heading", "speed_kmh"),
    *("altitude_m", "odometer_km", "source", *IDS),
    *("vin", "vehicle_type", "propulsion", "automatic", "test_call", "message_id", "occupants"),
    *("severity", "crash", "failures"),
)


def _common(value: Msd | egts.MsdData) -> Json:
    return {
        "kind": "msd",
        "time": time_text(value.time),
        "latitude": value.position and value.latitude,
        "longitude": value.position and value.longitude,
        "trusted": value.position_trusted,
        "heading": value.heading,
        "vin": value.vin,
        "vehicle_type": getattr(value.vehicle_type, "name", None),
        "propulsion": " ".join(flag_names(value.propulsion)),
        "automatic": value.automatic,
        "test_call": value.test_call,
        "message_id": value.message_id,
        "occupants": None if value.occupants == UNKNOWN_OCCUPANTS else value.occupants,
    }


def _msd(msd: Msd) -> Json:
    row, block = _common(msd), msd.additional_data and msd.additional_data.value
    if isinstance(block, EraData):
        row["severity"] = block.severity
        row["pz90"] = block.coordinate_system and block.coordinate_system == CoordinateSystem.PZ90
    if isinstance(block, EraData | Era2011Data):
        row["crash"] = block.crash_info and " ".join(block.crash_info.kinds)
        row["failures"] = block.diagnostics and " ".join(block.diagnostics.failures)
    return row


POSITION = {
    **{name: name for name in ("time", "latitude", "longitude", "heading", "speed_kmh")},
    **{name: name for name in ("altitude_m", "odometer_km", "pz90")},
    "trusted": "valid",
    "source": "source",
}
"""The attribute of POS_DATA for each of its columns."""
_POINT = ("latitude", "longitude", "heading", "speed_kmh")


def rows_of(item: Msd | egts.Subrecord) -> list[Json]:
    if isinstance(item, egts.PosData):
        row = {column: getattr(item, name) for column, name in POSITION.items()}
        words = {"time": time_text(row["time"]), "source": row["source"].name.lower()}
        return [{"kind": "position", **row, **words}]
    if isinstance(item, egts.TrackData):
        return [
            {
                "kind": "track",
                "time": time_text(time),
                **{name: getattr(point, name) for name in _POINT},
                "trusted": bool(point.position),
            }
            for time, point in zip(item.times, item.points, strict=True)
        ]
    if isinstance(item, egts.MsdData):
        return [_common(item)]
    msd = item.msd if isinstance(item, egts.RawMsdData) else item
    return [_msd(msd)] if isinstance(msd, Msd) else []


def _with_rows() -> tuple[type, ...]:
    return declared(egts.PosData, egts.TrackData, egts.RawMsdData, egts.MsdData)


def has_rows(content: Msd | egts.Packet | None) -> bool:
    if isinstance(content, egts.Packet):
        return any(map(rows_of, pick(content.records, _with_rows(), "subrecords")))
    return content is not None


def items(
    messages: Iterable[Source],
) -> Iterator[tuple[Msd | egts.Subrecord, Ids | None, Origin | None]]:
    """Each MSD, and each subrecord that may have rows, with its ids and its message's origin."""
    classes = _with_rows()
    for message in messages:
        if isinstance(message, Received):
            content, origin, object_id = message.content, message.origin, message.object_id
        else:
            content, origin, object_id = message, None, None
        if isinstance(content, Msd):
            yield content, None, origin
        elif content is not None:
            # `with_object_ids`, spelt out to spare each packet a generator.
            for record in content.records:
                if record.object_id is not None:
                    object_id = record.object_id
                for item in pick(tuple(record.subrecords), classes):
                    yield item, (object_id, content.packet_id, record.number), origin


def groups(messages: Iterable[Source]) -> Iterator[tuple[list[Json], Origin | None]]:
    """The rows of each MSD, position or crash track, with the origin of its message."""
    for item, ids, origin in items(messages):
        if rows := rows_of(item):
            yield [row | dict(zip(IDS, ids or (), strict=False)) for row in rows], origin


def placed_rows(rows: list[Json]) -> list[Json]:
    """Those that belong on a map. An MSD does even if it is not trusted: it is a call for help."""
    return [
        row
        for row in rows
        if row["latitude"] is not None and (row["trusted"] or row["kind"] == "msd")
    ]
