"""The life of the receiver: its files, its socket, its signals and its end."""

import argparse
import asyncio
import re
import signal
import ssl
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack, contextmanager, suppress
from functools import partial

from msgspec.structs import replace

from era_msd._cli import windows
from era_msd._cli.console import BadInput, Console
from era_msd._cli.serving import store, traffic
from era_msd._cli.serving.allowed import Allowed
from era_msd._cli.serving.ending import Ending
from era_msd._cli.serving.errands import Errands
from era_msd._cli.serving.journal import Journal
from era_msd._cli.serving.reports import Reports, say
from era_msd._cli.serving.scribe import Scribe
from era_msd._intake.spelling.peers import address
from era_msd._wire.describe import counted
from era_msd.aio._channel import CLOSE_S, MAX_QUEUE, TIMERS
from era_msd.aio._server import MAX_PEERS, Peer, Server
from era_msd.egts import Event

_SPARE_FILES = 128
"""Descriptors for our own files, and for connections that are accepted only to be closed."""
_WINDOWS_PEERS = 500
"""There, `select` takes 512 sockets."""
_SIGNAL_S = 0.2


def run(options: argparse.Namespace, console: Console) -> None:
    # The default loop of Windows closes a listening socket at the first accept that fails.
    factory = asyncio.SelectorEventLoop if windows.HERE else None
    with asyncio.Runner(loop_factory=factory) as runner:
        runner.run(Receiver(options, console).run())


class Receiver:
    def __init__(self, options: argparse.Namespace, console: Console) -> None:
        self._options, self._console = options, console
        self._allowed = None if options.allow is None else Allowed(options.allow, console)
        self._tls = _tls(options)
        self._reports = Reports(console, verbose=options.verbose)
        self._stopping = asyncio.Event()
        self._ending = Ending(options, self._stopping.set)
        self._errands = Errands(options, console, self._ending.done) if options.errands else None

    async def run(self) -> None:
        options = self._options
        with _on_signals(self._stopping.set):
            async with AsyncExitStack() as stack:
                if options.output in (None, "-"):
                    scribe = Scribe(Journal.standard_output())
                else:
                    scribe = self._open(options.output, store.TORN, private=False)
                stack.push_async_callback(scribe.close, 1)
                records = store.Store(scribe, partial(self._output_changed, scribe.name))
                stack.callback(records.close)
                make_peer: Callable[[Server], Peer] = partial(store.StoringPeer, records)
                if options.log is not None:
                    log = traffic.TrafficLog(
                        self._open(options.log, traffic.TORN, private=True), self._console.warn
                    )
                    stack.push_async_callback(log.close, CLOSE_S)
                    make_peer = partial(traffic.LoggingPeer, log, records)
                server = await self._listen(make_peer)
                stack.push_async_callback(server._finish)
                self._ending.start()
                await self._stopping.wait()
                if self._errands:
                    self._errands.stop()
        if self._errands:
            self._errands.sum_up()
        self._reports.sum_up()
        say(f"stopped after {counted(records.stored, 'record')}")

    def _event(self, peer: Peer, event: Event) -> None:
        assert isinstance(peer, store.StoringPeer)
        self._reports.event(peer, event)
        if self._errands:
            self._errands.event(peer, event)
        self._ending.event(peer, event)

    def _open(self, path: str, torn: re.Pattern[bytes], *, private: bool) -> Scribe:
        journal = Journal.open(path, torn, private=private, durable=not private)
        if journal.cut:
            cut = counted(journal.cut, "byte")
            self._console.warn(path, f"its last line was torn, and is removed ({cut})")
        return Scribe(journal)

    async def _listen(self, make_peer: Callable[[Server], Peer]) -> Server:
        options, allowed = self._options, self._allowed
        timers = TIMERS if options.idle is None else replace(TIMERS, idle_s=options.idle or None)
        timers = self._errands.timers(timers) if self._errands else timers
        server = Server(
            Peer.wait_closed,
            allowed.check if allowed else None,
            self._event,
            self._max_peers(),
            MAX_QUEUE,
            CLOSE_S,
            ask_password=allowed.asks_password if allowed else False,
            require_login=bool(allowed),
            timers=timers,
            tolerant=not options.no_tolerance,
            address=options.address,
            version=options.egts_version,
            long_oid=options.long_oid,
        )
        handshake_s = timers.login_s if self._tls else None
        try:
            await server._listen(
                make_peer,
                options.host,
                options.port,
                ssl=self._tls,
                ssl_handshake_timeout=handshake_s,
            )
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            if isinstance(error, OSError) and (error.errno or 0) > 0:
                cause = windows.words_for(error)
            raise BadInput(f"cannot listen on {options.host}:{options.port}: {cause}") from None
        for listening in server.sockets:
            host, port, *_ = listening.getsockname()
            say(f"listening on {address(host, str(port))}")
        return server

    def _max_peers(self) -> int:
        """Raise the limit of open files as far as is needed, or else keep within it."""
        wanted: int = self._options.max_peers or MAX_PEERS
        if windows.HERE:
            wanted = min(wanted, _WINDOWS_PEERS)
        with suppress(ImportError):
            import resource

            soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
            needed = wanted + _SPARE_FILES
            if 0 <= soft < needed:
                with suppress(OSError, ValueError):
                    raised = needed if hard < 0 else min(needed, hard)
                    resource.setrlimit(resource.RLIMIT_NOFILE, (raised, hard))
                    soft = raised
                wanted = max(soft - _SPARE_FILES, soft // 2) if soft < needed else wanted
        if wanted < (self._options.max_peers or 0):
            self._console.warn("", f"the limit of open files leaves room for {wanted} peers")
        return wanted

    def _output_changed(self, name: str, error: OSError | None) -> None:
        if error is None:
            say(f"{name} can be written again")
            return
        cause = error.strerror or error
        if isinstance(error, BrokenPipeError):
            self._console.error(name, cause)
            self._stopping.set()
        else:
            self._console.error(name, f"{cause}; nothing is acknowledged until it can be written")


def _tls(options: argparse.Namespace) -> ssl.SSLContext | None:
    if options.tls_cert is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(options.tls_cert, options.tls_key)
    except OSError as error:
        files = " and ".join(filter(None, (options.tls_cert, options.tls_key)))
        unfit = isinstance(error, ssl.SSLError)
        cause = "expected a certificate and its key, in PEM" if unfit else error.strerror
        raise BadInput(f"{files}: {cause}") from None
    return context


async def _keep_awake() -> None:
    """On Windows a signal does not end `select`, and its handler runs only afterwards."""
    while True:
        await asyncio.sleep(_SIGNAL_S)


@contextmanager
def _on_signals(stop: Callable[[], object]) -> Iterator[None]:
    loop = asyncio.get_running_loop()
    numbers = signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGBREAK", signal.SIGTERM)
    before = {number: signal.getsignal(number) for number in numbers}
    waking = loop.create_task(_keep_awake()) if windows.HERE else None
    for number in before:
        try:
            loop.add_signal_handler(number, stop)
        except NotImplementedError:  # Windows.
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop))
    try:
        yield
    finally:
        if waking:
            waking.cancel()
        for number, handler in before.items():
            with suppress(NotImplementedError):
                loop.remove_signal_handler(number)
            signal.signal(number, handler)
