"""Which attributes of which subrecords are readings of sensors: GOST 33472, Б.2.

`sensor_runs` follows `READINGS`, and so does the program that fills the table of sensors.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Literal, NamedTuple

from msgspec import Struct

from era_msd.egts._base import RawSubrecord, meant_class
from era_msd.egts._packet import Packet, with_object_ids
from era_msd.egts._services import sensors
from era_msd.egts._services.position import PosData


class Unit(NamedTuple):
    """A value is sent in `steps` to the unit."""

    name: str | None = None
    steps: int = 1


class Reading(Struct, frozen=True):
    """One attribute. If it is a tuple, each place that is not None is a sensor of its own.

    Attributes:
        attribute: A field or a `Quantity`.
        number: That of the first sensor, or the attribute that holds it.
        form: Of `bits`, each octet is eight sensors, from bit 0 up. A `state` is 1 unless it is 0.
        member: The attribute of each item of the tuple.
        stride: How far the numbers go on with each like subrecord since the last position.
        units: The only one, or one for each value of the attribute `unit`.
        failed: The flag with which there is no value.
        module: The attribute that tells sensors of the same number apart.
    """

    sensor: str
    attribute: str
    number: int | str | None = None
    form: Literal["number", "bits", "state"] = "number"
    member: str = ""
    stride: int = 0
    units: tuple[Unit, ...] = (Unit(),)
    unit: str = ""
    failed: str = ""
    module: str = ""


_MODULE = "module_address"
_LEVEL_UNITS = Unit(), Unit("%"), Unit("L", sensors.STEPS_PER_LITRE), Unit("unknown_3")

READINGS: dict[type, tuple[Reading, ...]] = {
    sensors.AdSensorsData: (
        Reading("digital_output", "digital_outputs", 1, "bits"),
        Reading("digital", "digital_input_octets", 9, "bits", stride=64),
        Reading("analog", "analog_inputs", 1, stride=8),
    ),
    sensors.CountersData: (Reading("counter", "counters", 1),),
    sensors.StateData: tuple(
        Reading(name, name, units=(Unit("V"),))
        for name in ("main_voltage", "backup_voltage", "internal_voltage")
    ),
    sensors.LoopinData: (Reading("loop", "states", 1),),
    sensors.AbsDigSensData: (Reading("digital", "state", "number", "state"),),
    sensors.AbsAnSensData: (Reading("analog", "value", "number"),),
    sensors.AbsCntrData: (Reading("counter", "value", "number"),),
    sensors.AbsLoopinData: (Reading("loop", "state", "number"),),
    sensors.LiquidLevelSensor: (
        Reading(
            "liquid_level",
            "level",
            "number",
            units=_LEVEL_UNITS,
            unit="unit",
            failed="failed",
            module=_MODULE,
        ),
    ),
    sensors.PassengersCounters: (
        Reading("door_opened", "doors_opened", 1, "bits", module=_MODULE),
        Reading("passengers_entered", "doors", 1, member="entered", module=_MODULE),
        Reading("passengers_left", "doors", 1, member="left", module=_MODULE),
    ),
}


def sensor_class(cls: type) -> type | None:
    """The key of `READINGS` that a class is, or derives from."""
    return cls if cls in READINGS else next((c for c in cls.__mro__ if c in READINGS), None)


def is_sensor(item: object) -> bool:
    """Whether a subrecord is one of sensors, or was meant to be. It may list none, though."""
    return sensor_class(meant_class(item)) is not None


def _values(reading: Reading, item: object, before: int) -> list[tuple[int | None, float | None]]:
    """The number of each sensor, and its value."""
    value, first = getattr(item, reading.attribute), reading.number
    if not isinstance(first, int):
        return [(getattr(item, first) if first else None, value)]
    first += before * reading.stride
    places = enumerate(value if isinstance(value, tuple) else [value])
    sent = [(place, each) for place, each in places if each is not None]
    if reading.form == "bits":
        return [(first + 8 * at + bit, octet >> bit & 1) for at, octet in sent for bit in range(8)]
    member = reading.member
    return [(first + at, getattr(each, member) if member else each) for at, each in sent]


class SensorRun(NamedTuple):
    """The rows of one reading, which differ only in their numbers and values."""

    object_id: int | None
    time: datetime | None
    record_number: int
    values: Sequence[tuple[int | None, float | None]]
    sensor: str | None = None
    unit: str | None = None
    module_address: int | None = None
    error: str | None = None


@lru_cache(maxsize=256)
def _role(cls: type) -> tuple[bool, type | None]:
    return issubclass(cls, PosData), sensor_class(cls)


def sensor_runs(packet: Packet) -> Iterator[SensorRun]:
    """`with_login` gives the packet the login's object id."""
    for object_id, record in with_object_ids(packet):
        time, number, seen = record.time, record.number, dict[type, int]()
        for item in record.subrecords:
            is_position, cls = _role(meant_class(item))
            if is_position:
                time = item.time if isinstance(item, PosData) else record.time
                seen.clear()
            if not cls:
                continue
            seen[cls] = (before := seen.get(cls, 0)) + 1
            if isinstance(item, RawSubrecord):
                yield SensorRun(object_id, time, number, [(None, None)], error=item.reason)
                continue
            for reading in READINGS[cls]:
                unit, steps = reading.units[getattr(item, reading.unit) if reading.unit else 0]
                failed = reading.failed and getattr(item, reading.failed)
                module = getattr(item, reading.module) if reading.module else None
                is_state = reading.form == "state"
                values = [
                    (n, None if raw is None or failed else (bool(raw) if is_state else raw) / steps)
                    for n, raw in _values(reading, item, before)
                ]
                yield SensorRun(object_id, time, number, values, reading.sensor, unit, module)
