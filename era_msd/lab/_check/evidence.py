"""The messages of one test, and the comparisons with what it expects."""

import math
from collections.abc import Iterator
from datetime import datetime
from typing import Generic, TypeVar

from era_msd import Msd, egts
from era_msd._intake.problems import Problem
from era_msd._intake.received import Received
from era_msd.lab._check.model import Expected, Finding, Rule

_T = TypeVar("_T")
_EARTH_M = 6_371_008.8


class Seen(Generic[_T]):
    """A value, and where it came."""

    def __init__(
        self, index: int, message: Received, value: _T, record: egts.Record | None = None
    ) -> None:
        self.index = index
        self.where = str(message.origin.place)
        self.by_sms = message.kind == "sms"
        self.value = value
        self.record = record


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
        self.packets = [m.content for m in messages if isinstance(m.content, egts.Packet)]

    def rule(self, name: str, clause: str | None = None) -> Rule:
        return Rule(f"{self._scenario}.{name}", f"GOST 33467-2023, {clause or self._clause}")

    def stand(self, what: str, clause: str | None = None) -> Finding:
        return self.rule("stand", clause).judge(None, "", f"needs a test stand: {what}")

    def subrecords(self, cls: type[_T]) -> list[Seen[_T]]:
        return [
            Seen(index, message, item, record)
            for index, message in enumerate(self.messages)
            for record in getattr(message.content, "records", ())
            for item in record.subrecords
            if isinstance(item, cls)
        ]

    def msds(self) -> list[Seen[Msd]]:
        found = []
        for index, message in enumerate(self.messages):
            if isinstance(message.content, Msd):
                found.append(Seen(index, message, message.content))
            for record in getattr(message.content, "records", ()):
                carried = (
                    item.msd for item in record.subrecords if isinstance(item, egts.RawMsdData)
                )
                found += [Seen(index, message, msd) for msd in carried if msd]
        return found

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
            if name == "propulsion" and not given:
                yield self.rule(name).judge(False, where, "no store of energy is flagged")
            elif wanted is None:
                yield self.rule(name).judge(
                    None, where, f"it is {shown[0]}; none is expected (--{name})"
                )
            else:
                yield self.rule(name).judge(
                    given == wanted, where, f"it is {shown[0]}, and {shown[1]} is expected"
                )


def distance_m(first: tuple[float, float], second: tuple[float, float]) -> float:
    """Along a great circle."""
    (a, x), (b, y) = (map(math.radians, place) for place in (first, second))
    half = math.sin((b - a) / 2) ** 2 + math.cos(a) * math.cos(b) * math.sin((y - x) / 2) ** 2
    return 2 * _EARTH_M * math.asin(min(1, math.sqrt(half)))
