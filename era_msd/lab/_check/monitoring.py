"""Monitoring of a vehicle: GOST 33467-2023, section 10."""

from itertools import pairwise

from era_msd import egts
from era_msd.egts import EventSource
from era_msd.lab._check.commands import Order, orders
from era_msd.lab._check.evidence import Channel, Evidence, Seen, by_unit
from era_msd.lab._check.model import Finding, Findings
from era_msd.lab._check.timing import elapsed

Fix = Seen[egts.PosData]

_MAX_PERIOD_S = 20
_LEAST = 3
"""One gap shows no period."""
_DRIFT = 0.02
_JITTER_S = 5
_BUTTONS = (EventSource.ALARM_BUTTON, EventSource.VOICE_CALL_REQUEST)
_TIMERS = (
    EventSource.TIMER_IGNITION_ON,
    EventSource.TIMER_IGNITION_OFF,
    EventSource.TIMER_EMERGENCY_TRACKING,
)


def monitoring(test: Evidence) -> Findings:
    period = egts.ParameterCode.FLEET_IGN_ON_PERIOD
    settings = [o for o in orders(test) if o.seen.value.subject == period and o.done]
    for fixes in by_unit(test.subrecords(egts.PosData)) or [[]]:
        own = [order for order in settings if fixes and order.seen.unit.may_be(fixes[0].unit)]
        yield from _of_unit(test.under("10.6"), fixes, own)
    yield test.stand("the satellite channel, and whether the track and the speed are right")


def _setting(settings: list[Order]) -> tuple[int, float | None]:
    """The index from which the last period holds, and that period."""
    since, period = 0, None
    for order in settings:
        assert order.confirmation
        value = (order.confirmation if order.reads else order.seen).value.value
        if isinstance(value, int) and value != period:
            since, period = since if order.reads else order.confirmation.at, value
    return since, period


def _of_unit(test: Evidence, found: list[Fix], settings: list[Order]) -> Findings:
    since, period = _setting(settings)
    first: dict[tuple[int, int], Fix] = {}
    for seen in found:
        if seen.at >= since:
            first.setdefault((seen.value.timestamp, seen.value.source), seen)
    fixes = sorted(first.values(), key=lambda seen: seen.value.timestamp)
    # A unit first sends what it stored before the test.
    fixes = fixes[next((at for at, s in enumerate(fixes) if not s.value.from_memory), 0) :]
    count, where = len({seen.value.timestamp for seen in fixes}), found[0].where if found else ""
    unit = found[0].unit if found else "the unit"
    message = f"the number of positions of {unit} is {count}, and must be at least {_LEAST}"
    yield test.rule("count").judge(count >= _LEAST, where, message)
    if not fixes:
        return
    named = all(seen.unit.object_id for seen in fixes)
    yield test.rule("unit-id").judge(named, where, "a login or an OID must tell the unit")
    by_sms = [seen for seen in fixes if seen.channel is Channel.SMS]
    judged = [s for s in found if s.at >= since and s.value.timestamp >= fixes[0].value.timestamp]
    for name, faulty, what in (
        ("channel", by_sms, "came by SMS, and not as packet data"),
        ("live", [s for s in fixes if s.value.from_memory], "are from memory"),
        ("valid", [s for s in judged if not s.value.valid], "are not valid"),
        ("altitude", [s for s in judged if s.value.altitude_m is None], "have no altitude"),
        ("no-button", [s for s in found if s.value.source in _BUTTONS], "come from a button"),
    ):
        message = f"{len(faulty)} of {len(found)} positions {what}"
        yield test.rule(name).judge(not faulty, faulty[0].where if faulty else where, message)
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
        longest <= _MAX_PERIOD_S + 1 and pairs <= 2 * _MAX_PERIOD_S + 1,
        fixes[gaps.index(longest) + 1].where,
        f"the longest gap is {longest} s, and may be {_MAX_PERIOD_S} s",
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
        if before.at == seen.at and apart > _JITTER_S:
            return rule.judge(False, seen.where, f"positions {apart} s apart come in one packet")
    delays = []
    for seen in timed:
        if (seconds := elapsed(timed[0].message, seen.message)) is None:
            return rule.judge(None, seen.where, "the input does not tell when each position came")
        delays.append(seconds - seen.value.timestamp)
    spread = max(delays) - min(delays)
    return rule.judge(
        spread <= _JITTER_S,
        timed[delays.index(max(delays))].where,
        f"the delays of the positions differ by {spread:.1f} s, and may by {_JITTER_S} s",
    )
