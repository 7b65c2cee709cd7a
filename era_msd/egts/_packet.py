"""Packets and records, and their layouts: GOST R 54619, tables 3, 5 to 7, and 14."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cache
from typing import TYPE_CHECKING, Required, Self, TypedDict, Unpack

from msgspec.structs import force_setattr

from era_msd._wire.arguments import Items, default
from era_msd._wire.enums import OpenEnum
from era_msd._wire.octets import declare as d
from era_msd._wire.octets.lower import lower
from era_msd._wire.octets.plan import Group
from era_msd._wire.octets.results import ResultCode
from era_msd.egts._base import RecordResponse, Service, Subrecord, Value
from era_msd.egts._create import ByFields
from era_msd.egts._quantities import Clock

_SAME = Service(256)


class PacketType(OpenEnum):
    RESPONSE = 0
    APPDATA = 1
    SIGNED_APPDATA = 2


class RecordFields(TypedDict, total=False):
    """What a record has besides its number, its service and its subrecords."""

    recipient_service: Service
    object_id: int | None
    event_id: int | None
    timestamp: int | None
    priority: int
    source_on_device: bool
    recipient_on_device: bool
    time: datetime | None


class SendFields(RecordFields, total=False):
    service: int | None


class _RecordValues(RecordFields, total=False):
    number: Required[int]
    service: Required[Service]
    subrecords: Sequence[Subrecord]


class Record(Value, frozen=True, kw_only=True):
    """What one service sends to another.

    Attributes:
        number: RN, by which the record is acknowledged.
        service: SST, the service that made it.
        recipient_service: RST. By default it is `service`.
        object_id: OID, the terminal that the record is from or for.
        event_id: EVID, which ties the records of one event together.
        timestamp: TM, in seconds since 2010. `time` gives it as a datetime.
        priority: RPP, from 0 (highest) to 7. The older editions read these bits as `group` and
            `group_priority`.
        source_on_device: SSOD. In practice it does not show which way the record goes.
        recipient_on_device: RSOD.
    """

    number: int
    service: Service
    recipient_service: Service = _SAME
    object_id: int | None = None
    event_id: int | None = None
    timestamp: int | None = None
    priority: int = 0
    source_on_device: bool = False
    recipient_on_device: bool = False
    subrecords: Items[Subrecord] = default(())

    time = Clock[datetime | None]("timestamp")

    if TYPE_CHECKING:

        @classmethod
        def create(cls, **values: Unpack[_RecordValues]) -> Self: ...

    def __post_init__(self) -> None:
        if self.recipient_service is _SAME:
            force_setattr(self, "recipient_service", self.service)
        if isinstance(self.subrecords, list):
            force_setattr(self, "subrecords", tuple(self.subrecords))

    @property
    def group(self) -> bool:
        """GRP: whether `object_id` names a group."""
        return bool(self.priority & 4)

    @property
    def group_priority(self) -> int:
        """The priority of the editions that have GRP, from 0 to 3."""
        return self.priority & 3


def carries_data(record: Record) -> bool:
    """Whether it is more than acknowledgements, and so wants one itself."""
    return not record.subrecords or not all(type(s) is RecordResponse for s in record.subrecords)


class Route(ByFields, Value, frozen=True, kw_only=True):
    """The platforms that a packet goes from (PRA) and to (RCA), and the hops that it has left."""

    peer: int
    recipient: int
    ttl: int


class Packet(ByFields, Value, frozen=True, kw_only=True):
    """One packet of the transport layer. Its lengths and checksums are computed.

    Attributes:
        packet_id: PID, by which the packet is acknowledged.
        response_packet_id: RPID. In a response, the packet that it answers.
        result: PR. In a response, how that packet fared.
        signature: SIGD, in a signed packet.
        body: SFRD, if it is encrypted or compressed. The standard defines no algorithm, so
            `records` and the three fields above stay empty.
        priority: PR, from 0 (highest) to 3.
        encryption: ENA.
        key_id: SKID.
        header_encoding: HE, which is reserved.
        header_version: PRV. It is 1, though with `version` 2 it may be 2.
        version: The version of the service layer, 1 or 2. It is not on the wire.
        long_oid: Whether object ids have 8 bytes in version 1, as in the draft amendment to
            GOST 33472. It is not on the wire either.
    """

    packet_id: int
    packet_type: PacketType = PacketType.APPDATA
    response_packet_id: int | None = None
    result: ResultCode | None = None
    priority: int = 0
    route: Route | None = None
    compressed: bool = False
    encryption: int = 0
    key_id: int = 0
    header_encoding: int = 0
    header_version: int = 1
    version: int = 1
    long_oid: bool = False
    signature: bytes | None = None
    body: bytes | None = None
    records: Items[Record] = default(())

    def __post_init__(self) -> None:
        if isinstance(self.records, list):
            force_setattr(self, "records", tuple(self.records))


def with_object_ids(
    packet: Packet, login: int | None = None
) -> Iterator[tuple[int | None, Record]]:
    """Each record with its object id, or the last before it in the packet, or else `login`."""
    object_id = login
    for record in packet.records:
        object_id = object_id if record.object_id is None else record.object_id
        yield object_id, record


def _record(oid_size: int) -> d.Item:
    return d.group(
        "SDR",
        "",
        Record,
        d.uint(2, "RL"),
        d.uint(2, "RN", "number"),
        d.word(
            d.flag("OBFE"),
            d.flag("EVFE"),
            d.flag("TMFE"),
            d.bits(3, "RPP", "priority"),
            d.flag("RSOD", "recipient_on_device"),
            d.flag("SSOD", "source_on_device"),
        ),
        d.when("OBFE", d.uint(oid_size, "OID", "object_id")),
        d.when("EVFE", d.uint(4, "EVID", "event_id")),
        d.when("TMFE", d.uint(4, "TM", "timestamp")),
        d.uint(1, "SST", "service", enum=Service),
        d.uint(1, "RST", "recipient_service", enum=Service),
        d.subrecords("subrecords", "RL", "service", "recipient_service"),
    )


def _header(version: int, types: int | range, compressed: int, encryption: range) -> list[d.Item]:
    route = d.uint(2, "PRA", "peer"), d.uint(2, "RCA", "recipient"), d.uint(1, "TTL", "ttl")
    return [
        d.uint(1, "PRV", "header_version", values=range(1, version + 1)),
        d.uint(1, "SKID", "key_id"),
        d.word(
            d.bits(2, "PR", "priority"),
            d.Item(kind="bool", size=1, name="CMP", attribute="compressed", values=compressed),
            d.bits(2, "ENA", "encryption", values=encryption),
            d.flag("RTE"),
            d.bits(2, "PRF", values=0),
        ),
        d.framing(1, "HL"),
        d.uint(1, "HE", "header_encoding"),
        d.framing(2, "FDL"),
        d.uint(2, "PID", "packet_id"),
        d.uint(1, "PT", "packet_type", enum=PacketType, values=types),
        d.when("RTE", d.group("route", "route", Route, *route)),
        d.framing(1, "HCS"),
    ]


@cache
def layouts(version: int, long_oid: bool) -> tuple[Group, ...]:
    records = d.repeat("records", None, _record(8 if long_oid or version == 2 else 4))
    response = d.uint(2, "RPID", "response_packet_id"), d.uint(1, "PR", "result", enum=ResultCode)
    signature = d.uint(2, "SIGL"), d.octets("SIGD", "signature", "SIGL")
    opaque = d.octets("SFRD", "body")
    forms = {
        "APPDATA": [*_header(version, 1, 0, range(1)), records],
        "RESPONSE": [*_header(version, 0, 0, range(1)), *response, records],
        "SIGNED_APPDATA": [*_header(version, 2, 0, range(1)), *signature, records],
        "an encrypted packet": [*_header(version, range(3), 0, range(1, 4)), opaque],
        "a compressed packet": [*_header(version, range(3), 1, range(4)), opaque],
    }
    settings = {"version": version, "long_oid": long_oid}
    return tuple(lower(Packet, name, items, settings) for name, items in forms.items())
