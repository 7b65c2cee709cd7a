"""Which terminals get the errands, and that each gets them once."""

import argparse
from collections.abc import Callable
from itertools import count

from msgspec.structs import replace

from era_msd import egts
from era_msd._cli.console import Console
from era_msd._cli.serving import plan
from era_msd._cli.serving.progress import Progress
from era_msd._cli.serving.reports import say
from era_msd._cli.serving.store import StoringPeer

TIMEOUT_S = 60


class Errands:
    """`on_done` is called when the terminals that are named, or else all so far, are through."""

    def __init__(
        self, options: argparse.Namespace, console: Console, on_done: Callable[[], object]
    ) -> None:
        self._plan, self._console, self._on_done = plan.of(options), console, on_done
        self._named: set[int] = set(options.unit) - {None}
        self._absent = set(self._named)
        self._timeout_s: float = options.timeout or TIMEOUT_S
        self._units: dict[int | str, Progress] = {}
        """By the terminal's id. Those with the id 0 go by their IMEI."""
        self._busy: dict[Progress, None] = {}
        self._peers: dict[StoringPeer, Progress] = {}
        self._ids = count(1)
        self._stopped = False

    def timers(self, timers: egts.Timers) -> egts.Timers:
        """Our time-out must come first: a tolerant connection would take silence for a yes."""
        later = self._timeout_s + TIMEOUT_S
        return replace(timers, grace_s=later, command_s=later, verdict_s=later)

    def event(self, peer: StoringPeer, event: egts.Event) -> None:
        if (unit := self._peers.get(peer)) and unit.peer is peer:
            if isinstance(event, egts.LoggedIn | egts.LoginRefused):
                unit.detach("it logged in again")
            elif not isinstance(event, egts.Closed):
                unit.event(event)
            elif not self._stopped:
                unit.detach(event.reason)
        if isinstance(event, egts.Closed):
            self._peers.pop(peer, None)
        elif isinstance(event, egts.LoggedIn) and (unit := self._unit(event.login)):
            self._peers[peer] = unit
            unit.attach(peer, event.login)

    def stop(self) -> None:
        """The connections that end from now on are no news."""
        self._stopped = True

    def sum_up(self) -> None:
        for unit in list(self._busy):
            unit.give_up()
        for number in sorted(self._absent):
            self._console.error(f"unit {number}", "did not log in, and was sent nothing")
        if not (self._named or self._units):
            self._console.error("", "no terminal logged in, and nothing was sent")

    def _unit(self, login: egts.Login) -> Progress | None:
        number = login.peer_id
        if not isinstance(login.identity, egts.TermIdentity):
            return None
        key = number or login.imei or 0
        if key not in self._units:
            name = f"unit {number}" if key == number else f"unit 0 with IMEI {key}"
            if self._named and number not in self._named:
                return None
            say(f"{name}: logged in")
            self._absent.discard(number)
            unit = self._units[key] = Progress(
                name,
                self._plan,
                self._timeout_s,
                self._console,
                self._ids,
                self._units.setdefault,
                self._ended,
            )
            self._busy[unit] = None
        return self._units[key]

    def _ended(self, unit: Progress) -> None:
        del self._busy[unit]
        if not (self._busy or self._absent):
            self._on_done()
