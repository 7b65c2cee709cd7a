"""The operator's commands in a recording, with what confirms and what answers each."""

from collections.abc import Callable, Hashable
from datetime import datetime
from operator import itemgetter

from msgspec import Struct

from era_msd import Msd, egts, sms
from era_msd._intake.received import Received
from era_msd.egts import CommandAction, CommandCode, CommandData, CommandResult
from era_msd.lab._check.evidence import Evidence
from era_msd.lab._check.model import Finding
from era_msd.lab._check.timing import between, elapsed, tick_s, within
from era_msd.lab._check.units import ByUnit, Seen, Unit, with_owners

_ASK_FOR_AN_MSD = (CommandCode.ECALL_REQ, CommandCode.ECALL_MSD_REQ)
LAG_S = 5
"""By which a report may follow its delivery, and two clocks may differ."""


class Order(Struct, eq=False):
    """A command, and what came of it.

    Attributes:
        seen: Its first sending that the service centre has not given up.
        stray: A confirmation with its id that another unit sent.
        report: The service centre's last word on its SMS.
        msd: The MSD that came next from its unit, if it asks for one.
        in_doubt: Whether that MSD may be an earlier one that was still on its way.
    """

    seen: Seen[CommandData]
    confirmation: Seen[CommandData] | None = None
    stray: Seen[CommandData] | None = None
    report: Received | None = None
    msd: Seen[Msd] | None = None
    in_doubt: bool = False

    @property
    def name(self) -> str:
        subject = self.seen.value.subject
        return "the command" if subject is None else subject.name

    @property
    def reads(self) -> bool:
        command = self.seen.value.command
        return command is not None and command.action == CommandAction.GET

    @property
    def asked_for(self) -> int:
        """The identifier of the stored MSD that it names, or 0 for a new one."""
        request = self.seen.value.value
        return request.message_id if isinstance(request, egts.MsdRequest) else 0

    @property
    def done(self) -> bool:
        return self.confirmation is not None and self.confirmation.value.result == CommandResult.OK

    @property
    def status(self) -> sms.StatusReport | None:
        report = self.report and self.report.message
        return report if isinstance(report, sms.StatusReport) else None

    @property
    def is_early(self) -> bool:
        """Whether the MSD of a call came before any sign that the unit has the command."""
        if not (self.msd and self.status and self.status.delivered and self.report):
            return False
        is_confirmed = self.confirmation is not None and self.confirmation.at < self.msd.at
        lead = elapsed(self.msd.message, self.report) or 0
        is_call = self.seen.value.subject == CommandCode.ECALL_REQ
        return is_call and lead > LAG_S and not is_confirmed

    @property
    def start(self) -> tuple[Received, str]:
        """From what the unit's time is counted."""
        if self.report and self.status and self.status.delivered:
            return self.report, "the command's delivery"
        return self.seen.message, "the command was sent"


def orders(test: Evidence) -> list[Order]:
    """A command that is sent again before it is answered counts once."""
    msds = with_owners(test.msds())
    desk = _Desk(one_vin=len({seen.value.vin for seen in msds}) == 1)
    events: list[tuple[int, Callable[..., None], object]] = [
        *((seen.at, desk.command, seen) for seen in test.subrecords(CommandData)),
        *((seen.at, desk.msd, seen) for seen in msds),
        *((at, desk.report, message) for at, message in enumerate(test.messages)),
    ]
    for _, take, item in sorted(events, key=itemgetter(0)):
        take(item)
    return desk.found


def latest(lists: list[list[Order]]) -> Order | None:
    return max((items[-1] for items in lists if items), key=lambda o: o.seen.at, default=None)


class _Desk:
    """Takes the messages in order, and gives each to the command that it belongs to."""

    def __init__(self, *, one_vin: bool) -> None:
        self._one_vin = one_vin
        self.found: list[Order] = []
        self._by_id: dict[int, Order] = {}
        self._unconfirmed: ByUnit[Order] = ByUnit()
        self._asking: ByUnit[Order] = ByUnit()
        self._unanswered: ByUnit[Order] = ByUnit()
        self._unreported: dict[str | None, list[Order]] = {}
        self._known: set[tuple[str, int, int]] = set()

    def command(self, seen: Seen[CommandData]) -> None:
        item = seen.value
        if item.command:
            order = self._sent(seen)
            if seen.unit.phone:
                self._unreported.setdefault(seen.unit.number, []).append(order)
        elif _is_final(item):
            # A stand may give all its commands one id, and some get no confirmation.
            read = item.subject if item.answer else None
            fits = self._waiting(seen, (item.command_id, read))
            if meant := fits or self._waiting(seen, item.command_id):
                meant.confirmation = seen
            elif item.command_id in self._by_id:
                self._by_id[item.command_id].stray = seen

    def _sent(self, seen: Seen[CommandData]) -> Order:
        item, order = seen.value, self._waiting(seen, seen.value.command_id)
        if order and (order.seen.value, order.seen.channel, order.msd) == (
            item,
            seen.channel,
            None,
        ):
            if (status := order.status) and not (status.delivered or status.pending):
                order.seen, order.report = seen, None
            return order
        order = self._by_id[item.command_id] = Order(seen)
        self.found.append(order)
        read = item.subject if order.reads else None
        self._unconfirmed.add(seen.unit, order, item.command_id, (item.command_id, read))
        if item.subject in _ASK_FOR_AN_MSD:
            self._asking.add(seen.unit, order)
            self._unanswered.add(seen.unit, order)
        return order

    def _waiting(self, seen: Seen[CommandData], key: Hashable) -> Order | None:
        lists = self._unconfirmed.lists(seen.unit, key)
        for items in lists:
            while items and items[-1].confirmation:
                items.pop()
        return latest(lists)

    def msd(self, seen: Seen[Msd]) -> None:
        is_done = self._asking.lists(seen.unit) and not self._unanswered.lists(seen.unit)
        if is_done and self._one_vin and not (seen.record or seen.unit.caller):
            # Samples that are tested in turn may share a VIN.
            seen = seen._replace(unit=Unit())
        if lists := self._unanswered.lists(seen.unit):
            order = min(lists, key=lambda items: items[0].seen.at).pop(0)
            order.msd, order.in_doubt = seen, self._is_old(seen, order)
        elif (last := latest(self._asking.lists(seen.unit))) and last.in_doubt:
            last.in_doubt = self._is_old(seen, last)
            last.msd = last.msd if last.in_doubt else seen
        self._known.add((seen.value.vin, seen.value.timestamp, seen.value.message_id))

    def _is_old(self, seen: Seen[Msd], order: Order) -> bool:
        """A call that the stand rejects sends its MSD by SMS, and any SMS may come twice."""
        msd, again = seen.value, order.seen.value.subject == CommandCode.ECALL_MSD_REQ
        if seen.record is None:
            # One that goes on with the call of the doubtful MSD settles nothing.
            return not again and order.in_doubt and msd.message_id != 1
        if msd.message_id == order.asked_for:
            return False
        return ((again or not order.confirmation) and msd.message_id == 1) or (
            (msd.vin, msd.timestamp, msd.message_id) in self._known
        )

    def report(self, message: Received) -> None:
        """A modem numbers each SMS itself, so reports go with the commands to a number in turn."""
        if not isinstance(report := message.message, sms.StatusReport):
            return
        waiting = self._unreported.get(Unit(phone=str(report.address)).number, [])
        while len(waiting) > 1 and (waiting[0].confirmation or waiting[0].msd):
            waiting.pop(0)
        if waiting:
            order = waiting[0] if report.pending else waiting.pop(0)
            if not (order.status and order.status.delivered):
                order.report = message
                order.in_doubt = order.in_doubt or order.is_early


def _is_final(item: CommandData) -> bool:
    confirms = item.command_type == egts.CommandType.COMMAND_CONFIRMATION
    return confirms and item.result != CommandResult.IN_PROGRESS


def in_time(
    test: Evidence, name: str, start: tuple[Received, str], end: Received, what: str, limit_s: int
) -> Finding:
    """By the input's times or by the service centre's, whichever show the longer wait."""
    rule, (first, since), where = test.rule(name), start, str(end.origin.place)
    clocks = (
        (elapsed(first, end), 60 if test.in_minutes else min(tick_s([first, end]), 1)),
        (between(_stamp(first), _stamp(end)), 1),
    )
    spans = [(seconds, tick) for seconds, tick in clocks if seconds is not None]
    if not spans:
        return rule.judge(None, where, f"the input has no times; {what} is due within {limit_s} s")
    seconds, tick = max(spans, key=lambda span: span[0] - span[1])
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
