"""Positions in the TELEDATA service: GOST 33472, Б.2, and its draft amendment."""

from datetime import datetime
from typing import TYPE_CHECKING, Self, TypedDict, Unpack

from era_msd._msd.values import Position
from era_msd._wire.enums import OpenEnum, OpenFlags
from era_msd.egts._base import Service, Subrecord, subrecord
from era_msd.egts._quantities import Altitude, Clock, Coordinate, Heading, Scaled
from era_msd.egts._services.auth import NETWORK, MobileNetwork
from era_msd.egts._services.signature import BLOCK
from era_msd.egts.layout import Item, bits, flag, if_left, reserved, sint, uint, when, word


class EventSource(OpenEnum):
    """Why a position was sent."""

    TIMER_IGNITION_ON = 0
    DISTANCE = 1
    TURN = 2
    REQUEST = 3
    INPUT_CHANGED = 4
    TIMER_IGNITION_OFF = 5
    PERIPHERAL_DISCONNECTED = 6
    SPEED_ABOVE_THRESHOLD = 7
    RESTART = 8
    OUTPUT_OVERLOAD = 9
    CASE_OPENED = 10
    BACKUP_POWER = 11
    BACKUP_VOLTAGE_LOW = 12
    ALARM_BUTTON = 13
    VOICE_CALL_REQUEST = 14
    EMERGENCY_CALL = 15
    EXTERNAL_SERVICE = 16
    BACKUP_BATTERY_FAULT = 19
    HARSH_ACCELERATION = 20
    HARSH_BRAKING = 21
    NAVIGATION_FAULT = 22
    CRASH_SENSOR_FAULT = 23
    GSM_ANTENNA_FAULT = 24
    NAVIGATION_ANTENNA_FAULT = 25
    SPEED_BELOW_THRESHOLD = 27
    MOVING_IGNITION_OFF = 28
    TIMER_EMERGENCY_TRACKING = 29
    NAVIGATION_START_OR_END = 30
    NAVIGATION_UNSTABLE = 31
    IP_CONNECTED = 32
    REGISTRATION_UNSTABLE = 33
    CONNECTION_UNSTABLE = 34
    MODE_CHANGED = 35


_HEAD = (
    uint(4, "NTM", "timestamp"),
    uint(4, "LAT", "latitude_raw"),
    uint(4, "LONG", "longitude_raw"),
    word(
        flag("VLD", "valid"),
        flag("FIX", "fix_3d"),
        flag("CS", "pz90"),
        flag("BB", "from_memory"),
        flag("MV", "moving"),
        flag("LAHS", "south"),
        flag("LOHS", "west"),
        flag("ALTE"),
    ),
    word(
        bits(14, "SPD", "speed_raw"),
        flag("ALTS", "below_sea_level"),
        bits(1, "DIRH", "direction", shift=8),
    ),
    uint(1, "DIR", "direction"),
    uint(3, "ODM", "odometer_raw"),
    uint(1, "DIN", "digital_inputs"),
    uint(1, "SRC", "source", enum=EventSource),
)
_CELL = (NETWORK, uint(4, "LAC", "lac"), sint(2, "CID", "cell_id"), uint(1, "SS", "signal"))
_TAIL = (when("ALTE", uint(3, "ALT", "altitude_raw")), if_left(sint(2, "SRCD", "source_data")))


class _PosDataValues(TypedDict, total=False):
    timestamp: int
    latitude_raw: int
    longitude_raw: int
    south: bool
    west: bool
    valid: bool
    fix_3d: bool
    pz90: bool
    from_memory: bool
    moving: bool
    speed_raw: int
    direction: int
    altitude_raw: int | None
    below_sea_level: bool
    odometer_raw: int
    digital_inputs: int
    source: EventSource
    source_data: int | None
    network: MobileNetwork | None
    lac: int | None
    cell_id: int | None
    signal: int | None
    time: datetime
    latitude: float
    longitude: float
    speed_kmh: float
    heading: float | None
    altitude_m: float | None
    odometer_km: float


@subrecord(Service.TELEDATA, 16, "POS_DATA", *_HEAD, *_TAIL, versions=[1])
@subrecord(Service.TELEDATA, 16, "POS_DATA", *_HEAD, *_CELL, *_TAIL, versions=[2])
class PosData(Subrecord, frozen=True, kw_only=True):
    """A position.

    `time`, `latitude`, `longitude`, `speed_kmh`, `heading`, `altitude_m` and `odometer_km` give
    the raw fields in human units, and `create` takes them.

    Attributes:
        valid: Whether the terminal has a fix. Without one the coordinates mean nothing.
        pz90: Whether the datum is PZ-90.02, and not WGS 84.
        from_memory: Whether the position was stored, and is sent late.
        digital_inputs: Inputs 1 to 8, from bit 0 up.
        source_data: What `source` has to add, if it was sent.
        network: With `lac`, `cell_id` and `signal`, the serving cell: its area code, its id, and
            its strength in a unit that we do not know. Version 2 requires these, and 1 lacks them.
    """

    timestamp: int
    latitude_raw: int
    longitude_raw: int
    south: bool = False
    west: bool = False
    valid: bool = True
    fix_3d: bool = False
    pz90: bool = False
    from_memory: bool = False
    moving: bool = False
    speed_raw: int = 0
    direction: int = 0
    altitude_raw: int | None = None
    below_sea_level: bool = False
    odometer_raw: int = 0
    digital_inputs: int = 0
    source: EventSource = EventSource.TIMER_IGNITION_ON
    source_data: int | None = None
    network: MobileNetwork | None = None
    lac: int | None = None
    cell_id: int | None = None
    signal: int | None = None

    time = Clock[datetime]("timestamp")
    latitude = Coordinate[float]("latitude_raw", "south", 90)
    longitude = Coordinate[float]("longitude_raw", "west", 180)
    speed_kmh = Scaled[float]("speed_raw", 10, 0x3FFF)
    heading = Heading("direction")
    altitude_m = Altitude("altitude_raw", "below_sea_level")
    odometer_km = Scaled[float]("odometer_raw", 10, 0xFFFFFF)

    if TYPE_CHECKING:

        @classmethod
        def create(cls, **values: Unpack[_PosDataValues]) -> Self: ...

    @property
    def position(self) -> Position | None:
        """Latitude and longitude, if they are valid."""
        return Position(self.latitude, self.longitude) if self.valid else None


@subrecord(Service.TELEDATA, 31, "POS_DATA_SIG", BLOCK, *_HEAD, *_TAIL)
class PosDataSig(PosData, frozen=True, kw_only=True):
    """POS_DATA as a part of a signed block."""

    block: int

    if TYPE_CHECKING:

        @classmethod
        def create(cls, *, block: int, **values: Unpack[_PosDataValues]) -> Self: ...  # type: ignore[override]


class NavigationSystem(OpenFlags):
    GLONASS = 1
    GPS = 2
    GALILEO = 4
    COMPASS = 8
    BEIDOU = 16
    DORIS = 32
    IRNSS = 64
    QZSS = 128


def _precision(flags: tuple[Item, Item], *tail: Item) -> tuple[Item, ...]:
    return (
        word(flag("VFE"), flag("HFE"), flag("PFE"), *flags, reserved(3)),
        when("VFE", uint(2, "VDOP", "vdop_raw")),
        when("HFE", uint(2, "HDOP", "hdop_raw")),
        when("PFE", uint(2, "PDOP", "pdop_raw")),
        *tail,
    )


_SAT, _NS = uint(1, "SAT", "satellites"), uint(2, "NS", "systems", enum=NavigationSystem)
_FLAGGED = _precision((flag("SFE"), flag("NSFE")), when("SFE", _SAT), when("NSFE", _NS))
# The text says both that NSFE announces NS, and that SFE does. Terminals follow either.
_UNFLAGGED = _precision((bits(1, "SFE", values=1), bits(1, "NSFE", values=0)), _SAT, _NS)
_BY_LENGTH = {"systems_unflagged": True}


class _ExtPosDataValues(TypedDict, total=False):
    vdop_raw: int | None
    hdop_raw: int | None
    pdop_raw: int | None
    satellites: int | None
    systems: NavigationSystem | None
    systems_unflagged: bool
    reserved: int
    vdop: float | None
    hdop: float | None
    pdop: float | None


@subrecord(Service.TELEDATA, 17, "EXT_POS_DATA", *_FLAGGED)
@subrecord(Service.TELEDATA, 17, "EXT_POS_DATA", *_UNFLAGGED, constants=_BY_LENGTH)
class ExtPosData(Subrecord, frozen=True, kw_only=True):
    """The quality of the position before it. `systems_unflagged` is NS with NSFE clear."""

    vdop_raw: int | None = None
    hdop_raw: int | None = None
    pdop_raw: int | None = None
    satellites: int | None = None
    systems: NavigationSystem | None = None
    systems_unflagged: bool = False
    reserved: int = 0

    vdop = Scaled[float | None]("vdop_raw", 100, 0xFFFF)
    hdop = Scaled[float | None]("hdop_raw", 100, 0xFFFF)
    pdop = Scaled[float | None]("pdop_raw", 100, 0xFFFF)

    if TYPE_CHECKING:

        @classmethod
        def create(cls, **values: Unpack[_ExtPosDataValues]) -> Self: ...


@subrecord(Service.TELEDATA, 32, "EXT_POS_DATA_SIG", BLOCK, *_FLAGGED)
@subrecord(Service.TELEDATA, 32, "EXT_POS_DATA_SIG", BLOCK, *_UNFLAGGED, constants=_BY_LENGTH)
class ExtPosDataSig(ExtPosData, frozen=True, kw_only=True):
    """EXT_POS_DATA as a part of a signed block."""

    block: int

    if TYPE_CHECKING:

        @classmethod
        def create(cls, *, block: int, **values: Unpack[_ExtPosDataValues]) -> Self: ...  # type: ignore[override]
