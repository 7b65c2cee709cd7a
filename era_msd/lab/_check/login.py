"""The scenario `login`: both ends of each recorded connection, by GOST R 54619."""

from era_msd import egts
from era_msd.lab._check.evidence import Evidence
from era_msd.lab._check.links import Sent
from era_msd.lab._check.login_answers import answers
from era_msd.lab._check.login_steps import CLAUSE, RESULT, attempts, data_in
from era_msd.lab._check.model import Findings, Outcome, Rule
from era_msd.lab._check.sides import identity_in
from era_msd.lab._check.talks import SLACK_S, TIMERS, Talk, Verdict, Verdicts, seconds, talks
from era_msd.lab._check.timing import between, within

COUNT = Rule("login.count", CLAUSE)
RECORDING = Rule("login.recording", CLAUSE)
IDENTITY = Rule("login.identity", CLAUSE)
IDENTITY_TIME = Rule("login.identity-time", "GOST R 54619, 6.7.2.9 and table 39")
TIMEOUT = Rule("login.timeout", "GOST R 54619, 6.8, table 39")

_LIMIT = f"EGTS_SL_NOT_AUTH_TO is {TIMERS.login_s:g} s by default"
_BASIC = (egts.Service.ECALL, egts.Service.COMMANDS)


def login(test: Evidence) -> Findings:
    found, mixed = talks(test)
    for link in mixed:
        text = "several units log in, and nothing tells their connections apart"
        advice = "give a capture, or a log that names each connection"
        yield RECORDING.judge(None, link.packets[0].where, f"{text}; {advice}")
    whole = 0
    for finding in (finding for talk in found for finding in talk.findings(_verdicts(talk))):
        whole += finding.rule == RESULT.identifier and finding.outcome is Outcome.PASSED
        yield finding
    text = f"the number of connections with a login and its RESULT_CODE is {whole}"
    holds = None if mixed and not whole else bool(whole)
    yield COUNT.judge(holds, "", f"{text}, and must be at least 1")


def _verdicts(talk: Talk) -> Verdicts:
    own = [sent for sent in talk.link.packets if sent.by_unit]
    first = next((sent for sent in own if identity_in(sent.packet)), None)
    if first:
        yield _identity(talk, own, first)
        yield from _timely(talk, first)
    else:
        yield from _without_login(talk, own)
    for attempt in attempts(talk):
        yield from attempt.verdicts()
    yield from answers(talk)


def _identity(talk: Talk, own: list[Sent], first: Sent) -> Verdict:
    who, item = talk.name(True), identity_in(first.packet)
    if isinstance(item, egts.RawSubrecord):
        text = f"{who} sent an identity that cannot be read: {item.reason}"
        return Verdict(IDENTITY, False, True, first, text)
    name = "DISPATCHER_IDENTITY" if talk.link.of_platforms else "TERM_IDENTITY"
    early = next((sent for sent in own if sent.index < first.index and data_in(sent)), None)
    if early is None:
        return Verdict(IDENTITY, True, True, first, f"{who} logged in with {name}")
    text = f"{who} sent data before {name}"
    if talk.opened and not talk.blind(True, early):
        return Verdict(IDENTITY, False, True, early, text)
    text += ", and the recording does not show whether it had logged in before"
    return Verdict(IDENTITY, None, True, early, text)


def _timely(talk: Talk, first: Sent) -> Verdicts:
    who = talk.name(True)
    span = between(talk.opened.time, first.message.origin.time) if talk.opened else None
    holds = within(span, TIMERS.login_s, talk.tick)
    why = talk.blind(True, first)
    if not talk.opened:
        why = "the recording does not show when the connection was opened"
    if why or holds is None:
        text = f"how soon {who} logged in is not known: {why or talk.undecided(span)}"
        yield Verdict(IDENTITY_TIME, None, True, first, text)
        return
    text = f"{who} logged in {seconds(span)} after it connected; {_LIMIT}"
    yield Verdict(IDENTITY_TIME, holds, True, first, text)
    if not talk.closed or (talk.lasted(first) or 0) >= 0:
        yield from _timeout(talk, first, span)


def _without_login(talk: Talk, own: list[Sent]) -> Verdicts:
    who, first = talk.name(True), (own or talk.link.packets)[0]
    services = {record.service for sent in own for record in data_in(sent)}
    why = talk.blind(True)
    if not talk.opened:
        why = "the recording starts after the connection was opened"
    elif egts.Service.ECALL in services and services.issubset(_BASIC):
        why = "a factory-fitted unit with only the basic service needs none"
    span = between(talk.opened.time, first.message.origin.time) if talk.opened else None
    span = None if span is None else span + (talk.lasted(first) or 0)
    if not (why or services or within(span, TIMERS.login_s, talk.tick) is False):
        why = talk.cut(first)
    if why:
        yield Verdict(IDENTITY, None, True, first, f"there is no login: {why}")
        return
    text = f"{who} never logged in: it sent no TERM_IDENTITY or DISPATCHER_IDENTITY"
    yield Verdict(IDENTITY, False, True, first, text)
    yield from _timeout(talk, first, span)


def _timeout(talk: Talk, sent: Sent, span: float | None) -> Verdicts:
    if within(span, TIMERS.login_s + SLACK_S, talk.tick) is False and not talk.blind(False, sent):
        text = f"{talk.name(False)} kept the connection for {seconds(span)} without a login"
        yield Verdict(TIMEOUT, False, False, sent, f"{text}; {_LIMIT}")
