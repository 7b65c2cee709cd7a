"""When the receiver ends by itself, so that a script can run it."""

import argparse
import asyncio
from collections.abc import Callable

from era_msd._cli.serving.store import StoringPeer
from era_msd.egts import Closed, Event


class Ending:
    def __init__(self, options: argparse.Namespace, stop: Callable[[], object]) -> None:
        self._until: str | None = options.until
        self._linger_s: float = options.linger or 0
        self._duration_s: float | None = options.duration
        self._named: set[int] = set(options.unit) - {None}
        self._stop = stop

    def start(self) -> None:
        if self._duration_s:
            asyncio.get_running_loop().call_later(self._duration_s, self._stop)

    def done(self) -> None:
        """The errands are."""
        if self._until == "done":
            self._linger()

    def event(self, peer: StoringPeer, event: Event) -> None:
        if self._until == "closed" and isinstance(event, Closed) and self._counts(peer):
            self._linger()

    def _counts(self, peer: StoringPeer) -> bool:
        """A connection that sent nothing may be a script's, which waits for the port to open."""
        if self._named:
            return peer.login is not None and peer.login.peer_id in self._named
        return peer.has_spoken

    def _linger(self) -> None:
        self._until = None
        asyncio.get_running_loop().call_later(self._linger_s, self._stop)
