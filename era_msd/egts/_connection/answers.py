"""The responses to packets. Like packets get like responses, so each is encoded only once."""

from collections.abc import Iterator
from functools import cache

from era_msd._wire.octets import frame
from era_msd._wire.octets.results import ResultCode
from era_msd._wire.octets.templates import find_holes
from era_msd.egts import _codec
from era_msd.egts._base import RecordResponse, Service
from era_msd.egts._connection.inbox import NO_VERDICT
from era_msd.egts._packet import Packet, PacketType, Record, Route

MAX_WEIGHT = 16384
"""Of the templates that are kept. A form weighs its records, and 8 besides."""
_RESPONSE, _RECORD, _ACKNOWLEDGEMENT = frame.MAX_HEADER + 5, 7, 6
"""The bytes that each takes, without what it holds."""

Form = tuple[int, ResultCode | None, Route | None, bytes, bytes]
"""All that an answer depends on, but for its numbers: the size of the peer's buffer; the result
and the route of the packet; its verdicts, from `Inbox.finish`; and its `Received.services`.
The result is None for a response, whose records are acknowledged in packets of data."""

_Group = tuple[Service, Service, list[int]]
"""A record of acknowledgements: its two services, and the places of the records that it answers."""

Template = tuple[bytes, bytes]
"""A packet and its holes, for `fill`. They index the numbers of the records of the packet that is
answered; and then that packet's id, the answer's own id, and the numbers of its own records."""


class Answers:
    """The packets that answer each form. Peers pick the forms, so a full cache starts anew."""

    def __init__(self, version: int, long_oid: bool, on_device: bool) -> None:
        self.kept: dict[Form, tuple[Template, ...]] = {}
        self._version, self._long_oid = version, long_oid
        self._on_device = on_device
        self._weight = 0

    def make(self, form: Form) -> tuple[Template, ...]:
        peer_buffer, result, route, verdicts, services = form
        verdicts = verdicts or bytes(len(services) // 2)
        templates = []
        for at, groups in enumerate(_spread(_groups(verdicts, services), peer_buffer - _RESPONSE)):
            if result is None and not groups:
                continue
            data, twin = (
                self._encode(None if at else result, route, verdicts, groups, mask)
                for mask in (0, 0xFFFF)
            )
            templates.append((data, find_holes(data, twin)))
        weight = len(verdicts) + 8
        if self._weight + weight > MAX_WEIGHT:
            self.kept.clear()
            self._weight = 0
        self._weight += weight
        self.kept[form] = answer = tuple(templates)
        return answer

    def _encode(
        self,
        result: ResultCode | None,
        route: Route | None,
        verdicts: bytes,
        groups: list[_Group],
        mask: int,
    ) -> bytes:
        """In place of each number it has that number's index, with the bits of `mask` inverted."""
        answered_id, own_id, own_number = range(len(verdicts), len(verdicts) + 3)
        records = tuple(
            Record(
                number=own_number ^ mask,
                service=service,
                recipient_service=recipient,
                source_on_device=self._on_device,
                recipient_on_device=not self._on_device,
                subrecords=tuple(
                    RecordResponse(record_number=at ^ mask, result=ResultCode(verdicts[at]))
                    for at in places
                ),
            )
            for service, recipient, places in groups
        )
        packet = Packet(
            packet_id=own_id ^ mask,
            packet_type=PacketType.APPDATA if result is None else PacketType.RESPONSE,
            response_packet_id=None if result is None else answered_id ^ mask,
            result=result,
            route=route and Route(peer=route.recipient, recipient=route.peer, ttl=255),
            records=records,
            version=self._version,
            long_oid=self._long_oid,
        )
        return _codec.encode(packet)


shared_answers = cache(Answers)
"""One cache serves all the connections of a dialect and a side."""


def _groups(verdicts: bytes, services: bytes) -> Iterator[_Group]:
    """Each acknowledgement comes from the service that its record was for."""
    groups: dict[bytes, list[int]] = {}
    for at, verdict in enumerate(verdicts):
        if verdict != NO_VERDICT:
            groups.setdefault(services[2 * at : 2 * at + 2], []).append(at)
    return ((Service(pair[1]), Service(pair[0]), places) for pair, places in groups.items())


def _spread(groups: Iterator[_Group], room: int) -> list[list[_Group]]:
    """One response holds the acknowledgements. Those that do not fit follow as data."""
    packets: list[list[_Group]] = [[]]
    left = room
    for service, recipient, places in groups:
        while places:
            if left < _RECORD + _ACKNOWLEDGEMENT:
                packets.append([])
                left = room
            count = (left - _RECORD) // _ACKNOWLEDGEMENT
            some, places = places[:count], places[count:]
            packets[-1].append((service, recipient, some))
            left -= _RECORD + _ACKNOWLEDGEMENT * len(some)
    return packets
