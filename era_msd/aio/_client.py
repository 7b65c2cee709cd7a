"""The end that connects. It outlives its connections, and sends again what one of them lost."""

import asyncio
import random
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager, suppress
from ssl import SSLCertVerificationError, SSLContext
from time import monotonic
from typing import Any, Self, Unpack

from era_msd._wire.buffers import BytesLike
from era_msd._wire.describe import counted
from era_msd._wire.octets.results import ResultCode
from era_msd.aio._backlog import Backlog, Outcome
from era_msd.aio._channel import CLOSE_S, LOGGER, MAX_QUEUE, TIMERS, Protocol
from era_msd.aio._errors import ConnectionClosedError, RecordRefusedError
from era_msd.aio._options import ConnectOptions, TerminalSettings
from era_msd.aio._uplink import Uplink
from era_msd.egts._base import Subrecord
from era_msd.egts._codec import encode
from era_msd.egts._connection.events import Event, LoggedIn, Login, RecordReceived, Timers
from era_msd.egts._connection.sender import check_data, record_of
from era_msd.egts._connection.terminal import TerminalConnection
from era_msd.egts._packet import Packet, Record, RecordFields, SendFields
from era_msd.egts._services.auth import AuthInfo, DispatcherIdentity, TermIdentity
from era_msd.egts._services.commands import CommandData
from era_msd.egts._services.firmware import ObjectHeader

MAX_PENDING = 64
"""More would wait at a slow server for longer than `response_s`, and be sent twice."""
MAX_REFUSALS = 3
"""A server may refuse a unit for a while, because it still holds that unit's last connection."""
_DOUBLINGS = 6
_LAST_BYTES_S = 1.0

Identity = TermIdentity | DispatcherIdentity | None


class Client:
    """What `connect` gives. `async for event in client` gives the records that the server sends.

    Such a record is acknowledged when you ask for the next, or by `accept`.
    """

    def __init__(
        self,
        host: str,
        port: int,
        identity: Identity,
        *,
        on_event: Callable[[Event], object] | None,
        retries: int | None,
        retry_first: bool,
        max_pending: int,
        max_queue: int,
        close_s: float,
        options: dict[str, Any],
        **settings: Unpack[TerminalSettings],
    ) -> None:
        limits = ("max_pending", max_pending, 1), ("max_queue", max_queue, 1)
        for name, limit, least in (*limits, ("retries", retries or 0, 0)):
            if limit < least:
                raise ValueError(f"{name} is {limit}, and must be at least {least}")
        self._host, self._port, self._options = host, port, options
        self._identity, self._listener = identity, on_event
        self._retries, self._retry_first = retries, retry_first
        self._max_queue, self._close_s = max_queue, close_s
        self._timers = settings["timers"]
        self._settings = settings
        TerminalConnection(identity, 0, **settings)  # A wrong setting raises here.
        self._first_number = 1
        self._backlog = Backlog(max_pending)
        self._login: Login | None = None
        self._link: Uplink | None = None
        """The last that logged in."""
        self._read_link: Uplink | None = None
        self._reader: asyncio.Task[object] | None = None
        self._changed = asyncio.Event()
        self._error: Exception | None = None
        self._left: tuple[Record, ...] = ()
        self._closing = self._gave_up = False
        self._keeper = asyncio.create_task(self._keep())
        self._keeper.add_done_callback(self._stopped)

    @property
    def login(self) -> Login | None:
        """The last login that was accepted. A forwarder has none."""
        return self._login

    @property
    def connected(self) -> bool:
        """Whether it is logged in at this moment."""
        return self._link is not None and self._link.close_reason is None

    @property
    def close_reason(self) -> str | None:
        """Why the client has ended for good, or None while it lasts."""
        return None if self._error is None else str(self._error)

    @property
    def unacknowledged(self) -> tuple[Record, ...]:
        """The records without a verdict, in order. After the end, those that never got one."""
        return self._left or self._backlog.records()

    def get_extra_info(self, name: str, default: object = None) -> Any:
        """That of the last connection's transport, such as `peername` or `peercert`."""
        return self._link.get_extra_info(name, default) if self._link else default

    async def submit(self, records: Iterable[Record]) -> Outcome:
        """Queue records as one packet, and wait only for room among the `max_pending`.

        The future gives a `RecordAcknowledged` for each record, good or bad, or raises
        `ConnectionClosedError`. Cancel it, and the records are not sent again.

        Raises:
            ConnectionClosedError: The client has ended.
            EncodeError: They make no packet.
        """
        records = tuple(records)
        self._check(records)
        await self._backlog.room.acquire()
        if self._error:
            self._backlog.room.release()
            raise self._closed_error()
        outcome = self._backlog.add(records)
        if self._link:
            self._link.pump_soon()
        return outcome

    async def send(
        self,
        subrecords: Iterable[Subrecord],
        *,
        service: int | None = None,
        **fields: Unpack[RecordFields],
    ) -> Record:
        """Send one record, over as many connections as it takes, and return it when acknowledged.

        `service` and `fields` are those of `Connection.send`.

        Raises:
            RecordRefusedError: The server answered with an error.
            ConnectionClosedError, EncodeError: As for `submit`.
        """
        record = record_of(subrecords, service, on_device=True, fields=fields)
        return (await self.send_records([record]))[0]

    async def send_records(self, records: Iterable[Record]) -> tuple[Record, ...]:
        """Send records in one packet, and return them with their new numbers. Else as `send`."""
        verdicts = await (await self.submit(records))
        for verdict in verdicts:
            if not verdict.ok:
                raise RecordRefusedError(verdict.record, verdict.result)
        return tuple(verdict.record for verdict in verdicts)

    async def flush(self) -> None:
        """Wait until every record has its verdict, good or bad.

        Raises:
            ConnectionClosedError: The client ended first.
        """
        await self._backlog.empty.wait()
        if self._left:
            raise self._closed_error()

    async def command(self, command: CommandData, **fields: Unpack[SendFields]) -> CommandData:
        """As `Peer.command`. It raises if the connection ends: a command must not run twice."""
        return await (await self._live_link()).command(command, **fields)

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
        """As `Peer.send_image`. If the connection ends it raises, since the parts may be lost."""
        link = await self._live_link()
        await link.send_image(
            image, header, image_id=image_id, part_size=part_size, progress=progress, **fields
        )

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> RecordReceived:
        """It ends when the client is closed, and raises if the client has given up."""
        self._reader = asyncio.current_task()
        while True:
            if link := self._read_link:
                with suppress(StopAsyncIteration):
                    return await anext(link)
            while self._link is link:
                if self._gave_up:
                    raise self._closed_error()
                if self._error:
                    raise StopAsyncIteration
                await self._changed.wait()
            self._read_link = self._link

    def accept(self, event: RecordReceived, result: ResultCode = ResultCode.OK) -> None:
        """Acknowledge a record now. A part of an image, but the last, wants IN_PROGRESS."""
        if self._read_link:
            self._read_link.accept(event, result)

    def refuse(self, event: RecordReceived, result: ResultCode = ResultCode.PROC_DENIED) -> None:
        """Answer a record with an error."""
        if self._read_link:
            self._read_link.refuse(event, result)

    async def close(self) -> None:
        """End now. What has no verdict yet stays in `unacknowledged`."""
        if not self._closing:
            self._closing = True
            self._keeper.cancel()
        await self.wait_closed()

    async def wait_closed(self) -> None:
        """Wait until the client is closed, or has given up."""
        await asyncio.wait([self._keeper])

    def _check(self, records: tuple[Record, ...]) -> None:
        """Refuse now what a connection would refuse only when it comes to them."""
        version, long_oid = self._settings["version"], self._settings["long_oid"]
        encode(Packet(packet_id=0, records=records, version=version, long_oid=long_oid))
        check_data(records)

    def _closed_error(self) -> ConnectionClosedError:
        """A new one for each caller, so that tracebacks do not pile up on one."""
        error = self._error
        if isinstance(error, ConnectionClosedError):
            return type(error)(*error.args)
        closed = ConnectionClosedError(str(error))
        closed.__cause__ = error
        return closed

    async def _live_link(self) -> Uplink:
        while not self._error:
            if self._link and self.connected:
                return self._link
            await self._changed.wait()
        raise self._closed_error()

    def _notify(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()

    def _on_event(self, event: Event) -> None:
        if isinstance(event, LoggedIn):
            self._login = event.login
        if self._listener:
            self._listener(event)

    async def _keep(self) -> None:
        """Connect again and again. It ends only by an exception, which is the client's end."""
        failures = refusals = pauses = 0
        while True:
            started = monotonic()
            error, link = await self._attempt()
            logged_in = link is not None and link.logged_in
            refused = link.turned_down if link else isinstance(error, SSLCertVerificationError)
            failures = 0 if link and logged_in and not link.is_stuck else failures + 1
            refusals = refusals + 1 if refused else 0 if logged_in else refusals
            if self._link is None and (refused or not self._retry_first):
                raise error
            spent = self._retries is not None and max(failures, 1) > self._retries
            if spent or refusals >= MAX_REFUSALS:
                raise error
            longest = self._timers.reconnect_s
            if link and logged_in and (link.has_delivered or monotonic() - started > longest):
                pauses = 0
            # By chance, so that a fleet that lost its server does not come back all at once.
            pause = longest * 2.0 ** min(pauses - _DOUBLINGS, 0) * random.uniform(0.5, 1)
            LOGGER.info("%s:%s: %s; trying again in %.1f s", self._host, self._port, error, pause)
            pauses += 1
            await asyncio.sleep(pause)

    async def _attempt(self) -> tuple[Exception, Uplink | None]:
        """One connection, from its start to its end. Gives why it ended, and it if it was made."""
        links: list[Uplink] = []

        def protocol() -> Protocol:
            connection = TerminalConnection(
                self._identity, monotonic(), first_number=self._first_number, **self._settings
            )
            self._backlog.rewind()
            limits = self._max_queue, self._close_s
            links.append(Uplink(connection, self._backlog, *limits, self._on_event))
            return Protocol(links[0])

        try:
            try:
                async with asyncio.timeout(self._timers.login_s) as limit:
                    await asyncio.get_running_loop().create_connection(
                        protocol, self._host, self._port, **self._options
                    )
            except OSError as error:
                late = TimeoutError(f"no connection within {self._timers.login_s:g} s")
                return late if limit.expired() else error, None
            [link] = links
            await link.decided.wait()
            if link.logged_in:
                self._link = link
                link.pump_soon()
                self._notify()
            await link.ended.wait()
            # A server may take a number that it has just seen for a repeat.
            if link.last_number is not None:
                self._first_number = (link.last_number + 1) % 65536
            return link.error, link
        finally:
            for link in links:
                await link.finish(self._close_s if self._closing else _LAST_BYTES_S)

    def _stopped(self, keeper: asyncio.Task[None]) -> None:
        error = None if keeper.cancelled() else keeper.exception()
        self._gave_up = isinstance(error, Exception)
        closed = ConnectionClosedError("this end closed the connection")
        self._error = error if isinstance(error, Exception) else closed
        self._left = self._backlog.records()
        self._backlog.fail_all(self._closed_error())
        self._notify()

    async def _start(self) -> None:
        while self._link is None:
            if self._error:
                raise self._error
            await self._changed.wait()

    async def _wind_up(self) -> None:
        # Another task may still be storing the record that it holds.
        if self._read_link and self._reader is asyncio.current_task():
            self._read_link._accept_taken()
        with suppress(TimeoutError):
            async with asyncio.timeout(self._close_s):
                await self._backlog.empty.wait()
        if left := 0 if self._closing else len(self.unacknowledged):
            LOGGER.warning("the client ends with %s unacknowledged", counted(left, "record"))


@asynccontextmanager
async def connect(
    host: str,
    port: int,
    identity: int | TermIdentity | DispatcherIdentity | None,
    *,
    credentials: AuthInfo | None = None,
    extra: Iterable[Subrecord] = (),
    on_event: Callable[[Event], object] | None = None,
    ssl: SSLContext | bool | None = None,
    retries: int | None = None,
    retry_first: bool = False,
    max_pending: int = MAX_PENDING,
    max_queue: int = MAX_QUEUE,
    close_s: float = CLOSE_S,
    timers: Timers = TIMERS,
    tolerant: bool = True,
    address: int | None = None,
    version: int = 1,
    long_oid: bool = False,
    **options: Unpack[ConnectOptions],
) -> AsyncIterator[Client]:
    """Connect and log in, within an `async with`, and again whenever the connection ends.

    The pauses double up to `timers.reconnect_s`. Leaving the block waits `close_s` for the
    verdicts that are due, unless an exception leaves it.

    Args:
        identity: A number is a terminal's id. None is for a forwarder that never logs in.
        on_event: Gets each event but the records, with a `Closed` for each connection.
        retries: How often in a row to try again, or None for ever. A try fails if it does not
            log in, or gets no verdict on what it sends. With 0 there is one connection only.
        retry_first: Whether to try again for the first connection too, and not to raise.
        max_pending: So many packets may lack their verdicts. Then senders wait.
        max_queue: The server is not read while so many of its records wait for you.
        options: For `loop.create_connection`, such as `server_hostname` or `local_addr`.

    The others are those of `TerminalConnection`.

    Raises:
        LoginRefusedError: The server refused the login.
        OSError: There is no connection. `ConnectionClosedError` is one that ended in the login.
    """
    client = Client(
        host,
        port,
        TermIdentity(terminal_id=identity) if isinstance(identity, int) else identity,
        on_event=on_event,
        retries=retries,
        retry_first=retry_first,
        max_pending=max_pending,
        max_queue=max_queue,
        close_s=close_s,
        options={"ssl": ssl, **options},
        credentials=credentials,
        extra=tuple(extra),
        timers=timers,
        tolerant=tolerant,
        address=address,
        version=version,
        long_oid=long_oid,
    )
    try:
        await client._start()
        yield client
        await client._wind_up()
    finally:
        await client.close()
