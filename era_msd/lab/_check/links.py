"""A recording as conversations: its connections, who sent each packet, and what answers it."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Generic, TypeVar

from msgspec import Struct

from era_msd import egts, sms
from era_msd._intake.flows.tracing import Traced
from era_msd._intake.origin import Origin
from era_msd._intake.pieces import Connection, Medium
from era_msd._intake.received import Received
from era_msd._intake.spelling.peers import has_port
from era_msd.egts._connection.tolerance import results_in
from era_msd.egts._packet import carries_data
from era_msd.lab._check.sides import by_content, identity_in

_T = TypeVar("_T")
_NUMBERS = 65536


class Sent(Struct, eq=False):
    """A packet of a link.

    Attributes:
        index: Into the messages.
        by_unit: Whether the end that logs in sent it. None if nothing tells.
    """

    index: int
    message: Received
    packet: egts.Packet
    by_unit: bool | None = None

    @property
    def where(self) -> str:
        return str(self.message.origin.place)

    @property
    def is_response(self) -> bool:
        return self.packet.packet_type == egts.PacketType.RESPONSE


Acknowledgement = tuple[Sent, egts.RecordResponse]


class Wait(Struct, Generic[_T], eq=False):
    """A packet or a record that wants an answer.

    Attributes:
        copies: Where it was sent, and sent again, until its first answer.
        displaced: The packet in which its sender used its number again before any answer.
        swapped: The response that has its number with the two bytes swapped.
        in_doubt: Whether an answer with its number may as well be to the other end.
    """

    value: _T
    number: int
    copies: list[Sent]
    answers: list[Sent] = []
    displaced: Sent | None = None
    swapped: Sent | None = None
    in_doubt: bool = False

    @property
    def is_open(self) -> bool:
        return not (self.answers or self.swapped)


class _Waits(Generic[_T]):
    """The packets, or the records, of both ends by their numbers."""

    def __init__(self) -> None:
        self.all: list[Wait[_T]] = []
        self.of: dict[tuple[int, int], Wait[_T]] = {}
        self._latest: dict[tuple[Hashable, int], Wait[_T]] = {}
        self._ends: dict[Hashable, None] = {}

    def add(self, sent: Sent, end: Hashable, number: int, value: _T) -> None:
        self._ends[end] = None
        wait = self._latest.get((end, number))
        if wait and wait.copies[-1] is sent:
            return
        if wait and wait.is_open and wait.value == value:
            wait.copies.append(sent)
        else:
            if wait and wait.is_open:
                wait.displaced = sent
            wait = self._latest[end, number] = Wait(value, number, [sent])
            self.all.append(wait)
        self.of[sent.index, number] = wait

    def candidates(self, end: Hashable, number: int) -> list[Wait[_T]]:
        """What an answer from that end may be to: those that have none yet, or else the others."""
        others = (other for other in self._ends if other is None or other != end)
        found = [wait for other in others if (wait := self._latest.get((other, number)))]
        return [wait for wait in found if wait.is_open] or found

    def answer(self, sent: Sent, end: Hashable, number: int) -> Wait[_T] | None:
        found = self.candidates(end, number)
        for wait in found if len(found) > 1 else ():
            wait.in_doubt = wait.in_doubt or wait.is_open
        if oldest := min(found, key=lambda wait: wait.copies[0].index, default=None):
            oldest.answers.append(sent)
        return oldest


class Link:
    """One connection, or the SMS to and from one number.

    Attributes:
        unit: The TID of its last login, or else the one object id that its records have.
        told_apart: Whether the input tells it from other connections. If not, only its packets
            do, and connections that ran at the same time are mixed in it.
        directed: Whether the input tells who sent each packet.
        of_platforms: Whether its login is a DISPATCHER_IDENTITY.
        connection: What the input shows of its start and its end.
        strays: The responses to no packet of it.
    """

    def __init__(self, packets: list[Sent], *, by_sms: bool, told_apart: bool) -> None:
        self.packets, self.by_sms, self.told_apart = packets, by_sms, told_apart
        self.connection = _connection(packets[0].message.origin) or Connection(told_apart)
        identities = [item for sent in packets if (item := identity_in(sent.packet))]
        self.of_platforms = any(isinstance(item, egts.DispatcherIdentity) for item in identities)
        self.unit = _unit(packets, identities)
        self.strays: list[Sent] = []
        self._packets: _Waits[egts.Packet] = _Waits()
        self._records: _Waits[egts.Record] = _Waits()
        self._acknowledgements: dict[Wait[egts.Record], list[Acknowledgement]] = {}
        for sent in packets:
            sent.by_unit = by_content(sent.packet, of_platforms=self.of_platforms)
        ends = None if by_sms else _ends(packets, self.connection.opened)
        self.directed = ends is not None
        for at, sent in enumerate(packets):
            if ends is None and sent.by_unit is None:
                sent.by_unit = self._by_answers(sent)
            self._take(sent, ends[at] if ends else sent.by_unit)

    @property
    def packet_waits(self) -> list[Wait[egts.Packet]]:
        return self._packets.all

    @property
    def record_waits(self) -> list[Wait[egts.Record]]:
        return self._records.all

    def response_to(self, sent: Sent) -> Sent | None:
        """The first later RESPONSE of the other end. A copy of the packet is no reuse of its id."""
        wait = self._packets.of.get((sent.index, sent.packet.packet_id))
        return wait.answers[0] if wait and wait.answers else None

    def acknowledgement_of(self, sent: Sent, record: egts.Record) -> Acknowledgement | None:
        """The first later RECORD_RESPONSE of the other end, before the number is used again."""
        return next(self.acknowledgements_of(sent, record), None)

    def acknowledgements_of(self, sent: Sent, record: egts.Record) -> Iterator[Acknowledgement]:
        """All of them, since IN_PROGRESS may be followed by the outcome."""
        wait = self._records.of.get((sent.index, record.number))
        return iter(self._acknowledgements.get(wait, ()) if wait else ())

    def _take(self, sent: Sent, end: Hashable) -> None:
        packet = sent.packet
        answered = packet.response_packet_id
        if answered is not None and (meant := self._swapped(end, answered)):
            meant.swapped = sent
        elif answered is not None and not self._packets.answer(sent, end, answered):
            self.strays.append(sent)
        for _, item in acknowledgements_in(packet):
            if wait := self._records.answer(sent, end, item.record_number):
                self._acknowledgements.setdefault(wait, []).append((sent, item))
        if not sent.is_response:
            self._packets.add(sent, end, packet.packet_id, packet)
        for record in filter(carries_data, packet.records):
            self._records.add(sent, end, record.number, record)

    def _swapped(self, end: Hashable, number: int) -> Wait[egts.Packet] | None:
        """The packet that waits under the swapped number, if none does under the number."""
        if any(wait.is_open for wait in self._packets.candidates(end, number)):
            return None
        found = self._packets.candidates(end, int.from_bytes(number.to_bytes(2), "little"))
        return next((wait for wait in found if wait.is_open), None)

    def _by_answers(self, sent: Sent) -> bool | None:
        """An answer comes from the other end than all that it may be an answer to."""
        answered = sent.packet.response_packet_id
        packets = [] if answered is None else self._packets.candidates(None, answered)
        if answered is not None and (meant := self._swapped(None, answered)):
            packets = [meant]
        of_packets = {wait.copies[0].by_unit for wait in packets if wait.is_open}
        of_records = {
            wait.copies[0].by_unit
            for record, item in acknowledgements_in(sent.packet)
            for wait in self._records.candidates(None, item.record_number)
            if record.service == wait.value.recipient_service
        }
        again = {wait.copies[0].by_unit for wait in packets}
        for askers in (of_packets, of_records, again):
            if len(askers) == 1 and None not in askers:
                return not askers.pop()
        return None


def acknowledgements_in(packet: egts.Packet) -> Iterator[tuple[egts.Record, egts.RecordResponse]]:
    for record in packet.records:
        for item in record.subrecords:
            if isinstance(item, egts.RecordResponse):
                yield record, item


def links(messages: Sequence[Received]) -> list[Link]:
    """In the order of their first packets. A message that holds no packet is in none."""
    runs: list[_Run] = []
    current: dict[Hashable, _Run] = {}
    for index, message in enumerate(messages):
        if not isinstance(packet := message.content, egts.Packet):
            continue
        if isinstance(message.message, sms.Carried):
            key: Hashable = ("sms", message.message.parts[0].address)
            told_apart = by_sms = True
        else:
            (key, told_apart), by_sms = channel(message.origin), False
        sent, run = Sent(index, message, packet), current.get(key)
        connection = _connection(message.origin)
        may_end = not (by_sms or (connection and connection.opened))
        if run is None or (may_end and run.is_ended_by(sent)):
            run = current[key] = _Run(by_sms, told_apart)
            runs.append(run)
        run.add(sent)
    return [Link(run.packets, by_sms=run.by_sms, told_apart=run.told_apart) for run in runs]


def channel(origin: Origin) -> tuple[Hashable, bool]:
    """What the packets of a connection share, and whether no other has that at the same time."""
    if connection := _connection(origin):
        return connection, True
    ends = frozenset(filter(None, (origin.sender, origin.receiver)))
    return (origin.place.file, ends), bool(ends) and all(map(has_port, ends))


def _connection(origin: Origin) -> Connection | None:
    connection = origin.flow.connection if isinstance(origin, Traced) else None
    return connection if connection and connection.known else None


def _end_of(origin: Origin) -> Hashable:
    """What the packets of one direction share, or None."""
    if origin.sender or origin.receiver:
        return origin.sender, origin.receiver
    if not isinstance(origin, Traced):
        return None
    return origin.flow if origin.flow.medium is Medium.WIRE else origin.flow.way


class _Run:
    """The packets of a channel, until they show that a new connection has begun."""

    def __init__(self, by_sms: bool, told_apart: bool) -> None:
        self.by_sms, self.told_apart = by_sms, told_apart
        self.packets: list[Sent] = []
        self._numbered: dict[bool, dict[int, egts.Packet]] = {True: {}, False: {}}
        self._last: dict[bool, int] = {}
        self._login: egts.Packet | None = None
        self._result: egts.ResultCode | None = None
        self._of_platforms = self._went_on = False

    def add(self, sent: Sent) -> None:
        self.packets.append(sent)
        packet = sent.packet
        if identity := identity_in(packet):
            self._login, self._result, self._went_on = packet, None, False
            self._of_platforms = isinstance(identity, egts.DispatcherIdentity)
        for result in results_in(packet.records):
            self._result = result
        if (side := self._side(sent)) is not None:
            if self._numbered[side].get(packet.packet_id) != packet:
                self._last[side] = packet.packet_id
            self._numbered[side][packet.packet_id] = packet
            self._went_on |= side and not identity

    def is_ended_by(self, sent: Sent) -> bool:
        packet, side = sent.packet, self._side(sent)
        if side is None:
            return False
        number, seen = packet.packet_id, self._numbered[side]
        step = (number - self._last.get(side, number - 1)) % _NUMBERS
        goes_on = 0 < step < _NUMBERS // 2
        if not identity_in(packet):
            again = bool(step) and not goes_on and seen.get(number) != packet
            return again and (number in seen or number < next(iter(seen)))
        if packet == self._login:
            return self._result is not None or (self._went_on and not self.told_apart)
        if self.told_apart or self._result == egts.ResultCode.ID_NFOUND:
            return not goes_on
        if self._login is None or self._result is not None or self._went_on:
            return self._login is not None or not goes_on
        return not (goes_on and identity_in(packet) == identity_in(self._login))

    def _side(self, sent: Sent) -> bool | None:
        if sent.is_response:
            return None
        return by_content(sent.packet, of_platforms=self._of_platforms)


def _unit(packets: list[Sent], identities: list[egts.Subrecord]) -> int | None:
    for item in reversed(identities):
        if isinstance(item, egts.TermIdentity) and item.terminal_id:
            return item.terminal_id
    ids = {record.object_id for sent in packets for record in sent.packet.records} - {None, 0}
    return ids.pop() if len(ids) == 1 else None


def _ends(packets: list[Sent], opened: Origin | None) -> list[Hashable] | None:
    """The end that sent each packet, if the origins tell. Then `by_unit` follows from that."""
    ends = [_end_of(sent.message.origin) for sent in packets]
    distinct, origin = set(ends), packets[0].message.origin
    if None in distinct or len(distinct) > 2:
        return None
    # A log may name the peer in the same way for both directions.
    if len(distinct) == 1 and not (origin.sender and origin.receiver):
        return None
    of_login, of_content = set(), set()
    for end, sent in zip(ends, packets, strict=True):
        if sent.by_unit is not None:
            of_content.add(first_is_unit := (end == ends[0]) == sent.by_unit)
            if identity_in(sent.packet) or results_in(sent.packet.records):
                of_login.add(first_is_unit)
    if not opened and len(of_content if len(distinct) == 1 else of_login) > 1:
        return None
    of_opening = {origin.sender == opened.sender} if opened and opened.sender else set()
    known = next(
        (signs.pop() for signs in (of_login, of_opening, of_content) if len(signs) == 1), None
    )
    for end, sent in zip(ends, packets, strict=True):
        sent.by_unit = None if known is None else (end == ends[0]) == known
    return ends
