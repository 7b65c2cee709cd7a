"""The scenario `ng-ecall`: both ends of each recorded call over SIP, by RFC 8147."""

from era_msd import Msd, sip
from era_msd._wire.describe import shown
from era_msd.lab._check.calls import same_event
from era_msd.lab._check.dialogs import Dialog, Exchange, Said, dialogs
from era_msd.lab._check.evidence import Evidence
from era_msd.lab._check.model import Finding, Findings, Rule, Severity
from era_msd.lab._check.ng_answers import answers
from era_msd.lab._check.sip_rules import (
    begins_call,
    lists_package,
    loose_references,
    of_ecall,
    tag,
)
from era_msd.sip._content import bare_id
from era_msd.sip._headers import uri_in

OF_MSD = "GOST R 54620, annex В"

COUNT = Rule("ng-ecall.count", "RFC 8147, 6 and 7")
RECORDING = Rule("ng-ecall.recording", "RFC 8147, 6")
MSD = Rule("ng-ecall.msd", "RFC 8147, 6")
URN = Rule("ng-ecall.urn", "RFC 8147, 7 and 8")
REFERENCES = Rule("ng-ecall.references", "RFC 8147, 6; RFC 7852, 6.1")
RESPONSE = Rule("ng-ecall.response", "RFC 8147, 6; RFC 6086, 4.2.2")
DIALOG = Rule("ng-ecall.dialog", "RFC 8147, 6; RFC 6086, 4.2.1")
ACK = Rule("ng-ecall.ack", "RFC 8147, 6 and 9.1.1")
RECV_INFO = Rule("ng-ecall.recv-info", "RFC 8147, 14.9; RFC 6086, 5.2.3")
CSEQ = Rule("ng-ecall.cseq", "RFC 3261, 12.2.1.1; RFC 6086, 4.4")
IDENTIFIER = Rule("ng-ecall.identifier", OF_MSD)
SAME_EVENT = Rule("ng-ecall.same-event", OF_MSD)
STAND = Rule("ng-ecall.stand", "RFC 8147, 7")

_TERMINATED = 487
_LAST_IDENTIFIER = 255


def ng_ecall(test: Evidence) -> Findings:
    calls = list(dialogs(test.messages))
    count = sum(bool(dialog.invites) for dialog in calls)
    text = f"the number of eCalls with their INVITE is {count}, and must be at least 1"
    yield COUNT.judge(count > 0, "", text)
    for dialog in calls:
        yield from _call(test, dialog)
    yield STAND.judge(
        None,
        "",
        "needs a test stand: the network's routing, the voice, how soon each answer comes, "
        "and the position and the heading in each MSD but the first",
    )


def _call(test: Evidence, dialog: Dialog) -> Findings:
    if not dialog.invites:
        text = "the recording lacks the INVITE of this call, and what rests on it is not judged"
        yield RECORDING.judge(None, dialog.said[0].where, text)
    for invite in dialog.invites:
        yield from _invite(invite)
    for said in dialog.said:
        if of_ecall(said.message):
            faults = "; ".join(loose_references(said.message, of_any_data=True))
            yield REFERENCES.judge(not faults, said.where, faults or "Call-Info matches the parts")
    for exchange in dialog.exchanges:
        if exchange.request.message.method in ("INVITE", "INFO") and not exchange.replaced:
            yield _response(exchange)
    yield from _outside(dialog)
    yield from answers(dialog)
    yield from _sequence(dialog)
    yield from _msds(test, dialog)


def _invite(invite: Exchange) -> Findings:
    message, where = invite.request.message, invite.request.where
    has = "an MSD" if message.msd else "no MSD that decodes" if message.msd_parts else "no MSD"
    yield MSD.judge(message.msd is not None, where, f"the INVITE has {has}")
    if message.msd:
        yield _urn(invite.request, sip.service_urn(message.msd))
    yield from _recv_info(invite)
    if message.msd_parts and not invite.replaced:
        yield from _acknowledged(invite, ACK)


def _urn(invite: Said, wanted: sip.ServiceUrn) -> Finding:
    message, where = invite.message, invite.where
    uri, flags = uri_in(message.uri or ""), f"the flags of the MSD call for {wanted}"
    if uri.lower().startswith("urn:") or message.urn is None:
        return URN.judge(uri.lower() == wanted, where, f"it is {shown(uri)}, and {flags}")
    text = f"To has {message.urn}, and {flags}; the Request-URI has no URN"
    if message.urn is not wanted or message.header_items("Via")[1:]:
        return URN.judge(message.urn is wanted, where, f"{text}, as after a proxy")
    rule = URN._replace(severity=Severity.WARNING)
    return rule.judge(False, where, f"{text}, and no Via shows a proxy that replaced it")


def _recv_info(invite: Exchange) -> Findings:
    """A response may have the header only if its request has. A 18x may have it for the 200."""

    def judge(holds: bool, said: Said, whose: str) -> Finding:
        text = f"{'lists' if holds else 'does not list'} {sip.INFO_PACKAGE} in Recv-Info"
        return RECV_INFO.judge(holds, said.where, f"{whose} {text}")

    request = invite.request
    yield judge(lists_package(request.message, "Recv-Info"), request, "the vehicle")
    if 200 <= invite.status < 300 and request.message.header("Recv-Info") is not None:
        early = [said for said in invite.responses if 100 < said.status < 200]
        final = invite.finals[0]
        told = [s.message for s in (*early, final) if s.message.header("Recv-Info") is not None]
        holds = bool(told) and lists_package(told[-1], "Recv-Info")
        yield judge(holds, final, "the answering point")


def _acknowledged(exchange: Exchange, rule: Rule) -> Findings:
    part = exchange.request.message.msd_parts[0]

    def acks(said: Said) -> list[sip.Ack]:
        control = said.message.control
        return [a for a in (control.acks if control else ()) if bare_id(a.ref) == part.content_id]

    early = any(acks(said) for said in exchange.responses if said.status < 200)
    note = "; an ack in a provisional response does not count" * early
    if not exchange.finals:
        text = f"no final response acknowledges the MSD{note}"
        yield rule.judge(False, exchange.request.where, text)
    for final in exchange.finals:
        received, name = {ack.received for ack in acks(final)}, f"the final response {final.status}"
        if received:
            holds = received == {True}
            text = "says" if holds else "does not say" if None in received else "denies"
            yield rule.judge(holds, final.where, f"{name} {text} that the MSD was received")
        elif exchange.cancelled and final.status == _TERMINATED:
            yield rule.judge(None, final.where, "the call was cancelled before it was answered")
        else:
            yield rule.judge(False, final.where, f"{name} has no ack of the MSD{note}")


def _response(exchange: Exchange) -> Finding:
    message, status = exchange.request.message, exchange.status
    sender = "vehicle" if exchange.request.by_vehicle else "answering point"
    name = f"the {message.method} of the {sender}"
    if not status:
        return RESPONSE.judge(False, exchange.request.where, f"{name} has no final response")
    refused = message.method == "INFO" and of_ecall(message) and status >= 300
    text = f"{name} has the final response {status}" + ", and must have 200" * refused
    return RESPONSE.judge(not refused, exchange.finals[0].where, text)


def _outside(dialog: Dialog) -> Findings:
    """An INFO has the tags of an answer to the INVITE. It may cross the other end's BYE."""
    answered = (said for invite in dialog.invites for said in invite.responses)
    known = {_tags(said.message) for said in answered if 100 < said.status < 300}
    ends: dict[tuple[frozenset[str | None], bool], int] = {}
    for exchange in dialog.exchanges:
        said, tags = exchange.request, _tags(exchange.request.message)
        if said.message.method == "BYE" and 200 <= exchange.status < 300:
            ends.setdefault((tags, said.by_vehicle), said.at)
            ends.setdefault((tags, not said.by_vehicle), exchange.finals[0].at)
        elif said.message.method == "INFO" and of_ecall(said.message):
            if said.at > ends.get((tags, said.by_vehicle), said.at):
                yield DIALOG.judge(False, said.where, "the INFO comes after the call has ended")
            elif known and tags not in known:
                lacks = any(None in each for each in (tags, *known))
                rule = DIALOG._replace(severity=Severity.WARNING) if lacks else DIALOG
                text = "the tags of From and To in the INFO are not those of the call"
                yield rule.judge(False, said.where, text)


def _tags(message: sip.Message) -> frozenset[str | None]:
    return frozenset(tag(message, header) for header in ("From", "To"))


def _sequence(dialog: Dialog) -> Findings:
    """Each end counts its own requests, in each fork. ACK and CANCEL repeat an INVITE's number."""
    latest: dict[tuple[tuple[bool, str | None], str | None], int] = {}
    faults = []
    for said in (exchange.request for exchange in dialog.exchanges):
        message = said.message
        if not (message.call_id and message.cseq and message.cseq[1] == message.method):
            faults.append((said, "it lacks a Call-ID, or a CSeq with its own method"))
            continue
        end, number = (said.by_vehicle, tag(message, "From")), message.cseq[0]
        fork = tag(message, "To")
        if number <= (before := latest.get((end, fork), latest.get((end, None), -1))):
            faults.append((said, f"it is {number} in a new request, and must be above {before}"))
        latest[end, fork] = number
    yield from (CSEQ.judge(False, said.where, text) for said, text in faults)
    if latest and not faults:
        yield CSEQ.judge(True, dialog.said[0].where, "it rises with each request of either end")


def _msds(test: Evidence, dialog: Dialog) -> Findings:
    first: Msd | None = None
    last: Msd | None = None
    again = False
    for exchange in dialog.exchanges:
        message, where = exchange.request.message, exchange.request.where
        if not exchange.request.by_vehicle or (msd := message.msd) is None:
            continue
        if message.method != "INFO" and not (begins_call(message) or exchange.replaced):
            yield from _acknowledged(exchange, ACK._replace(severity=Severity.WARNING))
        if first is None or last is None:
            first = msd
            if dialog.invites:
                yield _identifier(where, msd, [1] if begins_call(message) else [1, 2])
            yield from _expected(test, where, msd, at_the_scene=begins_call(message))
        else:
            # A request that is tried again, or that refreshes the session, may repeat its MSD.
            repeats = again or begins_call(message) or (message.method != "INFO" and msd == last)
            if last.message_id < _LAST_IDENTIFIER:
                yield _identifier(where, msd, [last.message_id] * repeats + [last.message_id + 1])
            # Not the occupants: RFC 8147, section 9, names the seat belts among what may change.
            yield same_event(SAME_EVENT, where, msd, first)
        last, again = msd, exchange.replaced


def _identifier(where: str, msd: Msd, wanted: list[int]) -> Finding:
    text = f"it is {msd.message_id}, and must be {' or '.join(map(str, wanted))}"
    return IDENTIFIER.judge(msd.message_id in wanted, where, text)


def _expected(test: Evidence, where: str, msd: Msd, *, at_the_scene: bool) -> Findings:
    """The RFC asks for no value in an MSD, so only those that are expected are judged."""
    expected = test.expected
    wanted = (expected.vin, expected.vehicle_type, expected.propulsion)
    for value, finding in zip(wanted, test.vehicle(where, msd), strict=True):
        yield from [finding] * (value is not None)
    if expected.time:
        yield test.time(where, msd.time)
    if at_the_scene and expected.position:
        yield test.position(where, msd.position)
    if at_the_scene and expected.heading is not None:
        yield test.heading(where, msd.heading)
