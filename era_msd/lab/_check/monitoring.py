"""Monitoring of a vehicle: GOST 33467-2023, section 10."""

from collections.abc import Callable
from itertools import pairwise

from era_msd import egts
from era_msd.egts import EventSource
from era_msd.lab._check.commands import Order, orders
from era_msd.lab._check.evidence import Evidence
from era_msd.lab._check.model import Finding, Findings
from era_msd.lab._check.silences import JITTER_S, MAX_PERIOD_S, Fix, Silences, backlog
from era_msd.lab._check.timing import elapsed, within
from era_msd.lab._check.units import ByUnit, Channel, by_unit

_LEAST = 3
"""One gap shows no period."""
_DRIFT = 0.02
_BUTTONS = (EventSource.ALARM_BUTTON, EventSource.VOICE_CALL_REQUEST)
_TIMERS = (
    EventSource.TIMER_IGNITION_ON,
    EventSource.TIMER_IGNITION_OFF,
    EventSource.TIMER_EMERGENCY_TRACKING,
)


def monitoring(test: Evidence) -> Findings:
    part, period = test.under("10.6"), egts.ParameterCode.FLEET_IGN_ON_PERIOD
    every = orders(part)
    silences = Silences(part, every)
    settings = [o for o in every if o.seen.value.subject == period]
    filed: ByUnit[Order] = ByUnit()
    for order in settings:
        filed.add(order.seen.unit, order)
    silent = {order for order in settings if not order.reads}
    groups = by_unit(part.subrecords(egts.PosData))
    for fixes in groups or [[]]:
        own = [order for items in filed.lists(fixes[0].unit) for order in items] if fixes else []
        silent.difference_update(own)
        yield from _of_unit(part, fixes, sorted(own, key=lambda o: o.seen.at), silences)
    for unit, seen in {o.seen.unit: o.seen for o in settings if groups and o in silent}.items():
        message = f"the period of {unit} is set, and it sends no position"
        yield part.rule("count").judge(False, seen.where, message)
    yield test.stand("the satellite channel, and whether the track and the speed are right")


def _setting(test: Evidence, settings: list[Order]) -> tuple[range, float | None]:
    """The messages during which the period of the test holds, and that period.

    It is the last that the unit took, or else the last that it should have taken, or else what
    it reads. A stand may put the usual period back at the end.
    """
    sets = [order for order in settings if not order.reads]
    changes: list[tuple[int, int]] = []
    for order in [order for order in sets if order.done] or sets:
        value = order.seen.value.value
        if isinstance(value, int) and not (changes and changes[-1][1] == value):
            changes.append(((order.confirmation or order.seen).at, value))
    for order in [] if changes else settings:
        if order.confirmation and isinstance(value := order.confirmation.value.value, int):
            changes = [(0, value)]
    if not changes:
        return range(len(test.messages)), None
    ends = [*(at for at, _ in changes[1:]), len(test.messages)]
    spans = [(range(at, end), value) for (at, value), end in zip(changes, ends, strict=True)]
    wanted = test.expected.period_s
    return max(reversed(spans), key=lambda span: (span[1] == wanted, span[1] <= MAX_PERIOD_S))


def _is_copy(test: Evidence, seen: Fix, first: Fix) -> bool:
    """A new record for a time that is already acknowledged shows a clock that has stopped."""
    (link, sent), (other, _) = test.places[first.at], test.places[seen.at]
    assert first.record
    assert seen.record
    if seen.value.from_memory or other is not link or seen.record.number == first.record.number:
        return True
    answer = link.acknowledgement_of(sent, first.record)
    return answer is None or answer[0].index > seen.at or answer[1].result != egts.ResultCode.OK


def _of_unit(
    test: Evidence, found: list[Fix], settings: list[Order], silences: Silences
) -> Findings:
    span, period = _setting(test, settings)
    first: dict[tuple[int, int], Fix] = {}
    fixes = []
    for seen in found:
        if seen.at in span:
            known = first.setdefault((seen.value.timestamp, seen.value.source), seen)
            if known is seen or not _is_copy(test, seen, known):
                fixes.append(seen)
    fixes.sort(key=lambda seen: seen.value.timestamp)
    every, fixes = fixes, fixes[backlog(test, fixes, span) :]
    count, where = len({seen.value.timestamp for seen in fixes}), found[0].where if found else ""
    unit = found[0].unit if found else "the unit"
    message = f"the number of positions of {unit} is {count}, and must be at least {_LEAST}"
    yield test.rule("count").judge(count >= _LEAST, where, message)
    if not fixes:
        return
    named = all(seen.unit.object_id for seen in fixes)
    yield test.rule("unit-id").judge(named, where, "a login or an OID must tell the unit")
    begin = fixes[0].value.timestamp
    judged = [s for s in found if s.at in span and s.value.timestamp >= begin]
    recent = [s for s in found if s.value.timestamp >= begin or not s.value.from_memory]
    stored = "are from memory"
    if left_out := len(every) - len(fixes):
        stored += f", after a backlog of {left_out} that is left out"
    checks: tuple[tuple[str, list[Fix], Callable[[Fix], bool], str], ...] = (
        (
            "channel",
            fixes,
            lambda s: s.channel is Channel.SMS,
            "came by SMS, and not as packet data",
        ),
        ("live", fixes, lambda s: s.value.from_memory, stored),
        ("valid", judged, lambda s: not s.value.valid, "are not valid"),
        ("altitude", judged, lambda s: s.value.altitude_m is None, "have no altitude"),
        ("no-button", recent, lambda s: s.value.source in _BUTTONS, "come from a button"),
    )
    for name, among, is_faulty, what in checks:
        faulty = list(filter(is_faulty, among))
        message = f"{len(faulty)} of {len(among)} positions {what}"
        yield test.rule(name).judge(not faulty, faulty[0].where if faulty else where, message)
    in_span = [seen for seen in found if seen.at in span]
    yield from silences.before(in_span[0], span)
    yield from silences.after(in_span, span)
    if count > 1:
        yield _gap(test, fixes)
        wanted = test.expected.period_s
        yield _period(test, fixes, period if wanted is None else wanted)
        yield _sending(test, fixes)
    start = next((seen for seen in fixes if seen.value.position), fixes[0])
    yield test.position(start.where, start.value.position)
    yield test.time(start.where, start.value.time)
    yield test.heading(start.where, start.value.heading)


def _gap(test: Evidence, fixes: list[Fix]) -> Finding:
    """Times are whole seconds, so one gap may be one off. Two in a row cannot both be long."""
    gaps = [b.value.timestamp - a.value.timestamp for a, b in pairwise(fixes)]
    longest, pairs = max(gaps), max(map(sum, pairwise(gaps)), default=0)
    return test.rule("gap", "10.5").judge(
        longest <= MAX_PERIOD_S + 1 and pairs <= 2 * MAX_PERIOD_S + 1,
        fixes[gaps.index(longest) + 1].where,
        f"the longest gap is {longest} s, and may be {MAX_PERIOD_S} s",
    )


def _period(test: Evidence, fixes: list[Fix], wanted: float | None) -> Finding:
    """Other events may add positions, and may or may not restart the timer."""
    rule = test.rule("period")
    if wanted is None:
        return rule.judge(None, "", "no period is expected (--period), and none is set or read")
    kept: list[int] = []
    timer = fixes[0].value.timestamp if fixes[0].value.source in _TIMERS else None
    for before, seen in pairwise(fixes):
        now, by_timer = seen.value.timestamp, seen.value.source in _TIMERS
        gap = now - before.value.timestamp
        gaps = [gap, now - timer] if by_timer and timer is not None else [gap]
        best = min(gaps, key=lambda seconds: abs(seconds - wanted))
        if abs(best - wanted) <= 1:
            kept.append(best)
        elif gap > wanted or (by_timer and timer is not None):
            message = f"it is {gap} s after the position before, and the period is {wanted:g} s"
            return rule.judge(False, seen.where, message)
        timer = now if by_timer else timer
    if len(kept) < _LEAST - 1:
        message = f"fewer than {_LEAST - 1} gaps show the period of {wanted:g} s"
        return rule.judge(False, fixes[0].where, message)
    due = wanted * len(kept)
    message = f"{len(kept)} gaps have a mean of {sum(kept) / len(kept):.4g} s; {wanted:g} s is set"
    return rule.judge(abs(sum(kept) - due) <= 1 + _DRIFT * due, fixes[0].where, message)


def _sending(test: Evidence, fixes: list[Fix]) -> Finding:
    """The period is that of sending, so each position must be about as late as the others."""
    rule = test.rule("sending")
    timed = [seen for seen in fixes if seen.value.source in _TIMERS] or fixes
    for before, seen in pairwise(timed):
        apart = seen.value.timestamp - before.value.timestamp
        if before.at == seen.at and apart > JITTER_S:
            return rule.judge(False, seen.where, f"positions {apart} s apart come in one packet")
    delays = []
    for seen in timed:
        if (seconds := elapsed(timed[0].message, seen.message)) is None:
            return rule.judge(None, seen.where, "the input does not tell when each position came")
        delays.append(seconds - seen.value.timestamp)
    spread = max(delays) - min(delays)
    return rule.judge(
        within(spread, JITTER_S, 60) if test.in_minutes else spread <= JITTER_S,
        timed[delays.index(max(delays))].where,
        f"the delays of the positions differ by {spread:.1f} s, and may by {JITTER_S} s",
    )
