"""Records go to the output in groups, and their answers leave when the group is there.

A record is accepted as soon as its line is made, and it is the bytes of the answer that wait. So
its objects die while they are in the processor's cache. For the same reason, reads are decoded
many in a row, and not each between two system calls.
"""

import asyncio
import os
import re
import time
from collections.abc import Callable, Sequence
from functools import partial
from io import BytesIO
from itertools import groupby
from operator import attrgetter, itemgetter

from msgspec.structs import replace

from era_msd._cli.serving import masks, poller
from era_msd._cli.serving.clock import stamp
from era_msd._cli.serving.scribe import Scribe
from era_msd._intake.spelling.peers import address
from era_msd._wire import endings
from era_msd._wire.jsonform import dumps
from era_msd._wire.scans import pick
from era_msd.aio._channel import LOGGER
from era_msd.aio._server import Peer, Server
from era_msd.egts import DispatcherIdentity, Event, Login, Record, Subrecord
from era_msd.egts._connection.shortcut import Shortcut
from era_msd.egts._json import text

TORN = re.compile(rb'\{"number": (?!.*"origin": \{(?:[^{}]|\{[^{}]*\})*\}\}\s*\Z)|\{[":a-z]{0,9}\Z')
"""The start of one of our lines, and not all of it."""
MAX_UNWRITTEN = 32 * 1024 * 1024
"""Bytes of lines that wait for the output. Past them, a peer that adds more is not read."""
_MAX_UNDECODED = 256 * 1024
_KEPT_BUFFER = 4 * 1024 * 1024
_PACE_S, _MAX_PACE_S, _CROWD = 0.00005, 0.02, 10
"""A group gathers so long for each peer of the last one. A few peers never wait."""


class Store:
    """One group is written at a time, and meanwhile the next gathers.

    Args:
        on_change: Gets the error when the output starts to fail, and None when it works again.
    """

    def __init__(self, scribe: Scribe, on_change: Callable[[OSError | None], object]) -> None:
        self.stored = 0
        self._scribe, self._on_change = scribe, on_change
        self._loop = asyncio.get_running_loop()
        self._suspects = masks.suspects()
        self._reads: list[tuple[StoringPeer, bytes, float]] = []
        self._undecoded = self._count = 0
        self._group: list[StoringPeer] = []
        # Two buffers take turns, since fresh memory costs a page fault for every few records.
        self._lines, self._spare = BytesIO(), BytesIO()
        self._busy = self._failing = False
        self._not_before = 0.0
        self.poller = poller.Poller(self._add, StoringPeer._give_back) if poller.AVAILABLE else None

    @property
    def full(self) -> bool:
        return self._lines.tell() > MAX_UNWRITTEN

    def close(self) -> None:
        if self.poller:
            self.poller.close()

    def _add(self, reads: list[tuple["StoringPeer", bytes, float]]) -> None:
        self._reads += reads
        self._undecoded += sum(map(len, map(itemgetter(1), reads)))
        if not self._busy:
            self._plan()
        elif self._undecoded > _MAX_UNDECODED:
            self.decode()

    def decode(self) -> None:
        """Give the connections all that was read."""
        reads, self._reads, self._undecoded = self._reads, [], 0
        now, stamped, when = time.monotonic(), 0.0, ""
        for peer, data, moment in reads:
            if peer._reason is not None:
                continue
            if not 0 <= moment - stamped < 0.001:
                stamped, when = moment, stamp(moment)
            try:
                if shortcut := peer._shortcut:
                    records, data = shortcut.accept(data, now)
                    if records:
                        self.keep(peer, records, when)
                if data:
                    peer._read_at = moment
                    peer._dispatch(peer._connection.receive(data, now))
            except Exception:
                LOGGER.exception("the bytes of %r could not be handled", peer)
                peer._connection.data_to_send()  # It may answer a record that has no line.
                peer._shut("its bytes could not be handled")
        if self.full:
            for peer, _, _ in reads:
                peer._throttle()

    def keep(self, peer: "StoringPeer", records: tuple[Record, ...], when: str) -> None:
        """Put records into the group that gathers."""
        if not peer._gathering:
            peer._gathering = True
            self._group.append(peer)
            if not self._busy:
                self._plan()
        if (found := pick(records, self._suspects, "subrecords")) and masks.may_hide(found):
            records = tuple(map(masks.masked, records))
        ending = f', "origin": {{"time": "{when}{peer._ending}'.encode()
        lines = self._lines
        for record in records:
            lines.write(text(record).encode())
            lines.seek(-1, 1)
            lines.write(ending)
        self._count += len(records)

    def _plan(self) -> None:
        self._busy = True
        self._loop.call_soon(self._gather)

    def _gather(self) -> None:
        """The loop itself sleeps, so that one poll finds what would else wake it for each peer."""
        if (pause := self._not_before - time.monotonic()) > 0:
            time.sleep(pause)
            self._loop.call_later(0, self._write)  # Timers come after the reads of that poll.
        else:
            self._write()

    def _write(self) -> None:
        self.decode()
        if not self._group:
            self._busy = False
            return
        group, self._group = self._group, []
        answers = []
        for peer in group:
            answers.append(b"".join(peer._output))
            peer._output.clear()
            peer._gathering, peer._writing = False, True
        lines, self._lines, self._spare = self._lines, self._spare, self._lines
        view = lines.getbuffer()[: lines.tell()]
        done = partial(self._written, view, self._count, group, answers)
        self._scribe.write(view, done, _MAX_PACE_S if len(group) > _CROWD else 0)
        self._count = 0

    def _written(
        self,
        view: memoryview,
        count: int,
        group: list["StoringPeer"],
        answers: list[bytes],
        error: OSError | None,
    ) -> None:
        self._spare = BytesIO() if len(view) > _KEPT_BUFFER else self._spare
        view.release()
        self._spare.seek(0)
        if len(group) > _CROWD:
            self._not_before = time.monotonic() + min(_PACE_S * len(group), _MAX_PACE_S)
        if bool(error) != self._failing:
            self._failing = bool(error)
            self._on_change(error)
        if error:
            for peer in group:
                peer._abandon()
        else:
            self.stored += count
            for peer, data in zip(group, answers, strict=True):
                peer._release(data)
        self._busy = False
        if self._group or self._reads:
            self._plan()


class StoringPeer(Peer):
    """Nothing leaves for it while a record of its own is on the way to the output.

    It has no handler: a task for each peer would cost a wake-up for each packet.
    """

    # A peer has too many attributes for Python to keep them close at hand by itself.
    __slots__ = ("_ending", "_gathering", "_lent", "_output", "_reason", "_shortcut", "_writing")

    def __init__(self, store: Store, server: Server) -> None:
        super().__init__(server)
        self._store, self._output = store, self._connection._writer.output
        self._shortcut: Shortcut | None = None
        self._poller = store.poller
        self._lent: int | None = None
        """Its socket, while the poller reads that and nothing waits in the transport."""
        self._gathering = self._writing = False
        """Whether it has records in the next group, and in the one that is being written."""
        self._described: Login | None = None
        self._ending = ""
        """What follows the time in each of its lines."""
        self._read_at = 0.0
        """When the bytes came that its connection last had to `receive`."""
        self.sender = self.receiver = ""

    @property
    def has_spoken(self) -> bool:
        return bool(self._read_at)

    @property
    def can_send(self) -> bool:
        """Not while its end or its next login is on the way."""
        return self.close_reason is None and self._connection.can_send

    @property
    def buffer_size(self) -> int:
        """The largest packet that it takes."""
        return self._connection._writer.peer_buffer

    def expect(self, record: Record) -> None:
        """Take the confirmations of commands that went out on an earlier connection."""
        self._connection._commands.add([record], time.monotonic())

    def enqueue(self, item: Subrecord, object_id: int | None) -> Record:
        """It leaves at `send_queued`, which may give events about it."""
        return self._connection.send([item], time.monotonic(), object_id=object_id)

    def send_queued(self) -> None:
        self._dispatch(())

    def _open(self, transport: asyncio.Transport) -> None:
        self.sender, self.receiver = ends_of(transport)
        self._describe(None)
        if transport.get_extra_info("sslcontext"):
            self._poller = None
        super()._open(transport)

    def _describe(self, login: Login | None) -> None:
        if self._ending and login is self._described:
            return
        origin: dict[str, object] = {"sender": self.sender, "receiver": self.receiver}
        if login:
            role = "dispatcher" if isinstance(login.identity, DispatcherIdentity) else "terminal"
            imei = {"imei": login.imei} if login.imei else {}
            origin["columns"] = {f"{role}_id": str(login.peer_id), **imei}
        self._described, self._ending = login, f'", {dumps(origin)[1:]}}}\n'

    def _start(self) -> None:
        self._describe(self._login)

    def _read(self, count: int) -> None:
        transport = self._transport
        if self._poller and self._reason is None and not transport.get_write_buffer_size():
            self._poller.add(descriptor := transport.get_extra_info("socket").fileno(), self)
            self._lent = descriptor
            transport.pause_reading()
        self._store._add([(self, self._view[:count].tobytes(), time.time())])

    def _give_back(self) -> None:
        """Let the transport deal with whatever is unusual."""
        if self._poller and self._lent is not None:
            self._poller.remove(self._lent)
            self._lent = None
            self._transport.resume_reading()

    def _pause(self, paused: bool) -> None:
        self._give_back()
        super()._pause(paused)

    def _dispatch(self, events: Sequence[Event]) -> None:
        super()._dispatch(events)
        self._shortcut = Shortcut.of(self._connection)

    def _write(self, data: bytes) -> None:
        super()._write(data)
        if self._lent is not None and self._transport.get_write_buffer_size():
            self._give_back()

    def _tick(self) -> None:
        self._store.decode()
        super()._tick()

    def _hang_up(self) -> None:
        self._store.decode()
        super()._hang_up()

    def _end(self, reason: str) -> None:
        self._store.decode()
        self._give_back()
        super()._end(reason)

    def _on_records(self) -> None:
        events, self._queue = self._queue, []
        for login, run in groupby(events, attrgetter("login")):
            records = tuple(replace(event.record, object_id=event.object_id) for event in run)
            self._describe(login)
            self._store.keep(self, records, stamp(self._read_at))
        self._describe(self._login)
        self._taken = events
        self._accept_taken()

    def _is_full(self) -> bool:
        return self._gathering and self._store.full

    def _owes_answers(self) -> bool:
        return self._gathering or self._writing

    def _flush(self) -> None:
        if not (self._gathering or self._writing):
            super()._flush()

    def _release(self, data: bytes) -> None:
        self._writing = False
        if self._lent is not None:
            try:
                data = data[os.write(self._lent, data) :]
            except OSError:
                self._give_back()
            else:
                if not (data or self._output):
                    return
        self._write(data)
        if self._behind:
            self._throttle()
        if self._gathering:
            return
        if self._reason is not None:
            self._shut(self._reason)
        elif self._output:
            self._flush()

    def _abandon(self) -> None:
        """With no answer, a terminal keeps its records, and offers them on its next link."""
        self._shut(endings.NOT_STORED)


def ends_of(transport: asyncio.Transport) -> list[str]:
    """The far one and the near one, as origins have them."""
    found = (transport.get_extra_info(name) or ("", 0) for name in ("peername", "sockname"))
    return [address(host, str(port)) or "" for host, port, *_ in found]
