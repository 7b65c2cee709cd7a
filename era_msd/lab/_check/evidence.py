"""The messages of one test, and the comparisons with what it expects."""

import re
from collections.abc import Hashable, Iterator
from copy import copy
from datetime import datetime
from functools import cached_property
from heapq import heappop, heappush
from typing import TypeVar

from era_msd import Msd, egts, sip, sms
from era_msd._intake.problems import Problem
from era_msd._intake.received import Received
from era_msd._intake.spelling.peers import has_port
from era_msd._msd.values import UNKNOWN_VIN
from era_msd.egts._packet import with_object_ids
from era_msd.lab._check.links import Link, Sent, links
from era_msd.lab._check.model import Expected, Finding, Rule
from era_msd.lab._check.timing import tick_s
from era_msd.lab._check.units import Channel, Seen, Unit
from era_msd.lab._earth import distance_m

_T = TypeVar("_T")
_CALLER_NUMBER = re.compile(r"(?i)(?:sips?|tel):(\+?[0-9]{10,15})(?:[@;]|$)")


class Evidence:
    def __init__(
        self,
        scenario: str,
        clause: str,
        messages: list[Received],
        expected: Expected,
        problems: list[tuple[int, Problem]],
    ) -> None:
        """Each problem comes with the number of the sound messages before it."""
        self._scenario = scenario
        self._clause = clause
        self.messages = messages
        self.expected = expected
        self.problems = problems
        self.in_minutes = tick_s(messages) > 1

    @cached_property
    def packets(self) -> list[egts.Packet]:
        return [m.content for m in self.messages if isinstance(m.content, egts.Packet)]

    @cached_property
    def links(self) -> list[Link]:
        return links(self.messages)

    @cached_property
    def places(self) -> dict[int, tuple[Link, Sent]]:
        """Where in the links each message with a packet is, by its index."""
        return {sent.index: (link, sent) for link in self.links for sent in link.packets}

    def rule(self, name: str, clause: str | None = None) -> Rule:
        """A clause that names no standard is of GOST 33467-2023."""
        clause = clause or self._clause
        standard = "" if clause.startswith("GOST") else "GOST 33467-2023, "
        return Rule(f"{self._scenario}.{name}", standard + clause)

    def under(self, clause: str) -> "Evidence":
        """The same, with another clause for its rules."""
        other = copy(self)
        other._clause = clause
        return other

    def stand(self, what: str, clause: str | None = None) -> Finding:
        return self.rule("stand", clause).judge(None, "", f"needs a test stand: {what}")

    def records(self) -> list[Seen[egts.Record]]:
        return [self._seen(at, record, record, own) for at, own, record in self._records()]

    def subrecords(self, cls: type[_T]) -> list[Seen[_T]]:
        return [
            self._seen(at, item, record, own)
            for at, own, record in self._records()
            for item in record.subrecords
            if isinstance(item, cls)
        ]

    def _records(self) -> Iterator[tuple[int, int | None, egts.Record]]:
        """Each with the index of its message, and the object id that its packet gives it."""
        for at, message in enumerate(self.messages):
            if isinstance(packet := message.content, egts.Packet):
                yield from ((at, own, record) for own, record in with_object_ids(packet))

    def msds(self) -> list[Seen[Msd]]:
        found = [
            self._seen(at, message.content)
            for at, message in enumerate(self.messages)
            if isinstance(message.content, Msd) and at not in self._copies
        ]
        for seen in self.subrecords(egts.RawMsdData):
            if msd := seen.value.msd:
                found.append(Seen(seen.at, seen.message, msd, seen.unit, seen.channel, seen.record))
        return sorted(found, key=lambda seen: seen.at)

    @cached_property
    def _copies(self) -> set[int]:
        """The MSDs that SIP only repeats. Within a call, just a new INFO sends one anew."""
        first: dict[Hashable, int] = {}
        found, carrier = set(), None
        for at, item in enumerate(self.messages):
            if isinstance(item.message, sip.Message):
                carrier = item.message
            elif (call := item.origin.call) and call.id:
                info = carrier and carrier.method == "INFO" and carrier.cseq
                if first.setdefault((call.id, item.data, info or None), at) != at:
                    found.add(at)
        return found

    @cached_property
    def _callers(self) -> dict[str | None, Unit]:
        """By Call-ID."""
        found: dict[str | None, Unit] = {}
        for item in self.messages:
            if (call := item.origin.call) and isinstance(msd := item.content, Msd):
                caller = call.caller or ""
                number = _CALLER_NUMBER.match(caller)
                name = msd.vin if not caller or "anonymous" in caller.lower() else caller
                unit = Unit(phone=number[1] if number else None, caller=name)
                found.setdefault(call.id or call.caller, unit)
        return found

    def _seen(
        self, at: int, value: _T, record: egts.Record | None = None, own: int | None = None
    ) -> Seen[_T]:
        """An object id of 0 names no unit."""
        message = self.messages[at]
        object_id, phone, line = own or message.object_id or None, None, None
        if isinstance(message.message, sms.Carried):
            # A PDU has the number of the other end alone.
            for_unit = isinstance(value, egts.CommandData) and value.command is not None
            if isinstance(message.message.parts[0], sms.Submit) == for_unit:
                phone = str(message.message.address)
        elif record and object_id is None:
            link = self.places[at][0]
            object_id, line = link.unit, None if link.unit else self._lines.get(link)
        unit = Unit(object_id, phone, line)
        if call := message.origin.call:
            unit = self._callers.get(call.id or call.caller, unit)
        return Seen(at, message, value, unit, self._channel(message), record)

    @cached_property
    def _lines(self) -> dict[Link, Hashable]:
        """Connections may be of one unit if one follows the other between the same hosts."""
        found: dict[Link, Hashable] = {}
        ends: dict[frozenset[str], list[tuple[int, int]]] = {}
        free: dict[frozenset[str], list[int]] = {}
        for link in (link for link in self.links if link.told_apart and not link.by_sms):
            first, origin = link.packets[0].index, link.packets[0].message.origin
            hosts = frozenset(e.rpartition(":")[0] for e in (origin.sender, origin.receiver) if e)
            busy, idle = ends.setdefault(hosts, []), free.setdefault(hosts, [])
            while busy and busy[0][0] < first:
                heappush(idle, heappop(busy)[1])
            lane = heappop(idle) if idle else len(busy)
            heappush(busy, (link.packets[-1].index, lane))
            found[link] = hosts, lane
        return found

    @cached_property
    def _has_pdus(self) -> bool:
        return any(isinstance(message.message, sms.Carried) for message in self.messages)

    def _channel(self, message: Received) -> Channel:
        """An SMS carries a packet, and the in-band modem the MSD alone."""
        if isinstance(message.message, sms.Carried):
            return Channel.SMS
        if isinstance(message.content, Msd):
            return Channel.CALL
        sender = message.origin.sender
        online = self._has_pdus or (sender and has_port(sender))
        return Channel.PACKET_DATA if online else Channel.SMS_OR_PACKET_DATA

    def came(self, rule: Rule, seen: Seen[_T], what: str, wanted: Channel) -> Finding:
        doubt = seen.channel is Channel.SMS_OR_PACKET_DATA and wanted is not Channel.CALL
        return rule.judge(
            None if doubt else seen.channel is wanted,
            seen.where,
            f"{what} went {seen.channel.value}, and must go {wanted.value}",
        )

    def position(self, where: str, position: tuple[float, float] | None) -> Finding:
        rule, wanted, limit = self.rule("position"), self.expected.position, self.expected.radius_m
        if position is None:
            return rule.judge(False, where, "the position is unknown")
        if wanted is None:
            return rule.judge(None, where, "no position is expected (--lat, --lon)")
        off = distance_m(position, wanted)
        return rule.judge(
            off <= limit, where, f"it is {off:.0f} m from the expected; {limit:g} m is allowed"
        )

    def time(self, where: str, time: datetime | None) -> Finding:
        rule, wanted, limit = self.rule("time"), self.expected.time, self.expected.time_tolerance_s
        if time is None:
            return rule.judge(False, where, "the time is unknown")
        if wanted is None:
            return rule.judge(None, where, "no time is expected (--time)")
        off = abs((time - wanted).total_seconds())
        return rule.judge(
            off <= limit, where, f"it is {off:.0f} s from the expected; {limit:g} s is allowed"
        )

    def heading(self, where: str, heading: int | None) -> Finding:
        rule, wanted = self.rule("heading"), self.expected.heading
        if wanted is None:
            return rule.judge(None, where, "no heading is expected (--heading)")
        near = heading is not None and abs((heading - wanted + 180) % 360 - 180) <= 2
        return rule.judge(
            near, where, f"it is {heading}, and {wanted:g} is expected within one step"
        )

    def vehicle(self, where: str, msd: Msd) -> Iterator[Finding]:
        vin = self.expected.vin and self.expected.vin.upper()
        for name, given, wanted in (
            ("vin", msd.vin, vin),
            ("vehicle-type", msd.vehicle_type, self.expected.vehicle_type),
            ("propulsion", msd.propulsion, self.expected.propulsion),
        ):
            shown = [getattr(value, "name", value) for value in (given, wanted)]
            if name == "vin" and given == UNKNOWN_VIN != wanted:
                yield self.rule(name).judge(False, where, "it is all zeros")
            elif name == "propulsion" and not given:
                yield self.rule(name).judge(False, where, "no store of energy is flagged")
            elif wanted is None:
                yield self.rule(name).judge(
                    None, where, f"it is {shown[0]}; none is expected (--{name})"
                )
            else:
                yield self.rule(name).judge(
                    given == wanted, where, f"it is {shown[0]}, and {shown[1]} is expected"
                )
