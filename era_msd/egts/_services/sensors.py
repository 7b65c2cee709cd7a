"""Sensors and the terminal's state in the TELEDATA service: GOST 33472, Б.2."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Required, Self, TypedDict, Unpack

from era_msd._wire.arguments import Items, Takes, default
from era_msd._wire.enums import OpenEnum
from era_msd.egts._base import Service, Subrecord, Value, subrecord
from era_msd.egts._create import ByFields
from era_msd.egts._quantities import Scaled
from era_msd.egts.layout import Item, bits, flag, group, masked, octets, reserved, uint, word

_ABSENT = default((None,) * 8)


@subrecord(
    Service.TELEDATA,
    18,
    "AD_SENSORS_DATA",
    uint(1, "DIOE"),
    uint(1, "DOUT", "digital_outputs"),
    uint(1, "ASFE"),
    masked("digital_input_octets", "DIOE", uint(1, "ADIO")),
    masked("analog_inputs", "ASFE", uint(3, "ANS")),
)
class AdSensorsData(ByFields, Subrecord, frozen=True, kw_only=True):
    """Eight octets of digital inputs and eight analog inputs, with None for those not sent.

    The first such subrecord of a record has digital inputs 9 to 72 and analog inputs 1 to 8. The
    next goes on from there, unless a position comes between them.
    """

    digital_outputs: int = 0
    digital_input_octets: Items[int | None] = _ABSENT
    analog_inputs: Items[int | None] = _ABSENT


@subrecord(
    Service.TELEDATA, 19, "COUNTERS_DATA", uint(1, "CFE"), masked("counters", "CFE", uint(3, "CN"))
)
class CountersData(ByFields, Subrecord, frozen=True, kw_only=True):
    """Counters 1 to 8, with None for those not sent."""

    counters: Items[int | None] = _ABSENT


class TerminalMode(OpenEnum):
    """What a terminal is doing."""

    PASSIVE = 0
    ERA = 1
    ACTIVE = 2
    EMERGENCY_CALL = 3
    EMERGENCY_TRACKING = 4
    TESTING = 5
    GARAGE = 6
    LOADING_FIRMWARE = 7


_STATE = (
    uint(1, "ST", "mode", enum=TerminalMode),
    uint(1, "MPSV", "main_voltage_raw"),
    uint(1, "BBV", "backup_voltage_raw"),
    uint(1, "IBV", "internal_voltage_raw"),
    word(flag("BBU", "bbu"), flag("IBU", "ibu"), flag("NMS", "navigation_on"), reserved(5)),
)


class _StateDataValues(TypedDict, total=False):
    code: int
    mode: Required[TerminalMode]
    main_voltage_raw: int
    backup_voltage_raw: int
    internal_voltage_raw: int
    bbu: bool
    ibu: bool
    navigation_on: bool
    reserved: int
    main_voltage: float
    backup_voltage: float
    internal_voltage: float


@subrecord(Service.TELEDATA, 21, "STATE_DATA", *_STATE)
@subrecord(Service.TELEDATA, 20, "STATE_DATA", *_STATE)
class StateData(Subrecord, frozen=True, kw_only=True):
    """The terminal's mode and its supplies, which `main_voltage` and the others give in volts.

    Attributes:
        code: 20 as the standard was printed, and 21 since its correction. Both are in use.
        bbu: With `ibu`, which battery supplies the terminal. The text gives BBU to the internal
            battery and IBU to the backup one, against their initials, so both keep their names.
    """

    code: int = 21
    mode: TerminalMode
    main_voltage_raw: int = 0
    backup_voltage_raw: int = 0
    internal_voltage_raw: int = 0
    bbu: bool = False
    ibu: bool = False
    navigation_on: bool = False
    reserved: int = 0

    main_voltage = Scaled[float]("main_voltage_raw", 10, 255)
    backup_voltage = Scaled[float]("backup_voltage_raw", 10, 255)
    internal_voltage = Scaled[float]("internal_voltage_raw", 10, 255)

    if TYPE_CHECKING:

        @classmethod
        def create(cls, **values: Unpack[_StateDataValues]) -> Self: ...


class LoopState(OpenEnum):
    NORMAL = 0
    ALARM = 1
    OPEN = 2
    SHORT_TO_GROUND = 4
    SHORT_TO_SUPPLY = 8


@subrecord(
    Service.TELEDATA,
    22,
    "LOOPIN_DATA",
    uint(1, "LIFE"),
    masked("states", "LIFE", bits(4, "LIS", enum=LoopState)),
)
class LoopinData(ByFields, Subrecord, frozen=True, kw_only=True):
    """Loop inputs 1 to 8, with None for those not sent."""

    states: Items[LoopState | None] = _ABSENT


@subrecord(
    Service.TELEDATA,
    23,
    "ABS_DIG_SENS_DATA",
    word(bits(4, "DSST", "state"), bits(12, "DSN", "number")),
)
class AbsDigSensData(ByFields, Subrecord, frozen=True, kw_only=True):
    """One digital input. Any state but 0 is active."""

    number: int
    state: int


@subrecord(
    Service.TELEDATA, 24, "ABS_AN_SENS_DATA", uint(1, "ASN", "number"), uint(3, "ASV", "value")
)
class AbsAnSensData(ByFields, Subrecord, frozen=True, kw_only=True):
    """One analog input."""

    number: int
    value: int


@subrecord(Service.TELEDATA, 25, "ABS_CNTR_DATA", uint(1, "CN", "number"), uint(3, "CNV", "value"))
class AbsCntrData(ByFields, Subrecord, frozen=True, kw_only=True):
    """One counter."""

    number: int
    value: int


@subrecord(
    Service.TELEDATA,
    26,
    "ABS_LOOPIN_DATA",
    word(bits(4, "LIS", "state", enum=LoopState), bits(12, "LIN", "number")),
)
class AbsLoopinData(ByFields, Subrecord, frozen=True, kw_only=True):
    """One loop input."""

    number: int
    state: LoopState


STEPS_PER_LITRE = 10


class LevelUnit(OpenEnum):
    UNCALIBRATED = 0
    PERCENT = 1
    DECILITRES = 2


def _liquid(raw: int, data: Item) -> tuple[Item, ...]:
    flags = word(
        bits(3, "LLSN", "number"),
        bits(1, "RDF", values=raw),
        bits(2, "LLSVU", "unit", enum=LevelUnit),
        flag("LLSEF", "failed"),
        reserved(1),
    )
    return flags, uint(2, "MADDR", "module_address"), data


@subrecord(Service.TELEDATA, 27, "LIQUID_LEVEL_SENSOR", *_liquid(0, uint(4, "LLSD", "level")))
@subrecord(Service.TELEDATA, 27, "LIQUID_LEVEL_SENSOR", *_liquid(1, octets("LLSD", "data")))
class LiquidLevelSensor(ByFields, Subrecord, frozen=True, kw_only=True):
    """A `level` in its `unit`, or else the `data` as the sensor gave them."""

    number: int = 0
    module_address: int = 0
    unit: LevelUnit = LevelUnit.UNCALIBRATED
    failed: bool = False
    level: int | None = None
    data: bytes | None = None
    reserved: int = 0

    @property
    def litres(self) -> float | None:
        """The level, if it is a sound reading in tenths of a litre."""
        sound = self.unit == LevelUnit.DECILITRES and not self.failed
        return self.level / STEPS_PER_LITRE if sound and self.level is not None else None


class DoorCount(ByFields, Value, frozen=True, kw_only=True):
    entered: int
    left: int


def _passengers(raw: int, doors: str, data: Item) -> tuple[Item, ...]:
    return (
        word(bits(1, "RDF", values=raw), reserved(7)),
        uint(1, "DPR", doors),
        uint(1, "DRL", "doors_opened"),
        uint(2, "MADDR", "module_address"),
        data,
    )


_DOOR = group("PCD", "", DoorCount, uint(1, "IPQ", "entered"), uint(1, "OPQ", "left"))
_COUNTED = _passengers(0, "", masked("doors", "DPR", _DOOR))
_UNPARSED = _passengers(1, "doors_present", octets("PCD", "data"))


@subrecord(Service.TELEDATA, 28, "PASSENGERS_COUNTERS", *_COUNTED)
@subrecord(Service.TELEDATA, 28, "PASSENGERS_COUNTERS", *_UNPARSED)
class PassengersCounters(ByFields, Subrecord, frozen=True, kw_only=True):
    """Counts for `doors` 1 to 8, or else the mask `doors_present` and the counter's own `data`."""

    module_address: int = 0
    doors_opened: int = 0
    doors: Takes[tuple[DoorCount | None, ...] | None, Sequence[DoorCount | None]] = default(None)
    doors_present: int | None = None
    data: bytes | None = None
    reserved: int = 0
