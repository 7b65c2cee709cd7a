"""A link with what its recording can show: how long it lasted, who is heard, and what is lost."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace

from era_msd import egts
from era_msd._intake.problems import Kind, Problem
from era_msd._intake.received import Received
from era_msd.egts._connection.tolerance import misplaced_result
from era_msd.lab._check.evidence import Evidence
from era_msd.lab._check.links import Link, Sent, channel, links
from era_msd.lab._check.model import Findings, Rule
from era_msd.lab._check.sides import identity_in
from era_msd.lab._check.timing import between, tick_s, within

TIMERS = egts.Timers()
SLACK_S = 1
"""What an end that acts on a timer may be off by, where the network lies between it and us."""


class Verdict(NamedTuple):
    """One case of a rule.

    Attributes:
        of_unit: Which end it judges.
        fault: Tells apart the ways to fail one rule.
    """

    rule: Rule
    holds: bool | None
    of_unit: bool | None
    sent: Sent
    text: str
    fault: str = ""


Verdicts = Iterator[Verdict]


class Talk:
    """One connection.

    Attributes:
        hole: The first place where it has bytes that cannot be read: the index of the next
            message, and the reason in words.
        closed_by_unit: Which end closed it first, if that is known.
    """

    def __init__(self, link: Link, tick: float) -> None:
        self.link, self.tick = link, tick
        self.hole: tuple[int, str] | None = None
        self.opened, self.closed = link.connection.opened, link.connection.closed
        self._heard = {sent.by_unit for sent in link.packets}
        self._until = (self.closed or link.packets[-1].message.origin).time
        first = link.packets[0]
        origin = first.message.origin
        self._address = {True: origin.sender, False: origin.receiver, None: None}[first.by_unit]
        self.closed_by_unit: bool | None = None
        if (
            self.closed
            and self._address
            and self._address in (self.closed.sender, self.closed.receiver)
        ):
            self.closed_by_unit = self.closed.sender == self._address
        if opaque := next((sent for sent in link.packets if sent.packet.body is not None), None):
            self.add_hole(opaque.index, f"the packet at {opaque.where} is encrypted or compressed")

    def add_hole(self, index: int, why: str) -> None:
        self.hole = min(self.hole or (index, why), (index, why))

    def name(self, of_unit: bool | None) -> str:
        if of_unit is None:
            return "one end"
        if self.link.of_platforms:
            return "the platform that logs in" if of_unit else "the platform that listens"
        return "the unit" if of_unit else "the platform"

    def blind(self, of_unit: bool | None, before: Sent | None = None) -> str | None:
        """Why what that end sent, up to a packet or at all, may be missing from the recording."""
        if self.hole and (before is None or self.hole[0] <= before.index):
            return self.hole[1]
        if of_unit is None or of_unit in self._heard or self.link.connection.both_ways:
            return None
        return f"the recording has nothing that is known to be from {self.name(of_unit)}"

    def lasted(self, sent: Sent) -> float | None:
        """For how long after a packet the connection is seen to be open."""
        return between(sent.message.origin.time, self._until)

    def outlasts(self, sent: Sent, limit_s: float) -> bool:
        return within(self.lasted(sent), limit_s, self.tick) is False

    def hung_up(self, of_unit: bool, after: Sent) -> bool:
        """Whether that end closed the connection, and not before the packet came."""
        return self.closed_by_unit is of_unit and (self.lasted(after) or 0) >= -self.tick

    def cut(self, sent: Sent) -> str:
        """Why it is too early to miss what should follow a packet."""
        what, lasted = "connection" if self.closed else "recording", self.lasted(sent)
        if lasted is None:
            return "it may come after the end of the recording, which has no times"
        return f"the {what} ends {seconds(lasted)} later"

    def undecided(self, span: float | None) -> str:
        """Why a span cannot be held against its limit."""
        if span is None:
            return "the recording has no times to compare"
        if span < -self.tick:
            return "the recording's clock runs backwards"
        return f"{seconds(span)} is too near the limit for a clock with steps of {self.tick:g} s"

    def findings(self, verdicts: Iterable[Verdict]) -> Findings:
        """For each rule and end the worst outcome: its first case, and how many are like it."""
        cases: dict[tuple[str, bool | None], dict[tuple[bool | None, str], list[Verdict]]] = {}
        for case in verdicts:
            alike = cases.setdefault((case.rule.identifier, case.of_unit), defaultdict(list))
            alike[case.holds, case.fault].append(case)
        unit = (
            self.link.unit and f"{'object' if self.link.of_platforms else 'unit'} {self.link.unit}"
        )
        title = ", ".join(filter(None, (unit or "", self._address)))
        for alike in cases.values():
            outcomes = {holds for holds, _ in alike}
            worst = next(holds for holds in (False, None, True) if holds in outcomes)
            for first, *more in (same for (holds, _), same in alike.items() if holds is worst):
                text = first.text + (f"; {len(more)} more like it" if more else "")
                yield first.rule.judge(
                    worst, first.sent.where, f"{title}: {text}" if title else text
                )


def seconds(span: float | None) -> str:
    return f"{max(span or 0, 0):.3f}".rstrip("0").rstrip(".") + " s"


def other(of_unit: bool | None) -> bool | None:
    return None if of_unit is None else not of_unit


def is_misplaced(sent: Sent) -> bool:
    """Whether it is a result that calls itself a RESPONSE, and has no RPID and PR."""
    packet = sent.packet
    return sent.is_response and packet.response_packet_id is None and packet.body is None


def talks(test: Evidence) -> tuple[list[Talk], list[Link]]:
    """The connections, and the first link of each channel in which several are mixed."""
    messages, holes = _mended(test)
    by_file, by_channel = defaultdict(list), defaultdict(list)
    for message in messages:
        by_file[message.origin.place.file].append(message)
    ticks = {file: tick_s(some) for file, some in by_file.items()}
    found = []
    for link in (link for link in links(messages) if not link.by_sms):
        origin = link.packets[0].message.origin
        found.append(talk := Talk(link, ticks[origin.place.file]))
        by_channel[channel(origin)[0]].append(talk)
    _place_holes(holes, by_channel, found)
    mixed = [some for some in by_channel.values() if _is_mixed([talk.link for talk in some])]
    left_out = {talk for some in mixed for talk in some}
    return [talk for talk in found if talk not in left_out], [some[0].link for some in mixed]


def _mended(test: Evidence) -> tuple[list[Received], list[tuple[int, Problem]]]:
    """The messages with the misplaced results among them, and the errors that are left."""
    messages: list[Received] = []
    holes, taken = [], 0
    dialect = next(((p.version, p.long_oid) for p in test.packets), (1, False))
    for count, problem in test.problems:
        messages += test.messages[taken:count]
        taken, packet = count, None
        if problem.carrier is Kind.EGTS and problem.error:
            damage = egts.Damage(offset=0, length=len(problem.data), error=problem.error)
            packet = misplaced_result(problem.data, damage, *dialect)
        if packet:
            packet = replace(packet, packet_type=egts.PacketType.RESPONSE)
            messages.append(Received(Kind.EGTS, problem.data, packet, problem.origin))
        elif problem.is_error and problem.carrier in (None, Kind.EGTS):
            holes.append((len(messages), problem))
    return messages + test.messages[taken:], holes


def _place_holes(
    holes: list[tuple[int, Problem]], by_channel: dict[Hashable, list[Talk]], every: list[Talk]
) -> None:
    """A hole of no connection may be in any. One between two links may be in either."""
    waiting = {key: some[::-1] for key, some in by_channel.items()}
    of_files: dict[str, tuple[int, str]] = {}
    for index, problem in holes:
        why = f"the bytes at {problem.origin.place} are lost or damaged"
        key, told_apart = channel(problem.origin)
        if some := waiting.get(key):
            while len(some) > 1 and some[-2].link.packets[0].index < index:
                some.pop()
            for talk in some[-1:] if index <= some[-1].link.packets[-1].index else some[-2:]:
                talk.add_hole(index, why)
        elif not told_apart:
            of_files.setdefault(problem.origin.place.file, (index, why))
    for talk in every:
        if hole := of_files.get(talk.link.packets[0].message.origin.place.file):
            talk.add_hole(*hole)


def _is_mixed(some: list[Link]) -> bool:
    """Whether several log in where nothing tells them apart, and not clearly one after another."""
    if some[0].told_apart:
        return False
    logins = [identity_in(link.packets[0].packet) for link in some]
    if len(set(filter(None, logins))) < 2:
        return False
    return not all(
        login and _is_tidy(link) for login, link in zip(logins[1:], some[1:], strict=True)
    )


def _is_tidy(link: Link) -> bool:
    own = [sent.packet for sent in link.packets if sent.by_unit]
    numbers = list(dict.fromkeys(packet.packet_id for packet in own))
    ids = {record.object_id for packet in own for record in packet.records} - {None, 0, link.unit}
    return not (
        link.strays
        or (ids and not link.of_platforms)
        or any(len(wait.answers) > len(wait.copies) or wait.displaced for wait in link.packet_waits)
        or any((later - first) % 65536 != 1 for first, later in pairwise(numbers))
    )
