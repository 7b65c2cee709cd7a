"""An EGTS connection on an asyncio transport: its bytes, its timer, its back-pressure, its end."""

import asyncio
import logging
import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from itertools import repeat
from time import monotonic
from typing import Any, cast

from era_msd._wire import endings
from era_msd.egts._connection.base import Connection
from era_msd.egts._connection.events import Closed, Event, RecordReceived, Timers
from era_msd.egts._connection.inbox import MAX_UNACCEPTED, MAX_UNACCEPTED_BYTES

LOGGER = logging.getLogger("era_msd.aio")
TIMERS = Timers(idle_s=3600, command_s=60, verdict_s=60)
MAX_QUEUE = 1024
CLOSE_S = 10.0
_OVERDRAFT = 65536
"""Records beyond `max_queue` that are read in search of an answer that somebody awaits."""
_READ = 8192
"""So many bytes hold under half of the packets that a connection lets wait for their verdicts."""
_FEW = 16
"""Records that cannot fill a connection's inbox, however large their packets are."""


class _Scratch(threading.local):
    """Bytes leave it as soon as they have come, so one serves all the sockets of a thread."""

    def __init__(self) -> None:
        self.view = memoryview(bytearray(_READ))


_scratch = _Scratch()


class Protocol(asyncio.BufferedProtocol):
    """Keeps the callbacks of asyncio out of the names that an application sees."""

    def __init__(self, channel: "Channel") -> None:
        self._channel = channel
        # These two run for each packet, so neither gets a Python frame of its own.
        view = channel._view
        vars(self).update(get_buffer=partial(next, repeat(view)), buffer_updated=channel._read)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        # The default loop of Windows hands on all of a read, even once it is told to pause.
        if isinstance(getattr(transport, "_data", None), bytearray):
            vars(transport)["_data"] = bytearray(_READ)
        self._channel._open(cast(asyncio.Transport, transport))

    def eof_received(self) -> bool:
        self._channel._hang_up()
        # A peer that has only finished writing still gets its answers. TLS has no such state.
        return self._channel._transport.get_extra_info("sslcontext") is None

    def connection_lost(self, exc: Exception | None) -> None:
        self._channel._lose(exc)

    def pause_writing(self) -> None:
        self._channel._congest(True)

    def resume_writing(self) -> None:
        self._channel._congest(False)


class Channel(ABC):
    """It ends in steps: nothing more is taken in; the last answers go out; the socket closes."""

    _transport: asyncio.Transport
    _remote: tuple[str, int]

    def __init__(self, connection: Connection, max_queue: int, close_s: float) -> None:
        self._connection = connection
        self._max_queue, self._close_s = max_queue, close_s
        self._loop, self._view = asyncio.get_running_loop(), _scratch.view
        self._queue: list[RecordReceived] = []
        """The records that the application has yet to see."""
        self._taken: list[RecordReceived] = []
        """Those that it has, and that are accepted when it asks for more."""
        self._few = min(max_queue, _FEW)
        self._reason: str | None = None
        self._lost: asyncio.Future[None] = self._loop.create_future()
        self._timer: asyncio.TimerHandle | None = None
        self._timer_due = 0.0
        self._congested = self._paused = self._behind = False
        self._held = False
        """Whether a subclass wants no bytes for now."""
        self._awaiting = 0
        """How many answers of the peer are awaited."""

    @abstractmethod
    def _on_records(self) -> None:
        """The queue has grown."""

    @abstractmethod
    def _on_event(self, event: Event) -> None:
        """Any event but a record. `Closed` comes once, and last."""

    @abstractmethod
    def _on_room(self) -> None:
        """It may be possible to send again."""

    def _open(self, transport: asyncio.Transport) -> None:
        host, port, *_ = transport.get_extra_info("peername") or ("", 0)
        self._transport, self._remote = transport, (host, port)
        self._settle()

    def _read(self, count: int) -> None:
        self._receive(self._view[:count].tobytes())

    def _receive(self, data: bytes) -> None:
        if self._reason is not None:
            return
        connection = self._connection
        events: list[Any] = connection.receive(data, monotonic())
        for event in events:
            if type(event) is not RecordReceived:
                break
        else:
            # Records alone bring no deadline nearer, and leave nothing to write.
            if events and not self._awaiting and not connection._writer.output:
                self._queue += events
                self._on_records()
                if len(self._queue) + len(self._taken) >= self._few:
                    self._throttle()
                return
        self._dispatch(events)

    def _dispatch(self, events: Sequence[Event]) -> None:
        """Follow any call of the connection with this."""
        self._flush()
        for event in events:
            if self._reason is not None:
                return
            if isinstance(event, RecordReceived):
                self._queue.append(event)
            elif isinstance(event, Closed):
                self._end(event.reason)
            else:
                self._on_event(event)
        if self._reason is None:
            if self._queue:
                self._on_records()
            self._settle()
            self._on_room()

    def _flush(self) -> None:
        self._write(self._connection.data_to_send())

    def _write(self, data: bytes) -> None:
        if data and not self._transport.is_closing():
            self._transport.write(data)

    def _settle(self) -> None:
        self._flush()
        self._throttle()
        self._arm()

    def _throttle(self) -> None:
        """Read only while the application keeps up with the records, and the peer with us."""
        live = self._reason is None
        was_behind, self._behind = self._behind, live and self._is_full()
        # If both ends stopped reading when they could not write, neither would go on.
        pause = self._behind or (live and (self._held or (self._congested and not self._awaiting)))
        if pause != self._paused and not self._transport.is_closing():
            self._pause(pause)
        if was_behind and not self._behind:
            self._arm()

    def _pause(self, paused: bool) -> None:
        self._paused = paused
        (self._transport.pause_reading if paused else self._transport.resume_reading)()

    def _is_full(self) -> bool:
        if self._awaiting:
            return len(self._queue) >= self._max_queue + _OVERDRAFT
        # A packet must wait in the socket, and not be turned away by a full inbox.
        inbox = self._connection._inbox
        crowded = len(inbox._open) > MAX_UNACCEPTED / 2 or (
            inbox._open_bytes > MAX_UNACCEPTED_BYTES / 2
        )
        return crowded or len(self._queue) >= self._max_queue

    def _congest(self, congested: bool) -> None:
        self._congested = congested
        self._throttle()
        self._on_room()

    def _arm(self) -> None:
        """A timer that is early is left alone: it costs one idle `tick`, and not one a packet."""
        due = self._connection.deadline
        if due is None or self._reason is not None or (self._timer and self._timer_due <= due):
            return
        if self._timer:
            self._timer.cancel()
        self._timer_due = due
        self._timer = self._loop.call_later(due - monotonic(), self._tick)

    def _tick(self) -> None:
        self._timer = None
        if not self._behind:  # The peer is not late while it is we who do not read.
            self._dispatch(self._connection.tick(monotonic()))

    def _hang_up(self) -> None:
        if self._reason is None:
            self._dispatch(self._connection.receive_eof(monotonic()))

    def _end(self, reason: str) -> None:
        """Take nothing more in. What has come may still be answered, for `close_s`."""
        if self._reason is not None:
            return
        self._reason = reason
        if self._timer:
            self._timer.cancel()
        if not self._lost.done():
            self._timer = self._loop.call_later(self._close_s, self._transport.abort)
        self._throttle()  # Bytes left unread would turn the close into a reset.
        self._on_event(Closed(reason, self._connection.unacknowledged))

    def _shut(self, reason: str) -> None:
        """End, and close the socket once what is written has gone."""
        self._end(reason)
        self._flush()
        if not self._transport.is_closing():
            self._transport.close()

    def _lose(self, error: Exception | None) -> None:
        self._lost.set_result(None)
        if error is None:
            self._hang_up()
        self._end(f"{endings.FAILED}: {getattr(error, 'strerror', None) or repr(error)}")
        if self._timer:
            self._timer.cancel()
