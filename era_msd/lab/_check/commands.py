"""The operator's commands in a recording, with what confirms and what answers each."""

from datetime import datetime
from heapq import merge

from msgspec import Struct

from era_msd import Msd, egts, sms
from era_msd._intake.received import Received
from era_msd.egts import CommandAction, CommandCode, CommandData, CommandResult
from era_msd.lab._check.evidence import Evidence, Seen, Unit
from era_msd.lab._check.model import Finding, Rule
from era_msd.lab._check.timing import between, elapsed, tick_s, within

_ASK_FOR_AN_MSD = (CommandCode.ECALL_REQ, CommandCode.ECALL_MSD_REQ)


class Order(Struct, eq=False):
    """A command, and what came of it.

    Attributes:
        seen: Its last sending.
        stray: A confirmation with its id that another unit sent.
        report: The service centre's last word on its SMS.
        msd: The MSD that came next from its unit, if it asks for one.
    """

    seen: Seen[CommandData]
    confirmation: Seen[CommandData] | None = None
    stray: Seen[CommandData] | None = None
    report: Received | None = None
    msd: Seen[Msd] | None = None

    @property
    def name(self) -> str:
        subject = self.seen.value.subject
        return "the command" if subject is None else subject.name

    @property
    def reads(self) -> bool:
        command = self.seen.value.command
        return command is not None and command.action == CommandAction.GET

    @property
    def done(self) -> bool:
        return self.confirmation is not None and self.confirmation.value.result == CommandResult.OK

    @property
    def status(self) -> sms.StatusReport | None:
        report = self.report and self.report.message
        return report if isinstance(report, sms.StatusReport) else None

    @property
    def start(self) -> tuple[Received, str]:
        """From what the unit's time is counted."""
        if self.report and self.status and self.status.delivered:
            return self.report, "the command's delivery"
        return self.seen.message, "the command was sent"


def orders(test: Evidence) -> list[Order]:
    """A command that is sent again before it is answered counts once."""
    found: list[Order] = []
    unconfirmed: dict[int, list[Order]] = {}
    unanswered: list[Order] = []
    commands, msds = test.subrecords(CommandData), test.msds()
    for _, is_msd, number in merge(
        ((seen.at, False, number) for number, seen in enumerate(commands)),
        ((seen.at, True, number) for number, seen in enumerate(msds)),
    ):
        if is_msd:
            if order := _take(unanswered, msds[number].unit):
                order.msd = msds[number]
            continue
        seen = commands[number]
        waiting = unconfirmed.setdefault(seen.value.command_id, [])
        if seen.value.command and waiting and _repeats(seen, waiting[-1]):
            waiting[-1].seen = seen
        elif seen.value.command:
            found.append(order := Order(seen))
            waiting.append(order)
            if seen.value.subject in _ASK_FOR_AN_MSD:
                unanswered.append(order)
        elif _is_final(seen.value):
            if order := _take(waiting, seen.unit):
                order.confirmation = seen
            elif waiting:
                waiting[-1].stray = seen
    _note_reports(test, found)
    return found


def _repeats(seen: Seen[CommandData], order: Order) -> bool:
    return (seen.value, seen.unit) == (order.seen.value, order.seen.unit) and not order.msd


def _is_final(item: CommandData) -> bool:
    confirms = item.command_type == egts.CommandType.COMMAND_CONFIRMATION
    return confirms and item.result != CommandResult.IN_PROGRESS


def _take(waiting: list[Order], unit: Unit) -> Order | None:
    at = next((at for at, order in enumerate(waiting) if order.seen.unit.may_be(unit)), None)
    return None if at is None else waiting.pop(at)


def _note_reports(test: Evidence, found: list[Order]) -> None:
    """A modem numbers each SMS itself, so a report goes with the last command to its address."""
    sent = {order.seen.at: order for order in found if order.seen.unit.phone}
    earlier: list[Order] = []
    for at, message in enumerate(test.messages):
        if at in sent:
            earlier.append(sent[at])
        elif isinstance(report := message.message, sms.StatusReport):
            unit = Unit(phone=str(report.address))
            order = next((o for o in reversed(earlier) if o.seen.unit.may_be(unit)), None)
            if order and not (order.status and order.status.delivered):
                order.report = message


def in_time(
    rule: Rule, start: tuple[Received, str], end: Received, what: str, limit_s: int
) -> Finding:
    """By the input's times, or else by those of the service centre."""
    first, since = start
    seconds, tick = elapsed(first, end), min(tick_s([first, end]), 1)
    if seconds is None:
        seconds, tick = between(_stamp(first), _stamp(end)), 1
    where = str(end.origin.place)
    if seconds is None:
        return rule.judge(None, where, f"the input has no times; {what} is due within {limit_s} s")
    return rule.judge(
        within(seconds, limit_s, tick),
        where,
        f"{what} came {seconds:g} s after {since}; {limit_s} s are allowed",
    )


def _stamp(message: Received) -> datetime | None:
    pdu = message.message
    if isinstance(pdu, sms.StatusReport):
        return pdu.discharge_time
    part = pdu.parts[-1] if isinstance(pdu, sms.Carried) else None
    return part.time if isinstance(part, sms.Deliver) else None
