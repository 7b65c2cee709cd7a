"""One unit's way through the errands, over as many connections as it takes.

It follows the events in their order, and awaits nothing. So a confirmation counts though the end
of its connection, or the next login, comes in the same read.
"""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from time import monotonic

from msgspec.structs import replace

from era_msd import egts
from era_msd._cli.console import Console
from era_msd._cli.serving.plan import Errand, Image, Order, Part
from era_msd._cli.serving.reports import PERIOD_S, say
from era_msd._cli.serving.store import StoringPeer
from era_msd._wire.describe import counted
from era_msd.egts._secrets import MASK, SECRET_CODES

MAX_TRIES = 5
"""An errand that makes a unit crash must not do so for ever."""


class Progress:
    """It does one errand at a time, and stops at the first that fails.

    Args:
        ids: Those of commands. On a new connection, an old confirmation must not fit a new one.
        on_new_id: Gets the id that the unit has confirmed as its own.
        on_end: Gets this after the last errand, or the one that failed.
    """

    def __init__(
        self,
        name: str,
        errands: Sequence[Errand],
        timeout_s: float,
        console: Console,
        ids: Iterator[int],
        on_new_id: Callable[[int, "Progress"], object],
        on_end: Callable[["Progress"], object],
    ) -> None:
        self.left = list(errands)
        self.peer: StoringPeer | None = None
        self._name, self._timeout_s, self._console, self._ids = name, timeout_s, console, ids
        self._on_new_id, self._on_end = on_new_id, on_end
        self._loop = asyncio.get_running_loop()
        self._login: egts.Login | None = None
        self._next: asyncio.Handle | None = None
        """What it waits for: its turn to send, or the time-out."""
        self._sent: egts.Record | None = None
        self._delivered = self._carried = False
        """Whether the unit has said that it has `_sent`, and whether before its last login."""
        self._parts: list[Part] = []
        self._parts_done = self._tries = 0
        self._told = 0.0

    def attach(self, peer: StoringPeer, login: egts.Login) -> None:
        """The unit has logged in. A dead mobile link may look alive, so the newest one counts."""
        self.detach("it logged in again")
        if not self.left:
            return
        self.peer, self._login = peer, login
        if self._sent:
            self._carried = True
            peer.expect(self._sent)
            self._wait()
        else:
            self._next = self._loop.call_soon(self._send)

    def detach(self, cause: str) -> None:
        peer, self.peer = self.peer, None
        self._cancel()
        if not (peer and (self._sent or self._parts)):
            return
        errand = self.left[0]
        if isinstance(errand, Order) and self._delivered and not errand.may_repeat:
            self._say(f"delivered, and may yet be confirmed: {cause}")
            return
        self._tries += 1
        if self._tries >= MAX_TRIES:
            self._fail(f"cut {self._tries} times, and not sent again: {cause}")
        else:
            self._say(f"cut{self._place()}, and will be sent again: {cause}")
            self._sent, self._parts, self._parts_done = None, [], 0

    def give_up(self) -> None:
        if self.left:
            self._fail(f"not done when the receiver stopped{self._place()}")

    def event(self, event: egts.Event) -> None:
        """One of `peer`."""
        if not (sent := self._sent):
            return
        errand = self.left[0]
        if isinstance(event, egts.PacketConfirmed):
            self._delivered |= sent in event.records
        elif isinstance(event, egts.RecordAcknowledged) and event.record == sent:
            self._delivered = True
            if not event.ok:
                self._fail(f"refused{self._place()} with {event.result.name}")
            elif isinstance(errand, Image):
                self._take_verdict(event.result)
        elif (
            isinstance(event, egts.CommandConfirmed)
            and isinstance(errand, Order)
            and event.command in sent.subrecords
        ):
            self._delivered = True
            if event.final:
                self._take_confirmation(errand, event.confirmation)
            else:
                self._wait()

    def _send(self) -> None:
        """It runs after the read that led to it, so that the answers to that go first."""
        peer, login, errand = self.peer, self._login, self.left[0]
        assert peer
        assert login
        if not peer.can_send:
            return
        item: egts.Subrecord
        try:
            if isinstance(errand, Order):
                item = replace(errand.data, command_id=next(self._ids))
            else:
                item = self._next_part(errand, peer.buffer_size)
            self._sent = peer.enqueue(item, login.object_id)
        except egts.EncodeError as error:
            self._fail(f"cannot be sent: {error}")
        else:
            self._delivered = self._carried = False
            self._wait()
        peer.send_queued()

    def _next_part(self, image: Image, buffer: int) -> Part:
        if not self._parts:
            self._parts, self._told = image.parts(buffer), monotonic()
            size, parts = counted(len(image.data), "byte"), counted(len(self._parts), "part")
            self._say(f"sending {size} in {parts}")
        elif monotonic() - self._told > PERIOD_S:
            self._told = monotonic()
            self._say(f"sent {self._parts_done} of {len(self._parts)} parts")
        return self._parts[self._parts_done]

    def _take_verdict(self, result: egts.ResultCode) -> None:
        """GOST R 54619, 6.7.4.3: only OK for the last part says that the image is taken."""
        if self._parts_done + 1 < len(self._parts):
            self._parts_done += 1
            self._go_on()
        elif result == egts.ResultCode.OK:
            self._succeed("confirmed")
        else:
            self._fail(f"the last part was answered with {result.name}, and not with OK")

    def _take_confirmation(self, order: Order, confirmation: egts.CommandData) -> None:
        body, answer = order.body, confirmation.answer
        if confirmation.result != egts.CommandResult.OK:
            self._fail(f"refused with {confirmation.result.name}")
        elif answer and answer.code != body.code:
            self._fail(f"the confirmation is about the code 0x{answer.code:04X}")
        elif body.action == egts.CommandAction.GET:
            if answer and (answer.data or confirmation.value is not None):
                self._succeed(f"is {_value(confirmation, answer)}")
            else:
                self._fail("confirmed without a value")
        else:
            if body.code == egts.ParameterCode.UNIT_ID and order.data.value:
                self._on_new_id(order.data.value % 2**32, self)
            more = f", with {_value(confirmation, answer)}" if answer and answer.data else ""
            self._succeed(f"confirmed{more}")

    def _succeed(self, outcome: str) -> None:
        self._say(outcome)
        done = self.left.pop(0)
        self._parts, self._parts_done, self._tries = [], 0, 0
        self._go_on()
        if not self.left:
            self._end()
        elif done.restarts and not self._carried and not self.left[0].restarts:
            # Else the old firmware would answer, or nobody: GOST 33467, table 8, steps 3 and 4.
            self._cancel()
            self.peer = None
            say(f"{self._name}: waiting for it to restart and log in")

    def _fail(self, cause: str) -> None:
        errand, *rest = self.left
        skipped = f"; not sent: {', '.join(other.label for other in rest)}" if rest else ""
        self._console.error(self._name, f"{errand.label}: {cause}{skipped}")
        self._end()

    def _end(self) -> None:
        self._cancel()
        self.left, self._parts, self._sent, self.peer = [], [], None, None
        self._on_end(self)

    def _go_on(self) -> None:
        self._cancel()
        self._sent, self._next = None, self._loop.call_soon(self._send)

    def _wait(self) -> None:
        self._cancel()
        cause = f"timed out{self._place()} after {self._timeout_s:g} s"
        self._next = self._loop.call_later(self._timeout_s, self._fail, cause)

    def _cancel(self) -> None:
        if self._next:
            self._next.cancel()

    def _place(self) -> str:
        total = len(self._parts)
        return f" at part {self._parts_done + 1} of {total}" if total > 1 else ""

    def _say(self, text: str) -> None:
        say(f"{self._name}: {self.left[0].label}: {text}")


def _value(confirmation: egts.CommandData, answer: egts.CommandAnswer) -> str:
    if answer.code in SECRET_CODES:
        return MASK
    value = confirmation.value
    if value is None or isinstance(value, bytes):
        return f"hex:{answer.data.hex().upper()}"
    return repr(value)
