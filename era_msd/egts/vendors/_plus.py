"""EGTS+: a subrecord that holds one protobuf message, with a unit's sensors in it."""

from datetime import datetime
from typing import Any, ClassVar

from msgspec import Struct

from era_msd._wire.meaning import Quantity, Scale
from era_msd.egts._base import NAMES, Service, Subrecord, subrecord
from era_msd.egts._create import ByFields
from era_msd.egts.layout import octets
from era_msd.egts.vendors._plus_schema import CAN_FUEL, SENSORS, PlusReason
from era_msd.egts.vendors._protobuf import I32, LEN, VARINT, Field, fields, varint
from era_msd.errors import DecodeError

_UINT32 = 0xFFFF_FFFF
_SINGLE = {(1, VARINT): "number", (2, I32): "timestamp", (4, I32): "status_flags"}
_REASONS = 3


class PlusSensor(Struct, frozen=True, kw_only=True, repr_omit_defaults=True):
    """What one sensor reports.

    Attributes:
        kind: Such as `"fuel"` or `"can"`.
        number: Which one of its kind it is.
        values: Those that were sent, by name and in human units. A time is text in ISO 8601.
        unknown: The fields that the schema does not have, as they came.
    """

    kind: str
    number: int | None = None
    values: dict[str, Any]
    unknown: bytes = b""


class PlusReport(Struct, frozen=True, kw_only=True, repr_omit_defaults=True):
    """The message of EGTS+. What was not sent is None.

    Attributes:
        timestamp: In seconds since 1970. `time` gives it as a datetime.
        sensors: In the order in which they came.
        unknown: The fields that the schema does not have, as they came.
        unread: The bytes from the first field that is broken. The rest is what came before it.
    """

    number: int | None = None
    timestamp: int | None = None
    reasons: tuple[PlusReason, ...] = ()
    status_flags: int | None = None
    sensors: tuple[PlusSensor, ...] = ()
    unknown: bytes = b""
    unread: bytes = b""

    time = Quantity[datetime | None](Scale(form="time", high=_UINT32), "timestamp")


class EgtsPlusData(ByFields, Subrecord, frozen=True, kw_only=True):
    """The bytes of the message. They are decoded each time that `report` or `error` is read."""

    data: bytes

    code: ClassVar[int] = 15
    _DERIVED: ClassVar[tuple[str, ...]] = ("report",)

    @property
    def report(self) -> PlusReport:
        """As much as can be read."""
        return _read(self.data)[0]

    @property
    def error(self) -> DecodeError | None:
        """Why the report has `unread` bytes. Its offset counts within `data`."""
        return _read(self.data)[1]


def _read(data: bytes) -> tuple[PlusReport, DecodeError | None]:
    single: dict[str, int] = {}
    reasons: list[PlusReason] = []
    sensors, unknown, done, error = [], [], 0, None
    try:
        for field in fields(data, 0, len(data)):
            if name := _SINGLE.get((field.number, field.wire_type)):
                single[name] = field.value & _UINT32
            elif field.number == _REASONS and field.wire_type in (VARINT, LEN):
                reasons += _reasons(data, field)
            elif field.number in SENSORS and field.wire_type == LEN:
                sensors.append(_sensor(data, field))
            else:
                unknown.append(data[field.start : field.end])
            done = field.end
    except DecodeError as fault:
        error = fault.with_traceback(None)
    report = PlusReport(
        number=single.get("number"),
        timestamp=single.get("timestamp"),
        status_flags=single.get("status_flags"),
        reasons=tuple(reasons),
        sensors=tuple(sensors),
        unknown=b"".join(unknown),
        unread=data[done:],
    )
    return report, error


def _reasons(data: bytes, field: Field) -> list[PlusReason]:
    """One, or any number that are packed."""
    found, at = [], field.body
    while at < field.end:
        number, at = varint(data, at, field.end)
        found.append(PlusReason(number & _UINT32))
    return found


def _sensor(data: bytes, whole: Field) -> PlusSensor:
    kind, readings = SENSORS[whole.number]
    number, values, unknown = None, {}, []
    for field in fields(data, whole.body, whole.end):
        reading = readings[field.number - 2] if 2 <= field.number < 2 + len(readings) else None
        if (field.number, field.wire_type) == (1, VARINT):
            number = field.value & _UINT32
        elif not reading or reading.wire_type != field.wire_type:
            unknown.append(data[field.start : field.end])
        elif field.wire_type == LEN:
            values[reading.name] = reading.read(data[field.body : field.end])
        else:
            bits = field.value if reading.read is bool else field.value & _UINT32
            values[reading.name] = reading.read(bits)
    if isinstance(fuel := values.pop(CAN_FUEL.name, None), int):
        values["fuel_percent" if fuel & 0x8000 else "fuel_litres"] = fuel & 0x7FFF
    return PlusSensor(kind=kind, number=number, values=values, unknown=b"".join(unknown))


def declare() -> None:
    if EgtsPlusData not in NAMES:
        item = octets("DATA", "data")
        subrecord(Service.TELEDATA, EgtsPlusData.code, "EGTS_PLUS_DATA", item)(EgtsPlusData)
