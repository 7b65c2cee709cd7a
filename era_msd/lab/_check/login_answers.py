"""An answer for every packet and every record, in time, and what an end does without one."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TypeVar

from era_msd import egts
from era_msd._intake.flows.tracing import zeros_after
from era_msd._wire.describe import counted
from era_msd.egts._connection.events import Deviation
from era_msd.egts._connection.tolerance import results_in
from era_msd.egts._packet import carries_data
from era_msd.lab._check.links import Sent, Wait
from era_msd.lab._check.model import NO_CLAUSE, Rule, Severity
from era_msd.lab._check.sides import identity_in
from era_msd.lab._check.talks import (
    SLACK_S,
    TIMERS,
    Talk,
    Verdict,
    Verdicts,
    is_misplaced,
    other,
    seconds,
)
from era_msd.lab._check.timing import elapsed, within

RESPONSE = Rule("login.response", "GOST R 54619, 5.6.2.4")
RESPONSE_TIME = Rule("login.response-time", "GOST R 54619, 5.4.2 and table 13")
RPID = Rule("login.rpid", "GOST R 54619, 5.5.2 and 5.6.2.2")
NEEDLESS = Rule("login.needless-response", "GOST R 54619, 5.6.2.4", Severity.WARNING)
RECORD_RESPONSE = Rule("login.record-response", "GOST R 54619, 6.6.4")
RESEND = Rule("login.resend", "GOST R 54619, 5.4.2 and table 13")
PADDING = Rule("login.padding", "GOST R 54619, 5.6.1.1")

_T = TypeVar("_T")
_LIMIT = f"TL_RESPONSE_TO is {TIMERS.response_s:g} s by default"
_IN_DOUBT = "both ends use one number, and the recording does not tell which has answered"
_ROUND = 32768
"""After so many packets a number may have come round by itself."""


def answers(talk: Talk) -> Verdicts:
    link = talk.link
    yield from _numbers(talk)
    for asker in (True, False, None):
        packets = [wait for wait in link.packet_waits if wait.copies[0].by_unit is asker]
        records = [wait for wait in link.record_waits if wait.copies[0].by_unit is asker]
        packets = [wait for wait in packets if wait.answers or not _is_last_word(talk, wait)]
        records = [wait for wait in records if wait.answers or _wants_answer(talk, wait)]
        if packets:
            yield from _responses(talk, packets, other(asker))
            yield from _times(talk, packets, other(asker))
            yield from _resends(talk, packets, records, asker)
        if records:
            yield from _record_responses(talk, records, other(asker))
    for sent in link.packets:
        if count := zeros_after(sent.message.origin, sent.message.data):
            kind = "a RESPONSE" if sent.is_response else "a packet"
            text = f"{talk.name(sent.by_unit)} sent {counted(count, 'zero byte')} after {kind}"
            yield Verdict(PADDING, False, sent.by_unit, sent, f"{text}; only packets may come")


def _is_last_word(talk: Talk, wait: Wait[_T]) -> bool:
    """Nothing can answer the refusal with which a platform hangs up."""
    sent = wait.copies[-1]
    refuses = any(code > egts.ResultCode.IN_PROGRESS for code in results_in(sent.packet.records))
    return refuses and not talk.outlasts(wait.copies[0], TIMERS.response_s)


def _wants_answer(talk: Talk, wait: Wait[egts.Record]) -> bool:
    """The records of a packet that was turned away have not arrived."""
    sent = wait.copies[-1]
    response = talk.link.response_to(sent)
    turned_away = response and (response.packet.result or 0) > egts.ResultCode.IN_PROGRESS
    return not (turned_away or is_misplaced(sent) or _is_last_word(talk, wait))


def _numbers(talk: Talk) -> Verdicts:
    link = talk.link
    for wait in link.packet_waits:
        if sent := wait.swapped:
            text = (
                f"{Deviation.SWAPPED_PACKET_ID.value}: {talk.name(sent.by_unit)} answered packet "
                f"{wait.number} with RPID {sent.packet.response_packet_id}, which is big-endian"
            )
            yield Verdict(RPID, False, sent.by_unit, sent, text, "swapped")
    from_start = talk.opened or identity_in(link.packets[0].packet)
    strays = set(link.strays)
    responses: dict[int, set[bool | None]] = {}
    for sent in link.packets:
        end, number = sent.by_unit, sent.packet.response_packet_id
        if sent in strays and number is not None:
            text = f"{talk.name(end)} answered packet {number}"
            if responses.get(number, set()) - {end} or (end is None and number in responses):
                yield Verdict(NEEDLESS, False, end, sent, f"{text}, which is a RESPONSE itself")
            elif from_start and end is not None and not talk.blind(not end, sent):
                text += f", and {talk.name(not end)} had sent none with that id"
                yield Verdict(RPID, False, end, sent, text)
            else:
                yield Verdict(RPID, None, end, sent, f"{text}, which is not in the recording")
        if sent.is_response:
            responses.setdefault(sent.packet.packet_id, set()).add(end)


def _missing(
    talk: Talk, wait: Wait[_T], passed_over: bool, patience_s: float
) -> tuple[bool | None, str]:
    """Whether an answer that is not there is a fault, and how that is known."""
    first = wait.copies[0]
    if why := talk.blind(other(first.by_unit)):
        return None, why
    if wait.in_doubt:
        return None, _IN_DOUBT
    if wait.displaced and wait.displaced.index - first.index < _ROUND:
        return None, f"the number is used again at {wait.displaced.where}"
    if talk.outlasts(first, patience_s) and (first.by_unit is not None or passed_over):
        return False, f"the connection was open for {seconds(talk.lasted(first))} more"
    # Answers may overtake one another, so with times the limit decides.
    if passed_over and (talk.closed or talk.lasted(first) is None):
        return False, "it answered later ones"
    return None, talk.cut(first)


def _last_answered(waits: Sequence[Wait[_T]]) -> int:
    return max((wait.copies[0].index for wait in waits if not wait.is_open), default=-1)


def _responses(talk: Talk, waits: list[Wait[egts.Packet]], end: bool | None) -> Verdicts:
    who, latest = talk.name(end), _last_answered(waits)
    for wait in waits:
        first = wait.copies[0]
        if wait.swapped:
            text = f"{who} sent no RESPONSE with the RPID {wait.number}, but one with swapped bytes"
            yield Verdict(RESPONSE, False, end, first, text, "swapped")
        elif wait.is_open:
            holds, why = _missing(talk, wait, first.index < latest, TIMERS.response_s)
            what = ", which has RESULT_CODE" if results_in(first.packet.records) else ""
            text = f"{who} sent no RESPONSE to packet {wait.number}{what}: {why}"
            yield Verdict(RESPONSE, holds, end, first, text)
    results = [wait.answers[0].packet.result for wait in waits if wait.answers]
    yield _all(talk, RESPONSE, waits, f"{who} answered every packet", results)


def _record_responses(talk: Talk, waits: list[Wait[egts.Record]], end: bool | None) -> Verdicts:
    link, who, latest = talk.link, talk.name(end), _last_answered(waits)
    spans = (elapsed(w.copies[0].message, w.answers[0].message) for w in waits if w.answers)
    patience_s = max([TIMERS.response_s, *filter(None, spans)])
    # An end that never acknowledges shows it by confirming one packet after another.
    confirmed = [wait.copies[0].index for wait in waits if link.response_to(wait.copies[0])]
    latest = max(confirmed, default=-1) if latest < 0 else latest
    for wait in (wait for wait in waits if not wait.answers):
        first = wait.copies[0]
        holds, why = _missing(talk, wait, first.index < latest, patience_s)
        bare = ", though it confirmed the packet" if link.response_to(first) else ""
        text = f"{who} sent no RECORD_RESPONSE to record {wait.number}{bare}: {why}"
        yield Verdict(RECORD_RESPONSE, holds, end, first, text)
    found = (link.acknowledgement_of(wait.copies[0], wait.value) for wait in waits)
    results = [answer[1].result for answer in found if answer]
    yield _all(talk, RECORD_RESPONSE, waits, f"{who} acknowledged every record", results)


def _all(
    talk: Talk, rule: Rule, waits: list[Wait[_T]], text: str, results: Sequence[int | None]
) -> Verdict:
    """The verdict that stands if no single case is worse."""
    first = waits[0].copies[0]
    end = other(first.by_unit)
    if why := talk.hole[1] if talk.hole else any(wait.in_doubt for wait in waits) and _IN_DOUBT:
        return Verdict(rule, None, end, first, f"whether {text} is not known: {why}", "all")
    errors = sum((result or 0) > egts.ResultCode.IN_PROGRESS for result in results)
    refused = f", {errors} of them with an error" if errors else ""
    return Verdict(rule, True, end, first, f"{text} ({len(waits)} in all{refused})")


def _times(talk: Talk, waits: list[Wait[egts.Packet]], end: bool | None) -> Verdicts:
    who, slowest, first = talk.name(end), 0.0, waits[0].copies[0]
    for wait in waits:
        sent, answer = wait.copies[0], wait.answers[0] if wait.answers else wait.swapped
        if answer is None:
            text = f"packet {wait.number} has no RESPONSE from {who} to time"
            yield Verdict(RESPONSE_TIME, None, end, sent, text, NO_CLAUSE)
            continue
        span = elapsed(sent.message, answer.message)
        holds, slowest = within(span, TIMERS.response_s, talk.tick), max(slowest, span or 0)
        if holds is False and not wait.in_doubt:
            text = f"{who} answered packet {wait.number} after {seconds(span)}; {_LIMIT}"
            yield Verdict(RESPONSE_TIME, False, end, answer, text)
        elif not holds or wait.in_doubt:
            why = _IN_DOUBT if wait.in_doubt else talk.undecided(span)
            text = f"how soon {who} answered packet {wait.number} is not known: {why}"
            yield Verdict(RESPONSE_TIME, None, end, answer, text)
    if talk.hole:
        text = f"how soon {who} answered every packet is not known: {talk.hole[1]}"
    else:
        text = f"{who} took at most {seconds(slowest)} for a RESPONSE; {_LIMIT}"
    yield Verdict(RESPONSE_TIME, None if talk.hole else True, end, first, text, "all")


def _resends(
    talk: Talk, packets: list[Wait[egts.Packet]], records: list[Wait[egts.Record]], end: bool | None
) -> Verdicts:
    """A packet is sent again as it was, or with its records under a new id."""
    link = talk.link
    again = {wait.copies[0]: wait.copies for wait in records if wait.copies[1:]}
    went_on = max(
        (s.index for s in link.packets if s.by_unit and any(map(carries_data, s.packet.records))),
        default=-1,
    )
    judged: set[Sent] = set()
    for wait in packets:
        first = wait.copies[0]
        if first in judged or wait.swapped or wait.displaced or wait.in_doubt:
            continue
        copies, answer = wait.copies, link.response_to(first)
        if answer is None and len(again.get(first, ())) > len(copies):
            answer = next(filter(None, map(link.response_to, again[first])), None)
            copies = [sent for sent in again[first] if not answer or sent.index < answer.index]
        judged.update(copies)
        # A unit that goes on shows that it has the result of its login.
        served = results_in(first.packet.records) and first.index < went_on
        yield from _attempts(talk, copies, end)
        if not served:
            yield from _last_attempt(talk, copies, answer, end)


def _attempts(talk: Talk, copies: list[Sent], end: bool | None) -> Verdicts:
    who, number, limit = talk.name(end), copies[0].packet.packet_id, TIMERS.response_s
    if not copies[1:]:
        return
    resent = f"{who} sent packet {number} again"
    if why := talk.blind(other(end), copies[-1]):
        yield Verdict(RESEND, None, end, copies[1], f"{resent}, and {why}")
        return
    if len(copies) - 1 > TIMERS.resends:
        text = (
            f"{resent} {len(copies) - 1} times; TL_RESEND_ATTEMPTS is {TIMERS.resends} by default"
        )
        yield Verdict(RESEND, False, end, copies[TIMERS.resends + 1], text, "often")
    for earlier, sent in pairwise(copies):
        span = elapsed(earlier.message, sent.message)
        early, timely = (within(span, limit + off, talk.tick) for off in (-SLACK_S, SLACK_S))
        if early or timely is False:
            yield Verdict(RESEND, False, end, sent, f"{resent} after {seconds(span)}; {_LIMIT}")
        elif early is None or timely is None:
            yield Verdict(RESEND, None, end, sent, f"{resent}, and {talk.undecided(span)}")
        else:
            yield Verdict(RESEND, True, end, sent, f"{resent} after {seconds(span)}; {_LIMIT}")


def _last_attempt(
    talk: Talk, copies: list[Sent], answer: Sent | None, end: bool | None
) -> Verdicts:
    last, who = copies[-1], talk.name(end)
    span = elapsed(last.message, answer.message) if answer else talk.lasted(last)
    spent = len(copies) > TIMERS.resends
    duty = "close the connection" if spent else "send it again"
    text = f"{who} had no RESPONSE to packet {last.packet.packet_id}"
    if within(span, TIMERS.response_s + SLACK_S, talk.tick) is False:
        if not talk.blind(other(end), answer):
            text += f" for {seconds(span)}, and did not {duty}; {_LIMIT}"
            yield Verdict(RESEND, False, end, last, text, "idle")
    elif copies[1:] and not (answer or talk.closed):
        yield Verdict(RESEND, None, end, last, f"{text}, and must {duty}: {talk.cut(last)}", "cut")
