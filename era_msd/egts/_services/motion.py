"""The acceleration and the track of a crash: GOST R 54619, 7.3.2 and 7.3.5."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple, Required, Self, TypedDict, Unpack

from era_msd._msd.values import Position
from era_msd._wire.arguments import Items
from era_msd.egts._base import Service, Subrecord, Value, subrecord
from era_msd.egts._quantities import Clock, Coordinate, Heading, Scaled
from era_msd.egts.layout import Item, bits, flag, group, repeat, sint, uint, when, word


class _AccelSampleValues(TypedDict, total=False):
    delay_ms: Required[int]
    x_raw: int
    y_raw: int
    z_raw: int
    x: float
    y: float
    z: float


class AccelSample(Value, frozen=True, kw_only=True):
    """`x`, `y` and `z` in m/s², measured `delay_ms` after the sample before."""

    delay_ms: int
    x_raw: int
    y_raw: int
    z_raw: int

    x = Scaled[float]("x_raw", 10, 32767, -32768)
    y = Scaled[float]("y_raw", 10, 32767, -32768)
    z = Scaled[float]("z_raw", 10, 32767, -32768)

    if TYPE_CHECKING:

        @classmethod
        def create(cls, **values: Unpack[_AccelSampleValues]) -> Self: ...


class AccelReading(NamedTuple):
    """An acceleration in m/s², with its own time."""

    time: datetime
    x: float
    y: float
    z: float


def _series(attribute: str, item: Item) -> tuple[Item, ...]:
    count = uint(1, "SA", values=range(1, 256))
    return count, uint(4, "ATM", "timestamp"), repeat(attribute, "SA", item)


_AXES = (sint(2, f"{axis.upper()}AAV", f"{axis}_raw") for axis in "xyz")
_ACCEL = _series("samples", group("ADS", "", AccelSample, uint(2, "RTM", "delay_ms"), *_AXES))


class _AccelDataValues(TypedDict, total=False):
    code: int
    timestamp: int
    samples: Required[Sequence[AccelSample]]
    time: datetime


@subrecord(Service.ECALL, 20, "ACCEL_DATA", *_ACCEL)
@subrecord(Service.TELEDATA, 20, "ACCEL_DATA", *_ACCEL)
@subrecord(Service.TELEDATA, 21, "ACCEL_DATA", *_ACCEL)
class AccelData(Subrecord, frozen=True, kw_only=True):
    """1 to 255 samples, from `time` on. TELEDATA has it under 20 or 21, opposite STATE_DATA."""

    code: int = 20
    timestamp: int
    samples: Items[AccelSample]

    time = Clock[datetime]("timestamp")

    if TYPE_CHECKING:

        @classmethod
        def create(cls, **values: Unpack[_AccelDataValues]) -> Self: ...

    def readings(self, *, step_mps2: float = 0.1) -> list[AccelReading]:
        """The samples with their times. For a unit that counts in 0.1 g, the step is 0.980665."""
        delays = accumulate(sample.delay_ms for sample in self.samples)
        return [
            AccelReading(
                self.time + timedelta(milliseconds=delay),
                s.x_raw * step_mps2,
                s.y_raw * step_mps2,
                s.z_raw * step_mps2,
            )
            for delay, s in zip(delays, self.samples, strict=True)
        ]


class _TrackPointValues(TypedDict, total=False):
    delay_raw: int
    latitude_raw: int | None
    longitude_raw: int | None
    south: bool
    west: bool
    speed_raw: int | None
    direction: int | None
    delay_s: float
    latitude: float | None
    longitude: float | None
    speed_kmh: float | None
    heading: float | None


class TrackPoint(Value, frozen=True, kw_only=True):
    """A place, `delay_s` after the point before. Without a fix it has nothing but the delay."""

    delay_raw: int
    latitude_raw: int | None = None
    longitude_raw: int | None = None
    south: bool = False
    west: bool = False
    speed_raw: int | None = None
    direction: int | None = None

    delay_s = Scaled[float]("delay_raw", 10, 31)
    latitude = Coordinate[float | None]("latitude_raw", "south", 90)
    longitude = Coordinate[float | None]("longitude_raw", "west", 180)
    speed_kmh = Scaled[float | None]("speed_raw", 100, 0x7FFF)
    heading = Heading("direction")

    if TYPE_CHECKING:

        @classmethod
        def create(cls, **values: Unpack[_TrackPointValues]) -> Self: ...

    @property
    def position(self) -> Position | None:
        latitude, longitude = self.latitude, self.longitude
        return None if latitude is None or longitude is None else Position(latitude, longitude)


_POINT = group(
    "TDS",
    "",
    TrackPoint,
    word(bits(5, "RTM", "delay_raw"), flag("LAHS", "south"), flag("LOHS", "west"), flag("TNDE")),
    when(
        "TNDE",
        uint(4, "LAT", "latitude_raw"),
        uint(4, "LONG", "longitude_raw"),
        word(bits(15, "SPD", "speed_raw"), bits(1, "DIRH", "direction", shift=8)),
        uint(1, "DIR", "direction"),
    ),
)


class _TrackDataValues(TypedDict, total=False):
    timestamp: int
    points: Required[Sequence[TrackPoint]]
    time: datetime


@subrecord(Service.ECALL, 62, "TRACK_DATA", *_series("points", _POINT))
class TrackData(Subrecord, frozen=True, kw_only=True):
    """1 to 255 points, from `time` on."""

    timestamp: int
    points: Items[TrackPoint]

    time = Clock[datetime]("timestamp")

    if TYPE_CHECKING:

        @classmethod
        def create(cls, **values: Unpack[_TrackDataValues]) -> Self: ...

    @property
    def times(self) -> list[datetime]:
        """The time of each point."""
        tenths = accumulate(point.delay_raw for point in self.points)
        return [self.time + timedelta(milliseconds=100 * delay) for delay in tenths]
