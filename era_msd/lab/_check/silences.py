"""Where a unit under monitoring is connected and sends no position: GOST 33467-2023, 10.5."""

from bisect import bisect
from operator import attrgetter

from era_msd import egts
from era_msd.egts import CommandCode, EventSource, ParameterCode
from era_msd.lab._check.commands import Order
from era_msd.lab._check.evidence import Evidence
from era_msd.lab._check.links import Link
from era_msd.lab._check.model import Findings, Severity
from era_msd.lab._check.timing import between, elapsed, within
from era_msd.lab._check.units import ByUnit, Seen

Fix = Seen[egts.PosData]

MAX_PERIOD_S = 20
JITTER_S = 5
_PARKED = (EventSource.TIMER_IGNITION_OFF, EventSource.MOVING_IGNITION_OFF)
_STOPS = (
    *(ParameterCode.FLEET_ON, ParameterCode.FLEET_IGN_ON_PERIOD),
    *(CommandCode.CONFIG_RESET, CommandCode.RESTART),
)


def _too_long(test: Evidence, seconds: float | None) -> bool:
    return within(seconds, MAX_PERIOD_S + JITTER_S, 60 if test.in_minutes else 1) is False


def backlog(test: Evidence, fixes: list[Fix], span: range) -> int:
    """How many of the first positions the unit stored before the test.

    While it sends those, new ones may pass through its memory, but not for longer than a gap.
    """
    count = next((at for at, seen in enumerate(fixes) if not seen.value.from_memory), 0)
    if not (count and span.start and span.start in test.places):
        return count
    live, setting = fixes[count], test.messages[span.start]
    since = elapsed(setting, live.message)
    if since is None or test.places[span.start][0] is not test.places[live.at][0]:
        return count
    start = live.value.timestamp - since
    for at, seen in enumerate(fixes[:count]):
        taken, came = seen.value.timestamp - start, elapsed(setting, seen.message) or 0
        if taken > JITTER_S and _too_long(test, came - taken):
            return at
    return count


def _is_of_one_unit(link: Link) -> bool:
    ids = (record.object_id for sent in link.packets for record in sent.packet.records)
    is_units = link.told_apart and not (link.by_sms or link.of_platforms)
    return is_units and all(own in (None, 0, link.unit) for own in ids)


class Silences:
    """Only a unit that is heard meanwhile fails.

    The stand may have cut it off for 10.7, and the old period may run out before the new one holds.
    """

    def __init__(self, test: Evidence, orders: list[Order]) -> None:
        self._test, self._rule = test, test.rule("silence", "10.5")
        self._doubt = self._rule._replace(severity=Severity.WARNING)
        self._links: dict[int | None, list[Link]] = {}
        for link in filter(_is_of_one_unit, test.links):
            self._links.setdefault(link.unit, []).append(link)
        stops: list[Seen[object]] = [
            *(o.seen for o in orders if o.seen.value.subject in _STOPS and not o.reads),
            *test.subrecords(egts.ServicePartData),
            *test.subrecords(egts.ServiceFullData),
        ]
        self._stops: ByUnit[int] = ByUnit()
        """Where the stand sends what may end the reports."""
        for seen in sorted(stops, key=attrgetter("at")):
            self._stops.add(seen.unit, seen.at)

    def before(self, first: Fix, span: range) -> Findings:
        test = self._test
        if span.start and test.places.get(span.start, (None,))[0] is test.places[first.at][0]:
            wait = elapsed(test.messages[span.start], first.message)
            if _too_long(test, wait):
                message = f"the first position comes {wait:.0f} s after the period is set"
                yield self._doubt.judge(False, first.where, message)

    def after(self, fixes: list[Fix], span: range) -> Findings:
        """The positions are in the order of the input. The last may have crossed a command."""
        test, last, crossed = self._test, fixes[-1], fixes[-2:][0].at
        stops = (items[bisect(items, crossed) :][:1] for items in self._stops.lists(last.unit))
        stop = min([span.stop, *(at for found in stops for at in found)])
        own, unit = test.places[last.at][0], last.unit.object_id
        for link in () if last.value.source in _PARKED else self._links.get(unit, ()):
            start = last.at if link is own else link.packets[0].index
            if not last.at <= start < stop or (unit is None and link is not own):
                continue
            heard = max((sent.index for sent in link.packets if sent.by_unit), default=start)
            end = test.messages[min(heard, stop)]
            if _too_long(test, wait := elapsed(test.messages[start], end)):
                message = f"the unit is online for {wait:.0f} s more, and sends no position"
                yield self._rule.judge(False, str(end.origin.place), message)
                return
            closed = link.connection.closed if link.packets[-1].index < stop else None
            wait = between(test.messages[start].origin.time, closed.time) if closed else None
            if closed and _too_long(test, wait):
                message = f"the connection lasts for {wait:.0f} s more, without a position"
                yield self._doubt.judge(False, str(closed.place), message)
