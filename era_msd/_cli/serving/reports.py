"""What the receiver says on standard error. Peers cannot make it say much."""

import sys
from contextlib import suppress
from time import monotonic

from era_msd._cli.console import Console
from era_msd._cli.serving.store import StoringPeer
from era_msd._wire import endings
from era_msd._wire.describe import counted, printable
from era_msd.egts import Closed, Damage, Event, LoggedIn, LoginRefused, Tolerated

MAX_WARNINGS, PERIOD_S = 20, 10
_USUAL_ENDS = (
    endings.PEER_CLOSED,
    endings.FAILED,
    endings.SHUTDOWN,
    endings.LOGIN_REFUSED,
    endings.NOT_STORED,
)
"""They are no news, or have had their own line."""


def say(text: str) -> None:
    if sys.stderr:
        with suppress(OSError):
            print(printable(text), file=sys.stderr, flush=True)


class Reports:
    def __init__(self, console: Console, *, verbose: bool) -> None:
        self._console, self._verbose = console, verbose
        self._since, self._count = monotonic(), 0

    def event(self, peer: StoringPeer, event: Event) -> None:
        where = peer.sender
        if isinstance(event, Damage):
            self._warn(where, f"damage: {event}")
        elif isinstance(event, Tolerated):
            self._warn(where, f"tolerated: {event}")
        elif isinstance(event, LoginRefused):
            self._warn(where, f"the login of {event.login.peer_id} was refused")
        elif isinstance(event, Closed) and not event.reason.startswith(_USUAL_ENDS):
            self._warn(where, f"closed: {event.reason}")
        elif self._verbose and isinstance(event, Closed):
            say(f"{where}: closed: {event.reason}")
        elif self._verbose and isinstance(event, LoggedIn):
            say(f"{where}: logged in as {event.login.peer_id}")

    def sum_up(self) -> None:
        if (more := self._count - MAX_WARNINGS) > 0:
            self._console.warn("", f"{counted(more, 'more warning')} about peers went unshown")
        self._since, self._count = monotonic(), 0

    def _warn(self, where: str, text: str) -> None:
        if monotonic() - self._since > PERIOD_S:
            self.sum_up()
        self._count += not self._verbose
        if self._count <= MAX_WARNINGS:
            self._console.warn(where, text)
