"""The MSD in the ECALL service: GOST R 54619, 7.3.3, and 7.3.4 of its original edition."""

from datetime import datetime
from typing import TYPE_CHECKING, Required, Self, TypedDict, Unpack

import era_msd
from era_msd import DecodeError, Msd, Position, Propulsion, VehicleType
from era_msd._msd import codec, human, jsonform, values
from era_msd._wire.jsonform import plain, within
from era_msd._wire.meaning import Meaning, Quantity
from era_msd.egts._base import Service, Subrecord, subrecord
from era_msd.egts.layout import Item, bits, flag, if_left, octets, reserved, sint, text, uint, word


class _Message(Meaning[Msd | None]):
    def __init__(self) -> None:
        super().__init__(_message, "data", "format")

    def write(self, value: Msd | None, field: str = "") -> tuple[bytes | None, int]:
        return None if value is None else codec.encode_any_length(value), 1

    def to_json(self, value: Msd) -> object:
        return plain(jsonform.text(value))

    def from_json(self, value: object) -> Msd:
        return within(self.name, jsonform.from_parsed, value)


def _message(item: "RawMsdData") -> Msd | None:
    try:
        return None if item.data is None else _decode(item.data, item.format)
    except DecodeError:
        return None


def _decode(data: bytes, format: int) -> Msd:
    if format not in (0, 1):
        raise DecodeError(f"{format} is no format that the standard defines", field="format")
    return era_msd.decode(data)


class _RawMsdDataValues(TypedDict, total=False):
    format: int
    data: bytes
    msd: Msd | None


@subrecord(Service.ECALL, 40, "RAW_MSD_DATA", uint(1, "FM", "format"), octets("MSD", "data"))
class RawMsdData(Subrecord, frozen=True, kw_only=True):
    """An MSD in its own encoding. `create(msd=...)` builds one.

    `msd` is the decoded `Msd`, or None, and then `error` tells why. Format 1 is the standard's.
    Format 0 says "unknown", and is read in the same way: other bytes do not pass for an MSD.
    """

    format: int = 1
    data: bytes

    msd = _Message()

    if TYPE_CHECKING:

        @classmethod
        def create(cls, **values: Unpack[_RawMsdDataValues]) -> Self: ...

    @property
    def error(self) -> DecodeError | None:
        try:
            _decode(self.data, self.format)
        except DecodeError as error:
            return error.with_traceback(None)
        return None


def _as_far_as_sent(first: Item, *rest: Item) -> Item:
    return if_left(first, *([_as_far_as_sent(*rest)] if rest else []))


class _MsdDataValues(TypedDict, total=False):
    version: int
    message_id: int
    automatic: bool
    test_call: bool
    position_doubtful: bool
    vehicle_type: VehicleType | int
    vin: Required[str]
    propulsion: Propulsion
    timestamp: int
    latitude_mas: int
    longitude_mas: int
    direction: int
    recent_n1_latitude_delta: int | None
    recent_n1_longitude_delta: int | None
    recent_n2_latitude_delta: int | None
    recent_n2_longitude_delta: int | None
    occupants: int | None
    additional_data: bytes | None
    reserved: int
    time: datetime | None
    latitude: float | None
    longitude: float | None
    heading: float | None


@subrecord(
    Service.ECALL,
    50,
    "MSD_DATA",
    uint(1, "FV", "version"),
    uint(1, "MI", "message_id"),
    word(
        flag("ACT", "automatic"),
        flag("CLT", "test_call"),
        flag("POCN", "position_doubtful"),
        bits(4, "VT", "vehicle_type", enum=VehicleType),
        reserved(1),
    ),
    text("VIN", "vin", 17),
    word(bits(6, "VPST", "propulsion", enum=Propulsion), reserved(2)),
    uint(4, "TS", "timestamp", big_endian=True),
    sint(4, "PLAT", "latitude_mas", big_endian=True),
    sint(4, "PLON", "longitude_mas", big_endian=True),
    uint(1, "VD", "direction"),
    _as_far_as_sent(
        sint(2, "RVP n-1 LATD", "recent_n1_latitude_delta", big_endian=True),
        sint(2, "RVP n-1 LOND", "recent_n1_longitude_delta", big_endian=True),
        sint(2, "RVP n-2 LATD", "recent_n2_latitude_delta", big_endian=True),
        sint(2, "RVP n-2 LOND", "recent_n2_longitude_delta", big_endian=True),
        uint(1, "NOP", "occupants"),
        octets("AD", "additional_data"),
    ),
)
class MsdData(Subrecord, frozen=True, kw_only=True):
    """The MSD spelt out in octets, which amendment 1 withdrew.

    The units are those of `Msd`, but an unknown coordinate or delta is -1. Order 285 has
    0x7FFFFFFF and 0x7FFF instead; that coordinate reads as unknown too. A field from
    `recent_n1_latitude_delta` on can be sent only with all those before it.
    """

    version: int = 1
    message_id: int = 1
    automatic: bool = False
    test_call: bool = False
    position_doubtful: bool = False
    vehicle_type: VehicleType | int = VehicleType.M1
    vin: str
    propulsion: Propulsion = Propulsion(0)
    timestamp: int = 0
    latitude_mas: int = -1
    longitude_mas: int = -1
    direction: int = values.UNKNOWN_DIRECTION
    recent_n1_latitude_delta: int | None = None
    recent_n1_longitude_delta: int | None = None
    recent_n2_latitude_delta: int | None = None
    recent_n2_longitude_delta: int | None = None
    occupants: int | None = None
    additional_data: bytes | None = None
    reserved: int = 0

    time = Quantity[datetime | None](human.UNIX_TIME, "timestamp")
    latitude = Quantity[float | None](human.degrees(values.MAX_LATITUDE_MAS, -1), "latitude_mas")
    longitude = Quantity[float | None](human.degrees(values.MAX_LONGITUDE_MAS, -1), "longitude_mas")
    heading = Quantity[int | None](human.DIRECTION, "direction")

    if TYPE_CHECKING:

        @classmethod
        def create(cls, **values: Unpack[_MsdDataValues]) -> Self: ...

    @property
    def position(self) -> Position | None:
        latitude, longitude = self.latitude, self.longitude
        return None if latitude is None or longitude is None else Position(latitude, longitude)

    @property
    def position_trusted(self) -> bool:
        """The opposite of POCN, and so the same as in `Msd`."""
        return not self.position_doubtful
