"""The reasons and the sensors of EGTS+: the number, the type and the unit of each field."""

import math
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from era_msd._wire import jsonform, units
from era_msd._wire.enums import OpenEnum
from era_msd.egts.vendors._protobuf import I32, LEN, VARINT


class PlusReason(OpenEnum):
    """Why a unit made a report."""

    RESET = 1
    PROFILE_CHANGED = 2
    IGNITION_ON = 3
    IGNITION_OFF = 4
    TRIP_STARTED = 5
    TRIP_ENDED = 6
    STOPPED = 7
    MOVING = 8
    TOWING_STARTED = 9
    TOWING_ENDED = 10
    TIMER_MOVING = 11
    TIMER_STOPPED = 12
    TURN = 13
    DISTANCE = 14
    SOS_BUTTON = 15
    SERVICE_BUTTON = 16
    TAMPERING = 17
    ANTENNA_SWITCHED = 18
    GSM_LOST = 19
    GSM_REGAINED = 20
    GNSS_LOST = 21
    GNSS_REGAINED = 22
    GSM_JAMMED = 23
    GNSS_JAMMED = 24
    SPEED_TOO_HIGH = 25
    RPM_TOO_HIGH = 26
    TEMPERATURE_TOO_HIGH = 27
    DANGEROUS_DRIVING = 28
    CRASH = 29
    ROLLOVER = 30
    ON_BATTERY = 31
    BATTERY_LOW = 32
    RADIO_TAG_REGISTERED = 33
    RADIO_TAG_UNREGISTERED = 34
    MOVING_WITHOUT_RADIO_TAG = 35
    ECU_ERROR = 36
    REQUESTED = 37
    SELF_TEST = 38
    OTHER = 99


class Reading(NamedTuple):
    """`read` takes the low 32 bits of a number, all bits of a flag, or the bytes of a LEN."""

    name: str
    wire_type: int = VARINT
    read: Callable[[Any], object] = int


def _scaled(name: str, steps: int) -> Reading:
    return Reading(name, VARINT, lambda number: number / steps)


def _flag(name: str) -> Reading:
    return Reading(name, VARINT, bool)


def _octets(name: str) -> Reading:
    return Reading(name, LEN, bytes)


def _signed(name: str) -> Reading:
    return Reading(name, VARINT, lambda zigzag: (zigzag >> 1) ^ -(zigzag & 1))


def _time(name: str) -> Reading:
    return Reading(name, VARINT, lambda seconds: jsonform.time_text(units.to_time(seconds)))


def _degrees(name: str, limit: int) -> Reading:
    """Milliarcseconds, as in an MSD. There, too, what is out of range is unknown."""

    def read(bits: int) -> float | None:
        degrees = (bits - (bits >> 31 << 32)) / 3_600_000
        return degrees if abs(degrees) <= limit else None

    return Reading(name, I32, read)


def _float(bits: int) -> float | None:
    """With no more digits than 32 bits tell apart. JSON has no NaN and no infinity."""
    octets = bits.to_bytes(4, "little")
    exact: float = struct.unpack("<f", octets)[0]
    if not math.isfinite(exact):
        return None
    shorter = (float(f"{exact:.{digits}g}") for digits in (6, 7, 8))
    return next((n for n in shorter if abs(n) < 3.4e38 and struct.pack("<f", n) == octets), exact)


def _numbers(*names: str) -> list[Reading]:
    return [Reading(name) for name in names]


CAN_FUEL = Reading("fuel")
"""Bit 15 tells its unit, and so its name."""

SENSORS: dict[int, tuple[str, list[Reading]]] = {
    7: (
        "navigation",
        [
            _degrees("longitude", 180),
            _degrees("latitude", 90),
            *_numbers("altitude_m", "speed_kmh", "heading", "satellites", "pdop"),
            *_numbers("track_m", "odometer_m"),
        ],
    ),
    8: ("fuel", [Reading("level", I32, _float), *_numbers("raw", "unit", "temperature", "status")]),
    9: ("analog_input", [_scaled("volts", 1000)]),
    10: ("digital_inputs", _numbers("own", "external")),
    11: ("counter", _numbers("count")),
    12: ("frequency_meter", _numbers("frequency")),
    13: (
        "gsm_cell",
        [*_numbers("mcc", "mnc"), *map(_octets, ("lac", "cell_id", "rssi", "timing_advance"))],
    ),
    14: ("button", [_flag("pressed")]),
    15: ("thermometer", [Reading("status"), _signed("temperature")]),
    16: (
        "can",
        [
            *_numbers("security_flags", "alarm_flags"),
            _scaled("engine_hours", 100),
            Reading("engine_rpm"),
            _signed("engine_celsius"),
            Reading("fuel_used_litres"),
            CAN_FUEL,
            _scaled("odometer_km", 100),
            Reading("speed_kmh"),
            *(_scaled(f"axle_{axle}_kg", 10) for axle in range(1, 6)),
        ],
    ),
    17: ("can_mechanisms", _numbers("high_flags", "low_flags")),
    18: (
        "accelerometer",
        [
            _octets("samples"),
            _time("time"),
            Reading("frequency_hz", VARINT, lambda tens: 10 * tens),
            _scaled("range", 10),
            *_numbers("format", "compression"),
        ],
    ),
    19: ("digital_outputs", _numbers("own", "external")),
    20: ("buffer", [_octets("data"), _flag("compressed")]),
    21: (
        "storage",
        [
            *_numbers("newest_number", "oldest_number"),
            *map(_time, ("oldest_time", "oldest_unacknowledged_time")),
            *_numbers("unacknowledged", "lost"),
        ],
    ),
    22: ("tracker", _numbers("acknowledged", "acknowledged_live", "unsent", "connections")),
    23: (
        "self_test",
        [
            *map(_flag, ("mic_connection_failure", "mic_failure", "ignition_line_failure")),
            *map(_flag, ("uim_failure", "battery_failure", "battery_voltage_low")),
            *map(_flag, ("crash_sensor_failure", "raim_problem", "gnss_antenna_failure")),
            _flag("events_memory_overflow"),
        ],
    ),
    24: ("crash", [Reading("energy"), _flag("rollover")]),
}
"""By their field in a report. Field 1 of each is its number, and the readings go on from 2."""
