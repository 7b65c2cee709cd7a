"""The end that listens: one handler for each peer that has logged in."""

import asyncio
import inspect
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from ssl import SSLContext
from time import monotonic
from typing import Any, TypeVar, Unpack

from era_msd._wire import endings
from era_msd._wire.octets.results import ResultCode
from era_msd.aio._channel import CLOSE_S, LOGGER, MAX_QUEUE, TIMERS, Protocol
from era_msd.aio._errors import ConnectionClosedError
from era_msd.aio._link import Link
from era_msd.aio._options import ListenOptions, PlatformSettings
from era_msd.egts._connection.events import Closed, Event, LoggedIn, Login, Timers
from era_msd.egts._connection.platform import PlatformConnection
from era_msd.egts._connection.services import Listed
from era_msd.egts._services.firmware import ServiceFullData, ServicePartData

MAX_PEERS = 10_000
_BACKLOG = 4096
"""After an outage, a whole fleet connects at once."""

_Future = TypeVar("_Future", bound=asyncio.Future[Any])
Verdict = bool | ResultCode | Sequence[ServiceFullData | ServicePartData]
LoginCheck = Callable[[Login], Verdict | Awaitable[Verdict]]
Handler = Callable[["Peer"], Awaitable[object]]
Listener = Callable[["Peer", Event], object]


class Peer(Link):
    """A terminal or a platform that has connected. `async for event in peer` gives its records.

    A record is acknowledged when the handler asks for the next, returns, or calls `accept`.
    """

    _connection: PlatformConnection

    def __init__(self, server: "Server") -> None:
        super().__init__(
            server._connect(self._check),
            max_queue=server._max_queue,
            close_s=server._close_s,
            on_event=server._on_event and partial(server._on_event, self),
        )
        self._server = server
        self._login: Login | None = None
        self._handler: asyncio.Task[None] | None = None
        self._checker: asyncio.Future[Verdict] | None = None

    @property
    def login(self) -> Login | None:
        """The last login that was accepted. None is a forwarder that has not logged in."""
        return self._login

    def __repr__(self) -> str:
        host, port = self.remote_address
        return f"<Peer {f'{self._login.peer_id} ' if self._login else ''}at {host}:{port}>"

    def _open(self, transport: asyncio.Transport) -> None:
        super()._open(transport)
        server = self._server
        full = len(server._connected) >= server._max_peers
        server._connected[self] = None
        if server._closing.is_set():
            self._shut(endings.SHUTDOWN)
        elif full:
            self._shut(f"the server is full, with {server._max_peers} connections")
        else:
            with suppress(OSError):  # A mobile link often dies without a word.
                option = socket.SOL_SOCKET, socket.SO_KEEPALIVE
                transport.get_extra_info("socket").setsockopt(*option, 1)

    def _lose(self, error: Exception | None) -> None:
        super()._lose(error)
        self._leave()

    def _leave(self) -> None:
        """A peer counts against the limit until both its socket and its handler are done."""
        if self._lost.done() and (self._handler is None or self._handler.done()):
            self._server._connected.pop(self, None)

    def _check(self, login: Login) -> bool | ResultCode:
        pending: asyncio.Future[Verdict]
        try:
            verdict = self._server._check_login(login)
        except Exception as error:
            (pending := self._loop.create_future()).set_exception(error)
        else:
            if inspect.isawaitable(verdict):
                pending = self._server._watch(asyncio.ensure_future(verdict))
            elif _is_configuration(verdict):
                (pending := self._loop.create_future()).set_result(verdict)
            else:
                return verdict  # type: ignore[return-value]
        self._held, self._checker = True, pending  # What comes meanwhile waits in the socket.
        pending.add_done_callback(self._checked)
        return ResultCode.IN_PROGRESS

    def _checked(self, pending: "asyncio.Future[Any]") -> None:
        self._held, self._checker = False, None
        try:
            verdict, connection = pending.result(), self._connection
            if self._reason is None:
                finish = (
                    connection.configure if _is_configuration(verdict) else connection.finish_login
                )
                self._dispatch(finish(verdict, monotonic()))
        except (Exception, asyncio.CancelledError):
            if not pending.cancelled():
                LOGGER.exception("check_login failed for %r", self)
            # A refusal would tell the terminal that its password is wrong.
            self._shut("the login could not be checked")

    def _on_records(self) -> None:
        if reader := self._reader:
            if not reader.done():
                reader.set_result(None)
        elif self._queue:
            self._start()

    def _on_event(self, event: Event) -> None:
        if isinstance(event, LoggedIn):
            self._login = event.login
            self._start()
        super()._on_event(event)
        if isinstance(event, Closed):
            if self._checker:
                self._checker.cancel()
            if not self._owes_answers():
                self._shut(event.reason)

    def _owes_answers(self) -> bool:
        return bool(self._queue or self._taken)

    def _start(self) -> None:
        if self._handler is None:
            self._handler = self._server._watch(asyncio.create_task(self._handle()))
            self._handler.add_done_callback(self._handled)

    async def _handle(self) -> None:
        try:
            await self._server._handler(self)
        except Exception as error:
            if not (isinstance(error, ConnectionClosedError) and self._reason is not None):
                LOGGER.exception("the handler of %r failed", self)
            self._shut("the handler failed")
        else:
            self._accept_taken()
            self._shut("the handler returned")

    def _handled(self, task: asyncio.Task[None]) -> None:
        self._shut("the handler was cancelled")
        self._leave()


def _is_configuration(verdict: object) -> bool:
    """Any other list, such as a row of a database, refuses as all but True does."""
    parts = verdict if isinstance(verdict, list | tuple) else ()
    return bool(parts) and isinstance(parts[0], ServiceFullData | ServicePartData)


class Server:
    """What `serve` gives."""

    _listener: asyncio.Server

    def __init__(
        self,
        handler: Handler,
        check_login: LoginCheck | None,
        on_event: Listener | None,
        max_peers: int,
        max_queue: int,
        close_s: float,
        **settings: Unpack[PlatformSettings],
    ) -> None:
        for name, limit in ("max_peers", max_peers), ("max_queue", max_queue):
            if limit < 1:
                raise ValueError(f"{name} is {limit}, and must be at least 1")
        self._handler, self._on_event = handler, on_event
        self._check_login: LoginCheck = (lambda login: True) if check_login is None else check_login
        self._max_peers, self._max_queue, self._close_s = max_peers, max_queue, close_s
        self._settings = settings
        self._connect(lambda login: False)  # A wrong setting raises here, not at each peer.
        self._connected: dict[Peer, None] = {}
        self._tasks: set[asyncio.Future[Any]] = set()
        self._closing = asyncio.Event()

    @property
    def sockets(self) -> tuple[socket.socket, ...]:
        """Those that listen: one for each address of the host."""
        return self._listener.sockets

    @property
    def port(self) -> int:
        """The port of the first socket. With the port 0, this is the one that was chosen."""
        return self._port

    @property
    def peers(self) -> tuple[Peer, ...]:
        """Those that have been let in and are still connected, the oldest first."""
        return tuple(p for p in self._connected if p._handler and p._reason is None)

    async def serve_forever(self) -> None:
        """Wait until `close` is called."""
        await self._closing.wait()

    def close(self) -> None:
        """Stop listening and reading. The handlers get the records that have come, and no more."""
        self._closing.set()
        self._listener.close()
        for peer in list(self._connected):
            peer._end(endings.SHUTDOWN)

    def _connect(self, check: Callable[[Login], bool | ResultCode]) -> PlatformConnection:
        return PlatformConnection(check, monotonic(), **self._settings)

    async def _listen(
        self,
        make_peer: Callable[["Server"], Peer],
        host: str | Sequence[str] | None,
        port: int | None,
        **options: Any,
    ) -> None:
        self._listener = await asyncio.get_running_loop().create_server(
            lambda: Protocol(make_peer(self)),
            host,
            port,
            **options,
        )
        # asyncio takes `backlog` also for the number of errors to log when descriptors run out.
        for listening in () if "backlog" in options else self._listener.sockets:
            with listening.dup() as twin:
                twin.listen(_BACKLOG)
        self._port: int = self._listener.sockets[0].getsockname()[1]

    def _watch(self, task: _Future) -> _Future:
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def _finish(self) -> None:
        """Give the handlers and the sockets `close_s` to finish, and then make them."""
        self.close()
        try:
            if pending := [*self._tasks, *(peer._lost for peer in self._connected)]:
                await asyncio.wait(pending, timeout=self._close_s)
        finally:
            for task in self._tasks:
                task.cancel()
            for peer in self._connected:
                if not peer._lost.done():
                    peer._transport.abort()
        if pending := [*self._tasks, *(peer._lost for peer in self._connected)]:
            await asyncio.wait(pending)


@asynccontextmanager
async def serve(
    handler: Handler,
    host: str | Sequence[str] | None = "127.0.0.1",
    port: int | None = 0,
    *,
    check_login: LoginCheck | None = None,
    ask_password: bool | Callable[[Login], bool] = False,
    require_login: bool = True,
    on_event: Listener | None = None,
    ssl: SSLContext | None = None,
    max_peers: int = MAX_PEERS,
    max_queue: int = MAX_QUEUE,
    close_s: float = CLOSE_S,
    timers: Timers = TIMERS,
    tolerant: bool = True,
    address: int | None = None,
    services: Listed | Callable[[Login], Listed] | None = None,
    version: int = 1,
    long_oid: bool = False,
    **options: Unpack[ListenOptions],
) -> AsyncIterator[Server]:
    """Listen within an `async with`, and run `handler(peer)` for each peer that logs in.

    A peer's connection closes when its handler ends. If that raises or is cancelled, the records
    that it held are not acknowledged.

    Args:
        check_login: Gets the `Login`, and may be async. Only True or `ResultCode.OK` accepts.
            For a terminal with the id 0 it may return the parts of a configuration, as
            `PlatformConnection.configure` takes them. Without it, every login is accepted.
        ask_password: May also be a function, which tells it from the `Login` so far.
        on_event: Gets the peer and each event but the records, also before a login.
        max_peers: Connections beyond these are closed at once.
        max_queue: A peer is not read while so many of its records wait for the handler.
        close_s: How long the last answers of a connection may take, and at the end the handlers.
        options: For `loop.create_server`, such as `reuse_port` or `sock`.

    The others are those of `PlatformConnection`.
    """
    server = Server(
        handler,
        check_login,
        on_event,
        max_peers,
        max_queue,
        close_s,
        ask_password=ask_password,
        require_login=require_login,
        timers=timers,
        tolerant=tolerant,
        address=address,
        services=services,
        version=version,
        long_oid=long_oid,
    )
    tls = {} if ssl is None else {"ssl": ssl, "ssl_handshake_timeout": timers.login_s}
    if "sock" in options:
        host = port = None
    await server._listen(Peer, host, port, **{**tls, **options})
    try:
        yield server
    finally:
        await server._finish()
