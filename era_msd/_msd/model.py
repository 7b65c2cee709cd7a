"""The MSD as a value."""

from datetime import datetime
from typing import Self

from msgspec import Struct

from era_msd._msd import binding, human, values
from era_msd._msd.additional import AdditionalData
from era_msd._msd.blocks import EraData, EuroNcapData
from era_msd._msd.values import Delta, Mas, Position, Propulsion, VehicleType
from era_msd._wire import jsonform
from era_msd._wire.arguments import suggesting
from era_msd._wire.backend import per_codec
from era_msd._wire.meaning import Quantity
from era_msd.errors import EncodeError

NO_PROPULSION = Propulsion(0)
DEFAULT_VERSION = 2
MAX_MESSAGE_BYTES = 140


class Msd(Struct, frozen=True, kw_only=True, gc=False, repr_omit_defaults=True):
    """The Minimum Set of Data, in any version.

    The fields hold what the wire holds. The properties give degrees and times, and None for a
    value that is unknown or outside its range. `create` takes those units.

    Attributes:
        version: 1, 2 or 3.
        message_id: 1 in the first message of a call, and one more in each resend.
        automatic: Whether a sensor started the call, and not a person.
        test_call: Whether this is a test, and no emergency.
        position_trusted: Whether the unit believes the position to be within 150 m.
        timestamp: Seconds since 1970 in UTC, or 0.
        latitude_mas: Milliarcseconds north, or 0x7FFFFFFF.
        longitude_mas: Milliarcseconds east, or 0x7FFFFFFF.
        direction: Steps of 2 degrees clockwise from magnetic north, or 255.
        recent_n1: The step from the position to where the vehicle was before.
        recent_n2: The step from there to where it was before that.
        occupants: The number of people, or 255, or None if the field was left out.
        explicit_false: The propulsion flags that were sent as FALSE, and not just left out.
        quirks: Whatever else it takes to write the same bytes again, such as unknown
            extensions. Pass it on unchanged, or drop it.
    """

    version: int
    message_id: int
    automatic: bool
    test_call: bool
    position_trusted: bool
    vehicle_type: VehicleType
    vin: str
    propulsion: Propulsion
    timestamp: int
    latitude_mas: int
    longitude_mas: int
    direction: int
    recent_n1: Delta | None = None
    recent_n2: Delta | None = None
    occupants: int | None = None
    additional_data: AdditionalData | None = None
    explicit_false: Propulsion = NO_PROPULSION
    quirks: tuple[tuple[str, str], ...] = ()

    time = Quantity[datetime | None](
        human.UNIX_TIME, "timestamp", doc="When the incident happened, in UTC."
    )
    latitude = human.LATITUDE
    longitude = human.LONGITUDE
    heading = Quantity[int | None](
        human.DIRECTION,
        "direction",
        doc="The direction of travel, in degrees clockwise from magnetic north.",
    )
    occupant_count = Quantity[int | None](
        human.OCCUPANTS, "occupants", doc="`occupants`, with None for both ways of saying unknown."
    )

    @property
    def _place(self) -> Mas | None:
        return values.on_earth(self.latitude_mas, self.longitude_mas)

    @property
    def position(self) -> Position | None:
        """Latitude and longitude, if both are known."""
        return values.in_degrees(self._place)

    @property
    def recent_n1_position(self) -> Position | None:
        """Where the vehicle was before."""
        return values.in_degrees(values.moved(self._place, self.recent_n1))

    @property
    def recent_n2_position(self) -> Position | None:
        """Where it was before that. It is measured from N1, so without N1 it is None."""
        n1 = values.moved(self._place, self.recent_n1)
        return values.in_degrees(values.moved(n1, self.recent_n2))

    @classmethod
    @suggesting
    def create(
        cls,
        *,
        vin: str = values.UNKNOWN_VIN,
        latitude: float | None = None,
        longitude: float | None = None,
        time: datetime | None = None,
        heading: float | None = None,
        version: int = DEFAULT_VERSION,
        message_id: int = 1,
        automatic: bool = False,
        test_call: bool = False,
        position_trusted: bool | None = None,
        vehicle_type: VehicleType | int | str = VehicleType.M1,
        propulsion: Propulsion = NO_PROPULSION,
        recent_n1: Delta | tuple[float, float] | None = None,
        recent_n2: Delta | tuple[float, float] | None = None,
        occupants: int | None = None,
        additional_data: AdditionalData | EraData | EuroNcapData | None = None,
    ) -> Self:
        """Build a message from degrees and an aware datetime. What is left out is unknown.

        The position is trusted if one is given, unless `position_trusted` says otherwise. A
        recent location is a latitude and a longitude, or a Delta. Version 3 cannot leave those
        out, and gets steps of zero.

        Raises:
            EncodeError: The values do not make a message.
        """
        if (latitude is None) != (longitude is None):
            missing = "latitude" if latitude is None else "longitude"
            raise EncodeError("is missing: a position needs both coordinates", field=missing)
        place = human.mas(latitude, longitude)
        if position_trusted and latitude is None:
            raise EncodeError("is true, but there is no position", field="position_trusted")
        if version == 3:
            recent_n1, recent_n2 = (Delta(0, 0) if r is None else r for r in (recent_n1, recent_n2))
        n1, n2 = human.recent(values.on_earth(*place), recent_n1, recent_n2)
        if type(propulsion) is int and 0 <= propulsion < 128:
            propulsion = Propulsion(propulsion)
        if isinstance(additional_data, EraData | EuroNcapData):
            additional_data = AdditionalData.from_value(additional_data)
        msd = cls(
            version=version,
            message_id=message_id,
            automatic=automatic,
            test_call=test_call,
            position_trusted=latitude is not None if position_trusted is None else position_trusted,
            vehicle_type=jsonform.member(VehicleType, vehicle_type, "vehicle_type"),
            vin=human.vin(vin),
            propulsion=propulsion,
            timestamp=Msd.time.write(time)[0],
            latitude_mas=place[0],
            longitude_mas=place[1],
            direction=Msd.heading.write(heading)[0],
            recent_n1=n1,
            recent_n2=n2,
            occupants=occupants,
            additional_data=additional_data,
        )
        CODEC.encode(msd, MAX_MESSAGE_BYTES)
        return msd


# The codec makes instances of the class, and `create` validates with the codec, so both are here.
PLAN = binding.plan_for(Msd)
CODEC = per_codec(PLAN)
