"""What the two ends share: the way of a packet that came, and the application's verdicts."""

from abc import abstractmethod
from collections.abc import Sequence

from era_msd._wire import endings
from era_msd._wire.buffers import BytesLike
from era_msd._wire.octets.results import ResultCode
from era_msd.egts._base import Service
from era_msd.egts._connection.events import Deviation, Event, Login, RecordReceived, Timers
from era_msd.egts._connection.inbox import Backlog, Inbox, Received
from era_msd.egts._connection.sender import Sender
from era_msd.egts._connection.tolerance import is_padding, may_hide_refusal
from era_msd.egts._packet import Packet, PacketType, Record, Route, with_object_ids
from era_msd.egts._stream import Damage

_AUTH, _OK = Service.AUTH, ResultCode.OK
"""A member is slow to look up in its enumeration."""


class Connection(Sender):
    """One end of an EGTS connection. Bytes and the time go in; events and bytes come out.

    `now` is seconds on any steady clock. After each call, write `data_to_send()` to the socket,
    and call `tick` when `deadline` comes.
    """

    _BACKLOG_BYTES: int

    def __init__(
        self,
        now: float,
        version: int,
        long_oid: bool,
        timers: Timers,
        first_number: int,
        tolerant: bool,
        address: int | None,
    ) -> None:
        if address is not None and not (isinstance(address, int) and 0 <= address <= 0xFFFF):
            raise ValueError(f"address is {address!r}, and must be within 0..65535")
        super().__init__(now, version, long_oid, timers, first_number, tolerant)
        self._address = address
        self._wary = address is not None
        self._inbox = Inbox()
        self._backlog = Backlog(self._BACKLOG_BYTES if tolerant else 0)
        self._undecided: dict[RecordReceived, Received] = {}
        self._login: Login | None = None
        self._object_id: int | None = None
        self._gate: Received | None = None
        """The packet whose response must go out before our next step of the login."""

    def receive(self, data: BytesLike, now: float) -> list[Event]:
        """Take bytes from the socket."""
        if self._closed:
            return self._drain()
        for raw, packet in self._decoder._feed(data):
            if self._outbox.packets or self._wary or not self._ready or type(packet) is not Packet:
                self._take(raw, packet, now)
                continue
            # Nothing is under way, as is usual. The rest is what `_take` then comes to.
            self._heard = now
            received, records = self._inbox.begin(packet, raw), packet.records
            if type(received) is not Received:
                self._turn_away(packet, received)
            elif _AUTH in received.services:
                self._take_login(received, now)
            elif received.fresh is not records or not records or self._commands.waiting:
                self._deliver(received)
            else:
                unit, packet_id, route = self._object_id, packet.packet_id, packet.route
                for record in records:
                    if record.object_id is not None:
                        unit = record.object_id
                    event = RecordReceived(record, packet_id, self._login, unit, route)
                    self._events.append(event)
                    self._undecided[event] = received
        events, self._events = self._events, []
        return events

    def receive_eof(self, now: float) -> list[Event]:
        """The socket has closed, or failed."""
        if not self._closed:
            for raw, item in self._decoder._feed(b"", final=True):
                self._take(raw, item, now)
            done = self._ready and not self.unacknowledged
            (self._close if done else self._give_up)(endings.PEER_CLOSED)
        return self._drain()

    def accept(self, event: RecordReceived, result: ResultCode = ResultCode.OK) -> None:
        """Say that a record is safe with you. Its packet is answered once all its records are.

        For each part of an image but the last, the standard wants the result IN_PROGRESS.
        """
        if result is not _OK:
            if result not in (_OK, ResultCode.IN_PROGRESS):
                raise ValueError("a record is accepted with OK or IN_PROGRESS; else use refuse")
            self._note(event, result)
        try:
            received = self._undecided.pop(event)
        except (KeyError, TypeError):
            # A record that has its verdict already needs none.
            _check_event(event)
            return
        if received.waiting > 1:
            received.waiting -= 1
            return
        self._writer.answer(received, self._inbox.finish(received))
        if received is self._gate:
            self._gate = None
            self._answered(None, self._heard)

    def refuse(self, event: RecordReceived, result: ResultCode = ResultCode.PROC_DENIED) -> None:
        """Say that you have not taken a record. If its packet comes again, so does the record."""
        if not 128 <= result <= 255:
            raise ValueError("a record is refused with a result code from 128 up")
        self._note(event, result)
        Connection.accept(self, event)  # It leaves the verdict that is noted.

    @abstractmethod
    def _puts_off(self, packet: Packet) -> bool:
        """Whether a packet that came before the login's end gets no answer for now."""

    @abstractmethod
    def _take_login(self, received: Received, now: float) -> None:
        """Take a packet that may hold a step of the login, or may have come before it.

        After the login, it is called only for a packet that has a record of AUTH, or while a step
        of ours waits for its acknowledgement.
        """

    @abstractmethod
    def _answered(self, received: Received | None, now: float) -> None:
        """Take our next step, now that the packet is answered or with the application."""

    def _screen(self, received: Received) -> None:
        """Give a verdict on the records that the application is not to see."""

    def _take(self, data: bytes, item: Packet | Damage, now: float) -> None:
        if self._closed:
            return
        if not isinstance(item, Packet):
            self._take_damage(data, item, now)
            return
        self._heard = now
        if self._is_ours(item):
            self._take_acknowledgements(item, now)
            self._take_records(data, item, now)

    def _is_ours(self, packet: Packet) -> bool:
        """A connection forwards nothing, so it turns away the rest: GOST 33472, figure А.2."""
        route = packet.route
        if route is None or self._address is None or route.recipient == self._address:
            return True
        if packet.packet_type is not PacketType.RESPONSE:
            result = ResultCode.ROUTE_NFOUND if route.ttl else ResultCode.TTLEXPIRED
            here = Route(peer=route.peer, recipient=self._address, ttl=0)
            self._writer.turn_away(packet.packet_id, here, result)
        return False

    def _take_records(self, data: bytes, packet: Packet, now: float) -> None:
        if self._closed:
            return
        if not self._ready and self._puts_off(packet):
            self._backlog.add(data, packet)
            return
        received = self._inbox.begin(packet, data)
        if not isinstance(received, Received):
            self._turn_away(packet, received)
        elif not self._ready or self._outbox.own or _AUTH in received.services:
            self._take_login(received, now)
        else:
            self._screen(received)
            self._deliver(received)

    def _turn_away(self, packet: Packet, result: object) -> None:
        if isinstance(result, ResultCode):
            self._writer.turn_away(packet.packet_id, packet.route, result)

    def _take_backlog(self, now: float) -> None:
        for data, packet in self._backlog.drain():
            self._take_records(data, packet, now)

    def _take_damage(self, data: bytes, damage: Damage, now: float) -> None:
        if self._tolerance.on and is_padding(data, damage.length):
            self._events += self._tolerance.meet(Deviation.PADDING)
            return
        self._events.append(damage)
        self._outbox.doubts += may_hide_refusal(data, damage.length)
        if damage.packet_id is not None and damage.error.result_code:
            self._writer.turn_away(damage.packet_id, None, ResultCode(damage.error.result_code))

    def _conclude(self, received: Received, allowed: bool, now: float) -> None:
        """Deliver or deny the records that are no part of the login, and go on with that."""
        if allowed:
            self._screen(received)
        elif received.fresh:
            if not received.has_login and received.result is not None:
                received.result = ResultCode.AUTH_DENIED
            received.decide(received.fresh, ResultCode.AUTH_DENIED)
        self._deliver(received)
        self._answered(received, now)

    def _deliver(self, received: Received) -> None:
        """Give the application the fresh records. If there are none, the packet is done."""
        packet, fresh = received.packet, set(map(id, received.fresh))
        received.waiting = len(received.fresh)
        if not fresh:
            self._writer.answer(received, self._inbox.finish(received))
        for object_id, record in with_object_ids(packet):
            if id(record) in fresh:
                unit = self._object_id if object_id is None else object_id
                event = RecordReceived(record, packet.packet_id, self._login, unit, packet.route)
                self._events.append(event)
                self._undecided[event] = received
                if self._commands.waiting:
                    self._events += self._commands.confirm(record, self._heard)

    def _note(self, event: RecordReceived, result: ResultCode) -> None:
        _check_event(event)
        if received := self._undecided.get(event):
            received.verdicts[id(event.record)] = result


def of_auth(records: Sequence[Record]) -> list[Record]:
    return [record for record in records if _AUTH in (record.service, record.recipient_service)]


def _check_event(event: object) -> None:
    if not isinstance(event, RecordReceived):
        raise TypeError(f"expected the RecordReceived event, got {type(event).__name__}") from None
