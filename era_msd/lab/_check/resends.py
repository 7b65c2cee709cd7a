"""An MSD that is sent again: GOST 33467-2023, 6.12 and 12.4."""

from era_msd import Msd, egts
from era_msd.egts import MsdTransport
from era_msd.lab._check import calls
from era_msd.lab._check.commands import Order, in_time, orders
from era_msd.lab._check.evidence import Evidence
from era_msd.lab._check.model import Findings, Severity
from era_msd.lab._check.units import Channel, Seen

ANSWER_S = 30
_CHANNELS = {
    MsdTransport.VOICE: Channel.CALL,
    MsdTransport.SMS: Channel.SMS,
    MsdTransport.PACKET_DATA: Channel.PACKET_DATA,
}
_NOTE = "; 6.12 contradicts itself here, so this follows GOST R 54620, annex В, and 12.4"


def answered(test: Evidence, order: Order) -> Findings:
    """Whether an MSD follows ECALL_MSD_REQ, by its channel and in time."""
    rule, seen = test.rule("msd", "12.4"), order.msd
    if seen is None:
        yield rule.judge(
            False, order.seen.where, f"no MSD of {order.seen.unit} follows the request"
        )
        return
    yield rule.judge(True, seen.where, "an MSD follows the request")
    request = order.seen.value.value
    if isinstance(request, egts.MsdRequest) and request.transport in _CHANNELS:
        wanted = _CHANNELS[request.transport]
        yield test.came(test.rule("msd-channel", "12.4"), seen, "the MSD", wanted)
    yield in_time(test.under("12.4"), "msd-time", order.start, seen.message, "the MSD", ANSWER_S)


def same_event(test: Evidence, seen: Seen[Msd], first: Msd, *, of_block: Severity) -> Findings:
    yield calls.same_event(
        test.rule("same-event"), seen.where, seen.value, first, ["occupant_count"]
    )
    if seen.value.additional_data != first.additional_data:
        rule = test.rule("same-block", "12.4")._replace(severity=of_block)
        yield rule.judge(False, seen.where, "its additional data differ from the first MSD's")


def resend(test: Evidence) -> Findings:
    command = egts.CommandCode.ECALL_MSD_REQ
    requests = [order for order in orders(test) if order.seen.value.subject == command]
    causes = {order.msd.at: order for order in requests if order.msd}
    for msds in calls.of_each_unit(test, keep=causes):
        if requests:
            # The call's own MSD may follow it by SMS, unasked.
            msds[1:] = [
                s for s in msds[1:] if s.at in causes or not s.record or s.value != msds[0].value
            ]
        yield calls.count(test, msds, 2)
        latest = 0
        for seen in msds:
            if stored := seen.at in causes and causes[seen.at].asked_for:
                yield calls.identifier(test, seen, stored, ", as the request names it")
            else:
                yield calls.identifier(test, seen, latest := latest + 1, _NOTE * (latest > 1))
            if seen is msds[0]:
                yield from calls.emergency(test, seen, automatic=None)
                yield from calls.scene(test, seen)
            else:
                yield from same_event(test, seen, msds[0].value, of_block=Severity.WARNING)
                yield calls.flag(test, seen, "trust", "position_trusted", True)
    for order in requests:
        yield from answered(test, order)
    yield test.stand(
        "the battery, the service category, the 20 s of the in-band modem, that six MSDs were "
        "asked for, and the position and the heading of each but the first, as the vehicle may move"
    )
