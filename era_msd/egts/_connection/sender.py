"""The half of a connection that sends: its packets, the peer's answers to them, and the timers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from math import inf
from typing import Unpack

from era_msd._wire.octets.results import ResultCode
from era_msd._wire.scans import pick
from era_msd.egts import _codec
from era_msd.egts._base import DECLARATIONS, RawSubrecord, RecordResponse, Service, Subrecord
from era_msd.egts._connection.commands import Commands
from era_msd.egts._connection.events import (
    Closed,
    ConnectionStateError,
    Deviation,
    Event,
    PacketConfirmed,
    RecordAcknowledged,
    Timers,
)
from era_msd.egts._connection.outbox import Outbox, Sent
from era_msd.egts._connection.tolerance import Tolerance, unread_at
from era_msd.egts._connection.writer import Writer
from era_msd.egts._packet import Packet, Record, RecordFields, SendFields, carries_data
from era_msd.egts._services.commands import CommandData
from era_msd.egts._stream import StreamDecoder

_OK, _IN_PROGRESS = ResultCode.OK, ResultCode.IN_PROGRESS
_GARBLED = ResultCode.HEADERCRC_ERROR, ResultCode.DATACRC_ERROR
_DENIALS = (
    ResultCode.PROC_DENIED,
    ResultCode.PROC_SRC_DENIED,
    ResultCode.AUTH_DENIED,
    ResultCode.ID_NFOUND,
)
"""As the result of a packet of the login, these refuse the login. Other errors may pass."""
_RECORD_RESPONSE = 0


class Sender(ABC):
    _ON_DEVICE: bool

    def __init__(
        self,
        now: float,
        version: int,
        long_oid: bool,
        timers: Timers,
        first_number: int,
        tolerant: bool,
    ) -> None:
        self._timers = timers
        self._decoder = StreamDecoder(version=version, long_oid=long_oid)
        self._outbox = Outbox()
        self._writer = Writer(
            *_codec.dialect(version, long_oid), self._ON_DEVICE, self._outbox, first_number
        )
        self._commands = Commands(self._outbox, timers.command_s)
        self._tolerance = Tolerance(tolerant)
        self._events: list[Event] = []
        self._ready = False
        self._closed = False
        self._wary = False
        """Whether a packet may need a closer look though the login is done and nothing waits."""
        self._login_due: float | None = None
        self._heard = now
        self._grace_s = timers.grace_s

    @property
    def closed(self) -> bool:
        return self._closed

    @property
    def can_send(self) -> bool:
        """Whether the login is done, and the peer is not too far behind with its answers."""
        return self._ready and not self._closed and not self._outbox.full

    @property
    def unacknowledged(self) -> tuple[Record, ...]:
        """The records that were sent, and that the peer may not have."""
        return self._outbox.records()

    @property
    def deadline(self) -> float | None:
        """When `tick` has something to do."""
        due = inf if self._closed else self._next_due()
        return None if due == inf else due

    def data_to_send(self) -> bytes:
        output = self._writer.output
        data = b"".join(output)
        output.clear()
        return data

    def tick(self, now: float) -> list[Event]:
        """Resend what is overdue, or give up."""
        for sent in self._outbox:
            if sent.due <= now and sent.records and not self._closed:
                (self._resend if sent.confirmed is None else self._miss_verdicts)(sent, now)
        if not self._closed:
            self._events += self._commands.expire(now)
            self._tick_login(now)
        if self._idle_due() <= now:
            self._give_up(f"no packet came for {self._timers.idle_s:g} s")
        return self._drain()

    def send(
        self,
        subrecords: Iterable[Subrecord],
        now: float,
        *,
        service: int | None = None,
        **fields: Unpack[RecordFields],
    ) -> Record:
        """Send one record, and return it. `fields` are those of `Record.create`.

        The service is the one that the subrecords are declared for, if there is only one.
        """
        record = record_of(subrecords, service, self._ON_DEVICE, fields)
        return self.send_records([record], now)[0]

    def send_records(self, records: Iterable[Record], now: float) -> tuple[Record, ...]:
        """Send records in one packet, and return them with the numbers that they were given.

        Raises:
            ConnectionStateError: `can_send` is False.
            EncodeError: They do not make a packet, or none that the peer's buffer holds.
        """
        if not self.can_send:
            waits = f"{len(self._outbox.packets)} packets wait for their acknowledgement"
            state = waits if self._ready else "the login is not done"
            raise ConnectionStateError("the connection is closed" if self._closed else state)
        records = list(records)
        self._commands.check(records)
        sent = self._send(records, now, own=False)
        self._commands.add(sent, now)
        return sent

    def send_command(
        self, command: CommandData, now: float, **fields: Unpack[SendFields]
    ) -> CommandData:
        """Send a command under a fresh `command_id`, and return it so.

        A deletion and a subrequest keep their id, which is that of the command they are about.
        """
        command = self._commands.numbered(command)
        self.send([command], now, **fields)
        return command

    @abstractmethod
    def _on_verdict(self, result: ResultCode, now: float) -> None:
        """The peer has acknowledged our step of the login, or its packet."""

    def _on_acknowledged(self, event: RecordAcknowledged, now: float) -> None:
        """A record of the application has its verdict."""
        self._events.append(event)

    def _drain(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def _close(self, reason: str) -> None:
        if not self._closed:
            self._closed = self._wary = True
            self._events.append(Closed(reason, self.unacknowledged))

    def _give_up(self, reason: str) -> None:
        """Close for want of an answer, which may have come in a form that we did not take."""
        if not self._tolerance.on and any(s.confirmed == _OK and not s.own for s in self._outbox):
            self._tolerance.meet(Deviation.NO_RECORD_RESPONSE)
        self._close(self._tolerance.explain(reason))

    def _next_due(self) -> float:
        due = self._packets_due()
        if due == inf and self._login_due is not None:
            due = self._login_due
        return min(due, self._commands.due, self._idle_due())

    def _packets_due(self) -> float:
        return min([sent.due for sent in self._outbox.packets.values()], default=inf)

    def _idle_due(self) -> float:
        return inf if self._timers.idle_s is None else self._heard + self._timers.idle_s

    def _tick_login(self, now: float) -> None:
        # While a step of ours is being resent, the peer's next one is not late.
        if self._login_due is not None and self._login_due <= now and self._packets_due() == inf:
            self._give_up("the login timed out")

    def _record(self, service: Service, subrecords: Iterable[Subrecord]) -> Record:
        return Record(
            number=0,
            service=service,
            source_on_device=self._ON_DEVICE,
            recipient_on_device=not self._ON_DEVICE,
            subrecords=tuple(subrecords),
        )

    def _send(self, records: Sequence[Record], now: float, *, own: bool) -> tuple[Record, ...]:
        check_data(records)
        packet, data = self._writer.write(records)
        waiting = {record.number: record for record in packet.records}
        due = now + self._timers.response_s
        self._outbox.add(Sent(packet.packet_id, data, waiting, due, own, self._outbox.doubts))
        return packet.records

    def _send_own(self, subrecords: Iterable[Subrecord], now: float, *more: Record) -> None:
        self._outbox.drop_own()
        self._send([self._record(Service.AUTH, subrecords), *more], now, own=True)

    def _resend(self, sent: Sent, now: float) -> None:
        sent.due = now + self._timers.response_s
        if self._writer.held is not None:
            return
        if sent.resends < self._timers.resends:
            sent.resends += 1
            self._writer.output.append(sent.data)
        elif sent.own and self._ready:  # Some terminals never acknowledge RESULT_CODE.
            self._outbox.drop_own()
        else:
            error = f", but answered with {sent.error.name}" if sent.error else ""
            self._give_up(f"packet {sent.packet_id} was not acknowledged{error}")

    def _take_acknowledgements(self, packet: Packet, now: float) -> None:
        outbox = self._outbox
        items = pick(packet.records, (RecordResponse, RawSubrecord), "subrecords")
        items = [item for item in items if item.code == _RECORD_RESPONSE]
        if packet.body is not None:
            outbox.doubts += 1
        if not items and packet.result is None:
            return
        verdicts = [item for item in items if isinstance(item, RecordResponse)]
        outbox.doubts += len(items) - len(verdicts)
        answered = []
        if packet.response_packet_id is not None and packet.result is not None:
            numbers = [item.record_number for item in verdicts]
            answered = outbox.answered(packet.response_packet_id, packet.result, numbers)
            if outbox.swapped:
                self._events += self._tolerance.meet(Deviation.SWAPPED_PACKET_ID)
                answered = answered if self._tolerance.on else []
        for item in verdicts:
            if not self._closed:
                self._take_verdict(item.record_number, item.result, now)
        for sent, result in answered:
            if not self._closed:
                self._take_response(sent, result, now)
        # A record that is in progress shows that its packet came, whatever the response says.
        for item in verdicts:
            sent = outbox.by_record.get(item.record_number)
            if sent and sent.in_progress and not self._closed:
                self._confirm(sent, _IN_PROGRESS, now)

    def _take_verdict(self, number: int, result: ResultCode, now: float) -> None:
        outbox = self._outbox
        sent = outbox.by_record.get(number)
        if sent is None:
            self._take_late_verdict(number, result)
            return
        event = RecordAcknowledged(sent.records[number], result)
        if result == _IN_PROGRESS and not event.ok:
            sent.in_progress = True
            return
        outbox.settle(number)
        if sent.own:
            self._on_verdict(result, now)
        else:
            self._on_acknowledged(event, now)

    def _take_late_verdict(self, number: int, result: ResultCode) -> None:
        record = self._outbox.presumed.get(number)
        if record is None:
            self._outbox.doubts += result > _IN_PROGRESS
            return
        # This peer is slow, and not silent.
        self._grace_s = max(self._grace_s, self._patience_s())
        if result > _IN_PROGRESS:
            self._events.append(RecordAcknowledged(self._outbox.presumed.pop(number), result))

    def _take_response(self, sent: Sent | None, result: ResultCode, now: float) -> None:
        """GOST R 54619, 5.4.2: only a packet that was not delivered is sent again."""
        if sent is None or not sent.records:
            self._outbox.doubts += result > _IN_PROGRESS and (sent is None or sent.own)
        elif result <= _IN_PROGRESS:
            self._confirm(sent, _IN_PROGRESS if sent.in_progress else result, now)
        elif sent.own and result in _DENIALS:
            self._outbox.drop_own()
            self._on_verdict(result, now)
        elif sent.confirmed is not None:
            self._outbox.doubts += 1
        else:
            sent.error = result
            if result in _GARBLED:
                self._resend(sent, now)

    def _confirm(self, sent: Sent, result: ResultCode, now: float) -> None:
        if sent.confirmed == result or (sent.confirmed == _OK and not sent.in_progress):
            return
        sent.confirmed, sent.confirmed_at = result, now
        if sent.own:
            sent.due = inf
            self._on_verdict(result, now)
        else:
            sent.due = self._verdicts_due(sent)
            self._events.append(PacketConfirmed(tuple(sent.records.values()), result))

    def _patience_s(self) -> float:
        """As long as a packet may go without any answer."""
        return self._timers.response_s * (self._timers.resends + 1)

    def _verdicts_due(self, sent: Sent) -> float:
        limit = self._timers.verdict_s
        if self._tolerance.on and sent.confirmed == _OK:
            if sent.doubts == self._outbox.doubts:
                return sent.confirmed_at + self._grace_s
        elif limit is None and not self._outbox.full:
            return inf
        return sent.confirmed_at + (self._patience_s() if limit is None else limit)

    def _miss_verdicts(self, sent: Sent, now: float) -> None:
        """The peer has the packet, and has said nothing final about these records."""
        sent.due = self._verdicts_due(sent)
        if sent.due > now:
            return
        reason = f"the records of packet {sent.packet_id} got no verdict"
        if not self._tolerance.on or sent.confirmed != _OK:
            self._give_up(reason)
            return
        unread = unread_at(self._decoder)
        incomplete = unread is not None and sent.unread_at in (None, unread)
        if incomplete and now < sent.confirmed_at + self._patience_s():
            sent.unread_at, sent.due = unread, now + (self._grace_s or self._timers.response_s)
        elif incomplete or sent.doubts != self._outbox.doubts:
            self._give_up(f"{reason}, and what came in its place may be a refusal")
        else:
            self._events += self._tolerance.meet(Deviation.NO_RECORD_RESPONSE)
            self._wary = True
            for number in list(sent.records):
                self._outbox.presume(record := self._outbox.settle(number))
                self._on_acknowledged(RecordAcknowledged(record, _OK), now)


def record_of(
    subrecords: Iterable[Subrecord], service: int | None, on_device: bool, fields: RecordFields
) -> Record:
    """The record that `send` makes, before it has its number. It fills the gaps in `fields`."""
    items = tuple(subrecords)
    service = Service(_service_of(items) if service is None else service)
    fields.setdefault("source_on_device", on_device)
    fields.setdefault("recipient_on_device", not on_device)
    return Record.create(number=0, service=service, subrecords=items, **fields)


def check_data(records: Sequence[Record]) -> None:
    if not records or not all(map(carries_data, records)):
        raise ValueError("give at least one record; acknowledgements are sent by accept")


def _service_of(subrecords: Sequence[Subrecord]) -> int:
    homes = [{d.service for d in DECLARATIONS if d.layout.cls is type(item)} for item in subrecords]
    services = set.intersection(*[home for home in homes if home] or [set()])
    if len(services) != 1 or max(services) > 255:
        raise ValueError("the subrecords do not tell their service; give service=")
    return services.pop()
