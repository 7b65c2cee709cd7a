"""The operator's commands by SMS: GOST 33467-2023, 12.1 to 12.4."""

from bisect import bisect_left
from collections.abc import Hashable
from operator import attrgetter

from era_msd import Msd
from era_msd.egts import CommandAction, CommandCode, CommandData, CommandResult, ParameterCode
from era_msd.lab._check import calls, resends
from era_msd.lab._check.commands import LAG_S, Order, in_time, latest, orders
from era_msd.lab._check.evidence import Evidence
from era_msd.lab._check.model import Finding, Findings, Rule, Severity
from era_msd.lab._check.units import ByUnit, Channel, Seen, with_owners

_CLAUSES = {
    ParameterCode.ECALL_SMS_FALLBACK_NUMBER: "12.1",
    ParameterCode.ECALL_TEST_NUMBER: "12.2",
    CommandCode.ECALL_REQ: "12.3",
    CommandCode.ECALL_MSD_REQ: "12.4",
}
_CONFIRMATION_S = 300
_OF_A_CALL = 255
"""The most MSDs that one call can number."""


def sms_command(test: Evidence) -> Findings:
    every = orders(test)
    found = [order for order in every if order.seen.value.subject in _CLAUSES]
    tested = sum(not order.reads for order in found)
    yield test.rule("count").judge(
        bool(tested),
        "",
        f"the number of commands of section 12 is {tested}, and must be at least 1",
    )
    readings = _readings(every)
    msds: ByUnit[Seen[Msd]] = ByUnit()
    is_alone = len({order.seen.unit.marks for order in found}) == 1
    vins: ByUnit[Seen[Msd]] = ByUnit()
    every_msd = test.msds()
    for seen, owned in zip(every_msd, with_owners(every_msd), strict=True):
        msds.add(seen.unit, seen, seen.value.vin, None)
        if is_alone or any(owned.unit.marks):
            vins.add(owned.unit, seen, seen.value.vin, seen.value, None)
    for order in found:
        subject = order.seen.value.subject
        assert subject is not None
        if order.reads:
            continue
        part = test.under(_CLAUSES[subject])
        yield from _sent(part, order)
        yield from _confirmed(part, order)
        if subject == CommandCode.ECALL_REQ:
            yield from _call(part, order)
            yield from _against_earlier(part, order, vins)
        elif subject == CommandCode.ECALL_MSD_REQ:
            yield from _resent(part, order, msds)
        else:
            if order.confirmation:
                reply, what = order.confirmation.message, "the confirmation"
                yield in_time(part, "confirmation-time", order.start, reply, what, _CONFIRMATION_S)
            yield _kept(part, order, readings.get(order))
    yield test.stand("the restart before a number is read back, and the voice calls")


def _sent(test: Evidence, order: Order) -> Findings:
    command, where = order.seen.value, order.seen.where
    assert command.command
    sets = isinstance(command.subject, ParameterCode)
    action = CommandAction.SET if sets else CommandAction.RUN
    sound = command.command.action == action and command.value not in (None, "")
    message = f"{order.name} must have the action {action.name}, and its value"
    yield test.rule("value").judge(sound, where, message)
    yield test.came(test.rule("channel"), order.seen, order.name, Channel.SMS)
    if (status := order.status) and order.report and not (order.confirmation or order.msd):
        message = f"the service centre says of {order.name}: {status.status_text}"
        yield test.rule("delivered").judge(
            status.delivered, str(order.report.origin.place), message
        )


def _confirmed(test: Evidence, order: Order) -> Findings:
    rule, command, reply = test.rule("confirmed"), order.seen.value, order.confirmation
    if reply is None and order.stray:
        message = f"{order.name} is for {order.seen.unit}, and {order.stray.unit} confirms it"
        yield rule.judge(False, order.stray.where, message)
    elif reply is None:
        if command.subject == CommandCode.ECALL_MSD_REQ:
            # Table 7 alone has no line for a confirmation.
            rule = Rule(rule.identifier, "GOST R 54619, 6.7.3.1", Severity.WARNING)
        yield rule.judge(False, order.seen.where, f"{order.name} has no confirmation with its id")
    else:
        result, source = reply.value.result, reply.value.source_id
        other = reply.value.answer is not None and reply.value.subject != command.subject
        yield rule.judge(
            result == CommandResult.OK and source == command.source_id and not other,
            reply.where,
            f"{order.name} is confirmed with {result.name} and SID {source}"
            f"{', under another code' * other}; it must be OK and {command.source_id}",
        )
        yield test.came(test.rule("channel"), reply, "the confirmation", Channel.SMS)


def _readings(found: list[Order]) -> dict[Order, Seen[CommandData] | None]:
    """For each setting, the last reading before it is set again or the unit is reset."""
    readings: dict[Order, Seen[CommandData] | None] = {}
    changes: ByUnit[Order] = ByUnit()
    for order in found:
        subject, unit = order.seen.value.subject, order.seen.unit
        if subject == CommandCode.CONFIG_RESET:
            changes.add(unit, order, *_CLAUSES)
        elif not order.reads:
            changes.add(unit, order, subject)
        elif order.done and (setting := latest(changes.lists(unit, subject))):
            readings[setting] = order.confirmation
    return readings


def _kept(test: Evidence, order: Order, answer: Seen[CommandData] | None) -> Finding:
    rule, command = test.rule("kept"), order.seen.value
    if answer is None or answer.value.answer is None:
        return rule.judge(None, order.seen.where, f"{order.name} is not read back")
    given, wanted = (str(item.value).strip("\0") for item in (answer.value, command))
    same = answer.value.subject == command.subject and given == wanted
    return rule.judge(
        same, answer.where, f"{order.name} reads {given!r}, and was set to {wanted!r}"
    )


def _call(test: Evidence, order: Order) -> Findings:
    rule, seen = test.rule("call"), order.msd
    if seen is None:
        message = f"no MSD of {order.seen.unit} follows the request for a call"
        yield rule.judge(False, order.seen.where, message)
        return
    if order.is_early:
        made, delivery = seen.value.time, order.status and order.status.discharge_time
        is_older = made and delivery and (delivery - made).total_seconds() > LAG_S
        message = "the only MSD comes before the report of the command's delivery"
        message += ", and its time is earlier too" if is_older else ""
        yield rule.judge(False if is_older else None, seen.where, message)
        return
    automatic = bool(order.seen.value.value)
    yield rule.judge(
        seen.value.automatic == automatic and not seen.value.test_call,
        seen.where,
        f"it must be {'an automatic' if automatic else 'a manual'} emergency call",
    )
    yield test.came(test.rule("msd-channel"), seen, "the MSD", Channel.CALL)
    # The table's wait starts when the confirmation has come.
    reply = order.confirmation
    start = (reply.message, "the confirmation") if reply and reply.at < seen.at else order.start
    yield in_time(test, "msd-time", start, seen.message, "the MSD", resends.ANSWER_S)
    yield from test.vehicle(seen.where, seen.value)
    if test.expected.position:
        yield test.position(seen.where, seen.value.position)


def _against_earlier(test: Evidence, order: Order, msds: ByUnit[Seen[Msd]]) -> Findings:
    """Table 6 begins with a call by the button, which tells the unit's VIN."""
    if (seen := order.msd) is None:
        return

    def earlier(key: Hashable) -> list[Seen[Msd]]:
        firsts = (items[0] for items in msds.lists(order.seen.unit, key))
        return [first for first in firsts if first.at < order.seen.at]

    if before := earlier(seen.value.vin) or earlier(None):
        vin, known = seen.value.vin, before[0].value.vin
        message = f"the VIN is {vin}, and the unit's call before had {known}"
        yield test.rule("same-vehicle").judge(vin == known, seen.where, message)
    if seen.value.time and not seen.record and earlier(seen.value):
        rule = test.rule("new-call")._replace(severity=Severity.WARNING)
        yield rule.judge(
            False, seen.where, "the MSD repeats that of an earlier call, with its time"
        )


def _event(seen: Seen[Msd], msds: ByUnit[Seen[Msd]]) -> list[Msd]:
    """The MSDs of its call before it. The first may come again by SMS, and then starts no call."""
    place = attrgetter("at")
    for vin in (seen.value.vin, None):
        earlier = []
        for items in msds.lists(seen.unit, vin):
            end = bisect_left(items, seen.at, key=place)
            earlier += items[max(0, end - _OF_A_CALL) : end]
        if earlier:
            break
    event: list[Msd] = []
    for other in sorted(earlier, key=place):
        msd = other.value
        if msd.message_id == 1 and not (event and other.record and msd == event[0]):
            event = []
        event.append(msd)
    return event


def _resent(test: Evidence, order: Order, msds: ByUnit[Seen[Msd]]) -> Findings:
    yield from resends.answered(test, order)
    if (seen := order.msd) is None:
        return
    msd = seen.value
    yield from test.vehicle(seen.where, msd)
    yield from calls.scene(test, seen)
    event = _event(seen, msds)
    if stored := order.asked_for:
        yield calls.identifier(test, seen, stored, ", as the request names it")
    elif event:
        yield calls.identifier(test, seen, max(other.message_id for other in event) + 1)
    else:
        message = f"it is {msd.message_id}, and must be one above that of the call's last MSD"
        yield test.rule("identifier").judge(msd.message_id > 1 and None, seen.where, message)
    if event:
        yield from resends.same_event(test, seen, event[0], of_block=Severity.ERROR)
    else:
        yield calls.flag(test, seen, "activation", "automatic", False)
        yield test.rule("same-event").judge(None, seen.where, "needs the MSD of the call itself")
    yield calls.flag(test, seen, "emergency", "test_call", False)
