"""The scenarios that are about MSDs: GOST 33467-2023, sections 6 and 11."""

from collections.abc import Container, Iterable
from itertools import pairwise

from era_msd import Diagnostics, Era2011Data, EraData, Msd, sms
from era_msd.lab._check.evidence import Evidence
from era_msd.lab._check.model import Finding, Findings, Rule
from era_msd.lab._check.units import Channel, Seen, Unit, by_unit

_CALL = "the indicators, the service category, and the 20 s for the MSD"
_OF_THE_EVENT = (
    *("version", "timestamp", "automatic", "test_call"),
    *("vin", "vehicle_type", "propulsion"),
)


def same_event(rule: Rule, where: str, msd: Msd, first: Msd, also: Iterable[str] = ()) -> Finding:
    """Whether a later MSD still tells of the event of the first, `also` in these attributes."""
    names = (*_OF_THE_EVENT, *also)
    changed = [name for name in names if getattr(msd, name) != getattr(first, name)]
    text = f"what differs from the first MSD but must not: {', '.join(changed) or 'nothing'}"
    return rule.judge(not changed, where, text)


def of_each_unit(test: Evidence, keep: Container[int] = ()) -> list[list[Seen[Msd]]]:
    """A packet that comes again counts once, unless its index is in `keep`."""
    found = []
    for msds in by_unit(test.msds()):
        first: dict[bytes, int] = {}
        again = {
            seen.at
            for seen in msds
            if seen.record
            if first.setdefault(_packet_bytes(seen), seen.at) != seen.at and seen.at not in keep
        }
        found.append([seen for seen in msds if seen.at not in again])
    return found or [[]]


def _packet_bytes(seen: Seen[Msd]) -> bytes:
    carrier = seen.message.message
    return carrier.data if isinstance(carrier, sms.Carried) else seen.message.data


def _starts(msds: list[Seen[Msd]]) -> set[int]:
    """Which of them begin a call. One that is sent again keeps the time of its call."""
    first = {seen.value.timestamp: at for at, seen in reversed(list(enumerate(msds)))}
    return set(first.values())


def count(test: Evidence, msds: list[Seen[Msd]], least: int, *, exactly: bool = False) -> Finding:
    wanted = f"{least}" if exactly else f"at least {least}"
    holds = len(msds) == least if exactly else len(msds) >= least
    unit = msds[0].unit if msds else Unit()
    whose = f" of {unit}" if unit.object_id or unit.phone or unit.caller else ""
    return test.rule("count").judge(
        holds, "", f"the number of MSDs{whose} is {len(msds)}, and must be {wanted}"
    )


def _vehicle(msd: Msd) -> tuple[object, ...]:
    return msd.vin, msd.vehicle_type, msd.propulsion


def _one_vehicle(test: Evidence, msds: list[Seen[Msd]]) -> Findings:
    other = next((seen for seen in msds if _vehicle(seen.value) != _vehicle(msds[0].value)), None)
    if len(msds) > 1:
        message = "all MSDs must have one VIN, one type of vehicle and one store of energy"
        yield test.rule("same-vehicle").judge(not other, other.where if other else "", message)


def flag(test: Evidence, seen: Seen[Msd], name: str, attribute: str, wanted: bool) -> Finding:
    given = getattr(seen.value, attribute)
    return test.rule(name).judge(
        given == wanted, seen.where, f"{attribute} is {given}, and must be {wanted}"
    )


def identifier(test: Evidence, seen: Seen[Msd], wanted: int, note: str = "") -> Finding:
    given = seen.value.message_id
    return test.rule("identifier").judge(
        given == wanted, seen.where, f"it is {given}, and must be {wanted}{note}"
    )


def emergency(
    test: Evidence, seen: Seen[Msd], *, automatic: bool | None, trusted: bool = True
) -> Findings:
    if automatic is not None:
        yield flag(test, seen, "activation", "automatic", automatic)
    yield flag(test, seen, "emergency", "test_call", False)
    yield flag(test, seen, "trust", "position_trusted", trusted)
    yield from test.vehicle(seen.where, seen.value)


def scene(test: Evidence, seen: Seen[Msd]) -> Findings:
    yield test.position(seen.where, seen.value.position)
    yield test.time(seen.where, seen.value.time)
    yield test.heading(seen.where, seen.value.heading)


def _call(test: Evidence, *, automatic: bool) -> Findings:
    for msds in of_each_unit(test):
        yield count(test, msds, 1)
        yield from _one_vehicle(test, msds)
        starts = _starts(msds)
        for at, seen in enumerate(msds):
            if at in starts:
                yield identifier(test, seen, 1)
            yield from emergency(test, seen, automatic=automatic)
            yield from scene(test, seen)
    yield test.stand(f"{_CALL}, and whether the recent locations are right")


def automatic(test: Evidence) -> Findings:
    return _call(test, automatic=True)


def manual(test: Evidence) -> Findings:
    return _call(test, automatic=False)


def no_fix(test: Evidence) -> Findings:
    for msds in of_each_unit(test):
        yield count(test, msds, 1)
        yield from _one_vehicle(test, msds)
        starts = _starts(msds)
        for at, seen in enumerate(msds):
            msd = seen.value
            if at in starts:
                yield identifier(test, seen, 1)
                yield test.came(test.rule("channel", "6.4.7"), seen, "the MSD", Channel.CALL)
            yield from emergency(test, seen, automatic=False, trusted=False)
            message = f"the direction is {msd.direction}, and must be 255"
            yield test.rule("direction").judge(msd.direction == 255, seen.where, message)
            yield test.position(seen.where, msd.position)
            yield test.time(seen.where, msd.time)
    yield test.stand(f"five minutes without signals, {_CALL}")


def _position_if_any(test: Evidence, seen: Seen[Msd]) -> Finding:
    if seen.value.position or test.expected.position:
        return test.position(seen.where, seen.value.position)
    return test.rule("position").judge(None, seen.where, "it has none, and none is expected")


def _failures(msd: Msd) -> tuple[str, ...] | None:
    """None if it reports on no part of the unit."""
    block = msd.additional_data and msd.additional_data.value
    results = block.diagnostics if isinstance(block, EraData | Era2011Data) else None
    return results.failures if results and results != Diagnostics() else None


def test_call(test: Evidence) -> Findings:
    for msds in of_each_unit(test):
        yield count(test, msds, 1)
        yield from _one_vehicle(test, msds)
        for seen in msds:
            yield flag(test, seen, "flag", "test_call", True)
            yield from test.vehicle(seen.where, seen.value)
            failures = _failures(seen.value)
            faults = ", ".join(failures or ["none"])
            message = "it has no results" if failures is None else f"its faults: {faults}"
            yield test.rule("results", "6.7.8").judge(failures is not None, seen.where, message)
        for seen in msds[:1]:
            yield _position_if_any(test, seen)
            if seen.value.time or test.expected.time:
                yield test.time(seen.where, seen.value.time)
        yield _new_fault(test, msds)
    yield test.stand("the number that was called, the prompts, and leaving the network")


def _new_fault(test: Evidence, msds: list[Seen[Msd]]) -> Finding:
    rule = test.rule("fault", "6.7.13")
    starts = _starts(msds)
    later = [
        seen
        for at, seen in enumerate(msds)
        if at and (at in starts or seen.value.message_id == 1)
        # The first may come again by SMS.
        if seen.value != msds[0].value or seen.channel is msds[0].channel
    ]
    if not later:
        return rule.judge(None, "", "needs the MSD of a second test, made with a fault")
    known = set(_failures(msds[0].value) or ())
    seen = next((s for s in later if set(_failures(s.value) or ()) - known), later[-1])
    new = set(_failures(seen.value) or ()) - known
    message = f"new faults in a later test: {', '.join(sorted(new)) or 'none'}"
    return rule.judge(bool(new), seen.where, message)


def stored(test: Evidence) -> Findings:
    for msds in of_each_unit(test):
        yield count(test, msds, 3, exactly=True)
        yield from _one_vehicle(test, msds)
        for seen in msds:
            yield test.came(test.rule("channel", "6.11.10"), seen, "the MSD", Channel.CALL)
            yield from emergency(test, seen, automatic=False)
            yield test.position(seen.where, seen.value.position)
            yield test.heading(seen.where, seen.value.heading)
        # The text does not say whether they are numbered as they are stored, or as they are sent.
        numbers = [seen.value.message_id for seen in msds]
        message = f"they are {numbers}, and must be 1, 2, 3 or 3, 2, 1"
        in_order = numbers in ([1, 2, 3], [3, 2, 1])
        yield test.rule("identifiers", "6.11.10").judge(in_order, "", message)
        times = [seen.value.timestamp for seen in msds]
        newest_first = len(times) > 1 and all(a > b > 0 for a, b in pairwise(times))
        yield test.rule("order", "6.11.11").judge(newest_first, "", "the newest must come first")
        for seen in msds[-1:]:
            yield test.time(seen.where, seen.value.time)
    yield test.stand("the loss of the network, the service category, and the times of the presses")


def cancel(test: Evidence) -> Findings:
    for msds in of_each_unit(test):
        yield count(test, msds, 1)
        for seen in msds[-1:]:
            yield identifier(test, seen, 0)
            yield from test.vehicle(seen.where, seen.value)
            yield test.position(seen.where, seen.value.position)
            yield test.time(seen.where, seen.value.time)
            yield _cancelled(test, msds)
    yield test.stand("the satellite channel, and the prompts")


def _cancelled(test: Evidence, msds: list[Seen[Msd]]) -> Finding:
    rule, last = test.rule("call", "11.9"), msds[-1].value
    calls = [earlier for earlier in msds[:-1] if earlier.value.message_id]
    if not calls:
        return rule.judge(None, "", "needs the MSD of the call that is cancelled")
    call = calls[-1].value
    whole = (
        bool(call.position and call.time)
        and not call.test_call
        and _vehicle(call) == _vehicle(last)
    )
    message = "the call before it must be an emergency of that vehicle, with a position and a time"
    return rule.judge(whole, calls[-1].where, message)
