"""What an application does with either end: take records, and await what it sends."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable
from time import monotonic
from typing import Any, Self, TypeVar, Unpack

from era_msd._wire.buffers import BytesLike
from era_msd._wire.octets.results import ResultCode
from era_msd.aio._channel import CLOSE_S, LOGGER, MAX_QUEUE, Channel
from era_msd.aio._errors import ConnectionClosedError, RecordRefusedError
from era_msd.egts._base import Subrecord
from era_msd.egts._connection.base import Connection
from era_msd.egts._connection.commands import MAX_UNCONFIRMED
from era_msd.egts._connection.events import (
    Closed,
    CommandConfirmed,
    CommandTimedOut,
    Event,
    RecordAcknowledged,
    RecordReceived,
)
from era_msd.egts._packet import Record, RecordFields, SendFields
from era_msd.egts._services.commands import CommandData
from era_msd.egts._services.firmware import ObjectHeader, split_image

_T = TypeVar("_T")


class Link(Channel):
    """One connection. `async for event in link` gives each `RecordReceived`, until it ends.

    A record is acknowledged when you ask for the next, or by `accept`.
    """

    def __init__(
        self,
        connection: Connection,
        *,
        max_queue: int = MAX_QUEUE,
        close_s: float = CLOSE_S,
        on_event: Callable[[Event], object] | None = None,
    ) -> None:
        super().__init__(connection, max_queue, close_s)
        self._listener = on_event
        self._reader: asyncio.Future[None] | None = None
        self._senders: deque[asyncio.Event] = deque()
        self._verdicts: dict[int, asyncio.Future[RecordAcknowledged | None]] = {}
        self._confirmations: dict[int, asyncio.Future[Event | None]] = {}
        """By record number and by command id. None is the end of the connection."""

    @property
    def remote_address(self) -> tuple[str, int]:
        """The host and the port of the other end."""
        return self._remote

    @property
    def close_reason(self) -> str | None:
        """Why the connection ended, or None while it lasts."""
        return self._reason

    def get_extra_info(self, name: str, default: object = None) -> Any:
        """As asyncio's transports have it. `peercert` is the certificate of a TLS peer."""
        return self._transport.get_extra_info(name, default)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> RecordReceived:
        self._accept_taken()
        while not self._queue:
            if self._reason is not None:
                self._shut(self._reason)
                raise StopAsyncIteration
            await self._more()
        event = self._queue.pop(0)
        self._taken.append(event)
        if self._behind:
            self._throttle()
        return event

    def batches(self, limit: int = MAX_QUEUE) -> AsyncIterator[list[RecordReceived]]:
        """Iterate over lists of all the records that wait, at least one and at most `limit`.

        Those of a list are acknowledged when you ask for the next list.
        """
        if limit < 1:
            raise ValueError(f"limit is {limit}, and must be at least 1")
        return _Batches(self, limit)

    def accept(self, event: RecordReceived, result: ResultCode = ResultCode.OK) -> None:
        """Acknowledge a record now. A part of an image, but the last, wants IN_PROGRESS."""
        self._connection.accept(event, result)
        self._answer()

    def refuse(self, event: RecordReceived, result: ResultCode = ResultCode.PROC_DENIED) -> None:
        """Answer a record with an error. Most senders will not offer it again."""
        self._connection.refuse(event, result)
        self._answer()

    async def send(
        self,
        subrecords: Iterable[Subrecord],
        *,
        service: int | None = None,
        **fields: Unpack[RecordFields],
    ) -> Record:
        """Send one record, and return it once it is acknowledged.

        `service` and `fields` are those of `Connection.send`.

        Raises:
            RecordRefusedError: The peer answered with an error.
            ConnectionClosedError: The connection ended first.
            EncodeError: It makes no packet, or none that the peer's buffer holds.
        """
        await self._room()
        record = self._connection.send(subrecords, monotonic(), service=service, **fields)
        return await self._acknowledged(*self._expect([record]))

    async def send_records(self, records: Iterable[Record]) -> tuple[Record, ...]:
        """Send records in one packet, and return them with their new numbers. Else as `send`."""
        await self._room()
        verdicts = self._expect(self._connection.send_records(records, monotonic()))
        await asyncio.wait(verdicts)
        return tuple([await self._acknowledged(verdict) for verdict in verdicts])

    async def command(self, command: CommandData, **fields: Unpack[SendFields]) -> CommandData:
        """Send a command under a fresh id, and return its final confirmation, good or bad.

        Raises:
            TimeoutError: None came within `Timers.command_s`. It may have run all the same.
            ValueError: It is of a type that gets no confirmation of its own.
            RecordRefusedError, ConnectionClosedError, EncodeError: As for `send`.
        """
        await self._room()
        numbered = self._connection._commands.numbered(command)
        if numbered is command:
            raise ValueError(f"a {command.command_type.name} has no confirmation; use send")
        if len(self._confirmations) >= MAX_UNCONFIRMED:
            raise RuntimeError(f"{MAX_UNCONFIRMED} commands wait for their confirmation")
        record = self._connection.send([numbered], monotonic(), **fields)
        outcome = self._confirmations[numbered.command_id] = self._loop.create_future()
        self._awaiting += 1
        try:
            [verdict] = self._expect([record])
            await asyncio.wait([verdict, outcome], return_when=asyncio.FIRST_COMPLETED)
            if not outcome.done():
                await self._acknowledged(verdict)
            event = await outcome
        finally:
            del self._confirmations[numbered.command_id]
            self._awaiting -= 1
        if event is None:
            raise ConnectionClosedError(self._reason)
        if not isinstance(event, CommandConfirmed):
            raise TimeoutError(f"command {numbered.command_id} was not confirmed in time")
        return event.confirmation

    async def send_image(
        self,
        image: BytesLike,
        header: ObjectHeader | None = None,
        *,
        image_id: int = 0,
        part_size: int = 1024,
        progress: Callable[[int, int], object] | None = None,
        **fields: Unpack[SendFields],
    ) -> None:
        """Send firmware or a configuration, each part after the last one's acknowledgement.

        `progress` gets the number of parts that are done, and of all. It raises as `send` does,
        and takes IN_PROGRESS for a refusal of the last part.
        """
        for part in split_image(image, header, image_id=image_id, part_size=part_size):
            await self._room()
            record = self._connection.send([part], monotonic(), **fields)
            (verdict,) = self._expect([record])
            await self._acknowledged(verdict)
            if part.number == part.total and (event := verdict.result()) and event.result:
                raise RecordRefusedError(record, event.result)
            if progress:
                progress(part.number, part.total)

    async def close(self) -> None:
        """Close the connection. Records that you have not accepted get no answer."""
        self._queue.clear()
        self._shut("this end closed the connection")
        await self.wait_closed()

    async def wait_closed(self) -> None:
        """Wait until the socket is closed."""
        await asyncio.shield(self._lost)

    def _accept_taken(self) -> None:
        if self._taken:
            accept = self._connection.accept
            for event in self._taken:
                accept(event)
            self._taken.clear()
            self._answer()

    def _answer(self) -> None:
        connection = self._connection
        self._flush()
        # A step of the login may have waited behind this answer.
        if self._behind or connection._outbox.own or connection._events:
            self._dispatch(connection._drain())

    def _more(self) -> asyncio.Future[None]:
        # A second reader would accept the record that the first is still storing.
        if self._reader and not self._reader.done():
            raise RuntimeError("another task is waiting for the records of this connection")
        self._reader = self._loop.create_future()
        return self._reader

    async def _room(self) -> None:
        """Wait until a packet may be sent. Senders go in the order in which they came."""
        if self._reason is None and (self._senders or not self._has_room()):
            self._senders.append(turn := asyncio.Event())
            try:
                while self._reason is None and not (self._senders[0] is turn and self._has_room()):
                    turn.clear()
                    await turn.wait()
            finally:
                self._senders.remove(turn)
                self._on_room()
        if self._reason is not None:
            raise ConnectionClosedError(self._reason)

    def _has_room(self) -> bool:
        return self._connection.can_send and not self._congested

    def _expect(self, sent: Iterable[Record]) -> list[asyncio.Future[RecordAcknowledged | None]]:
        """Write the records that the connection has just been given, and promise their verdicts."""
        verdicts = []
        for record in sent:
            verdicts.append(verdict := self._loop.create_future())
            self._verdicts[record.number] = verdict
        self._awaiting += len(verdicts)
        self._settle()
        return verdicts

    async def _acknowledged(self, verdict: asyncio.Future[RecordAcknowledged | None]) -> Record:
        if (event := await verdict) is None:
            raise ConnectionClosedError(self._reason)
        if not event.ok:
            raise RecordRefusedError(event.record, event.result)
        return event.record

    def _on_records(self) -> None:
        if (reader := self._reader) and not reader.done():
            reader.set_result(None)

    def _on_room(self) -> None:
        if self._senders and (self._reason is not None or self._has_room()):
            self._senders[0].set()

    def _on_event(self, event: Event) -> None:
        if isinstance(event, RecordAcknowledged):
            if verdict := self._verdicts.pop(event.record.number, None):
                self._awaiting -= 1
                _resolve(verdict, event)
        elif isinstance(event, CommandTimedOut) or (
            isinstance(event, CommandConfirmed) and event.final
        ):
            _resolve(self._confirmations.get(event.command.command_id), event)
        elif isinstance(event, Closed):
            for verdict in self._verdicts.values():
                _resolve(verdict, None)
            for outcome in self._confirmations.values():
                _resolve(outcome, None)
            self._verdicts.clear()
            self._on_records()
            self._on_room()
        if self._listener:
            try:
                self._listener(event)
            except Exception:
                LOGGER.exception("on_event failed")


class _Batches:
    def __init__(self, link: Link, limit: int) -> None:
        self._link, self._limit = link, limit

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> list[RecordReceived]:
        link, more = self._link, self._limit - 1
        first = await link.__anext__()
        rest = link._queue[:more]
        del link._queue[:more]
        link._taken += rest
        if link._behind:
            link._throttle()
        return [first, *rest]


def _resolve(future: asyncio.Future[_T] | None, result: _T) -> None:
    if future and not future.done():
        future.set_result(result)
