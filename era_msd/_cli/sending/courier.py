"""The client, in a thread of its own, so that it goes on while the input keeps us waiting."""

import asyncio
import re
import socket
import ssl
import threading
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from functools import partial
from time import monotonic

from era_msd import aio, egts
from era_msd._cli import windows
from era_msd._cli.console import Console
from era_msd._cli.sending.loads import Load
from era_msd._cli.sending.tally import Tally
from era_msd.aio._backlog import Outcome

_AHEAD = 64
"""Messages that are read, and that the client has no room for yet."""
_WAIT_S = 0.2
"""On Windows, Ctrl-C does not end a wait for a lock, and is noticed only between two."""

Connect = Callable[..., AbstractAsyncContextManager[aio.Client]]


class Courier:
    """Its public methods are for the thread that reads."""

    def __init__(self, name: str, connect: Connect, tally: Tally, console: Console) -> None:
        self._name, self._connect, self._tally, self._console = name, connect, tally, console
        self._tray: list[tuple[Load, float] | None] = []
        """It is emptied all at once, since to switch threads for each message is slow."""
        self._emptied = threading.Condition()
        self._filled = asyncio.Event()
        self._done = threading.Event()
        self._crash: BaseException | None = None
        self._waiting = 0
        self._heard = 0.0
        """Since when the packets that wait have had no verdict."""
        self._loop = asyncio.new_event_loop()
        self._task: asyncio.Task[None] | None = None

    def start(self, timers: egts.Timers) -> None:
        self._task = self._loop.create_task(self._deliver(timers))
        self._thread = threading.Thread(target=self._run, args=[self._task])
        self._thread.start()

    def hand(self, load: Load, pause_s: float) -> bool:
        """Wait for room. False means that nothing more can be sent."""
        self._put((load, pause_s))
        return not self._done.is_set()

    def finish(self) -> None:
        """Wait for the last verdict."""
        self._put(None)
        while not self._done.wait(_WAIT_S):
            pass

    def stop(self) -> None:
        if self._task:
            self._loop.call_soon_threadsafe(self._task.cancel)
            self._thread.join()
        self._loop.close()
        if self._crash:
            raise self._crash

    def _put(self, item: tuple[Load, float] | None) -> None:
        with self._emptied:
            while len(self._tray) >= _AHEAD and not self._done.is_set():
                self._emptied.wait(_WAIT_S)
            self._tray.append(item)
            if len(self._tray) == 1:
                self._loop.call_soon_threadsafe(self._filled.set)

    async def _take(self) -> list[tuple[Load, float] | None]:
        await self._filled.wait()
        self._filled.clear()
        with self._emptied:
            items, self._tray = self._tray, []
            self._emptied.notify()
        return items

    def _run(self, task: asyncio.Task[None]) -> None:
        try:
            self._loop.run_until_complete(task)
        except asyncio.CancelledError:
            pass
        except BaseException as error:
            self._crash = error
        finally:
            with self._emptied:
                self._done.set()
                self._emptied.notify()

    async def _deliver(self, timers: egts.Timers) -> None:
        # A connection gives up sooner by itself, unless the server has confirmed the packet.
        patience_s = (timers.resends + 2) * timers.response_s
        try:
            async with self._connect(on_event=self._on_event, close_s=timers.response_s) as client:
                jobs = self._feed(client), self._listen(client), self._watch(client, patience_s)
                tasks = list(map(asyncio.create_task, jobs))
                try:
                    done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                finally:
                    for task in tasks:
                        task.cancel()
                    await asyncio.gather(*tasks, return_exceptions=True)
                done.pop().result()
        except (OSError, UnicodeError) as error:
            self._console.error(self._name, _words(error))

    async def _feed(self, client: aio.Client) -> None:
        due = monotonic()
        while True:
            for item in await self._take():
                if item is None:
                    await client.flush()
                    return
                load, pause_s = item
                if pause_s:
                    due += pause_s
                    await asyncio.sleep(due - monotonic())
                await self._submit(client, load)

    async def _submit(self, client: aio.Client, load: Load) -> None:
        try:
            outcome = await client.submit(load.records)
        except egts.EncodeError as error:
            if len(load.records) == 1:
                self._console.error(load.place, f"not sent: {error}")
                return
            # The object ids may have made the packet too large.
            middle = len(load.records) // 2
            for half in load.records[:middle], load.records[middle:]:
                await self._submit(client, load._replace(records=half))
            return
        if not self._waiting:
            self._heard = monotonic()
        self._waiting += 1
        outcome.add_done_callback(partial(self._settled, load))

    def _settled(self, load: Load, outcome: Outcome) -> None:
        self._waiting -= 1
        if (error := outcome.exception()) is None:
            self._tally.verdicts(load, outcome.result())
        elif not isinstance(error, aio.ConnectionClosedError):
            self._console.error(load.place, f"not sent: {error}")

    async def _listen(self, client: aio.Client) -> None:
        async for event in client:
            self._tally.show(event)

    async def _watch(self, client: aio.Client, patience_s: float) -> None:
        while True:
            await asyncio.sleep(patience_s / 10)
            if not (self._waiting and client.connected):
                self._heard = monotonic()
            elif monotonic() - self._heard > patience_s:
                silence = f"no record has had a verdict for {patience_s:g} s"
                raise TimeoutError(f"the packets are confirmed, but {silence}")

    def _on_event(self, event: egts.Event) -> None:
        if isinstance(event, egts.RecordAcknowledged | egts.Closed):
            self._heard = monotonic()
        self._tally.event(event)


def _words(error: BaseException) -> str:
    if isinstance(error, aio.ConnectionClosedError) and error.__cause__:
        return f"cannot connect again: {_words(error.__cause__)}"
    if isinstance(error, ssl.SSLError):
        return "TLS failed: " + re.sub(r"^\[.*?\] | \(_ssl.*", "", str(error))
    if isinstance(error, socket.gaierror):
        return str(error.strerror)
    if isinstance(error, OSError) and error.errno:
        return windows.words_for(error)
    return str(error) or "the server closed the connection"
