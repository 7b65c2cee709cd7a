"""The steps of one login, from the identity on: GOST R 54619, 6.7.2.9 and figure 6."""

from collections.abc import Iterator
from typing import NamedTuple

from era_msd import egts
from era_msd.egts._connection.events import Deviation
from era_msd.egts._connection.tolerance import miscoded_result, results_in
from era_msd.egts._packet import carries_data
from era_msd.lab._check.links import Sent, acknowledgements_in
from era_msd.lab._check.model import Rule
from era_msd.lab._check.sides import identity_in
from era_msd.lab._check.talks import (
    SLACK_S,
    TIMERS,
    Talk,
    Verdict,
    Verdicts,
    is_misplaced,
    seconds,
)
from era_msd.lab._check.timing import within

CLAUSE = "GOST R 54619, 6.7.2.9"
ORDER = Rule("login.order", CLAUSE)
AUTH_INFO = Rule("login.auth-info", "GOST R 54619, 6.7.2.5 and 6.7.2.9")
RESULT = Rule("login.result", CLAUSE)
RESULT_FORM = Rule("login.result-form", "GOST R 54619, 6.7.2.9, and tables 6 and 17")
EARLY_DATA = Rule("login.early-data", CLAUSE)
SERVICES = Rule("login.services", "GOST R 54619, 6.7.2.2 and 6.7.2.9")
UNCONFIGURED = Rule("login.unconfigured", CLAUSE)
REFUSAL = Rule("login.refusal", CLAUSE)

_AUTH, _Code = egts.Service.AUTH, egts.ResultCode
_CONFIGURING = (egts.Service.COMMANDS, egts.Service.FIRMWARE)


class Step(NamedTuple):
    name: str
    sent: Sent
    record: egts.Record


def data_in(sent: Sent) -> list[egts.Record]:
    """Its records that are no part of a login, as acknowledgements and signatures are."""
    return [
        record
        for record in sent.packet.records
        if _AUTH not in (record.service, record.recipient_service)
        and carries_data(record)
        and not (record.subrecords and all(type(s) is egts.Signature for s in record.subrecords))
    ]


def _result_in(sent: Sent) -> tuple[Step, egts.ResultCode] | None:
    for record in sent.packet.records if not sent.by_unit else ():
        for code in results_in([record]):
            if code != _Code.IN_PROGRESS:
                return Step("RESULT_CODE", sent, record), code
    return None


def attempts(talk: Talk) -> Iterator["Attempt"]:
    """An identity that comes again before its result is the same login."""
    packets: list[Sent] = []
    identity, decided = None, False
    for sent in talk.link.packets:
        new = identity_in(sent.packet) if sent.by_unit else None
        if new and (new != identity or (decided and sent.packet != packets[0].packet)):
            if identity:
                yield Attempt(talk, packets, identity, sent)
            packets, identity, decided = [], new, False
        packets.append(sent)
        decided = decided or _result_in(sent) is not None
    if identity:
        yield Attempt(talk, packets, identity, None)


class Attempt:
    """The packets from one identity up to the next, which is `following`."""

    def __init__(
        self, talk: Talk, packets: list[Sent], identity: egts.Subrecord, following: Sent | None
    ) -> None:
        self._talk, self._packets, self._identity = talk, packets, identity
        self._following = following
        self._unit, self._platform = talk.name(True), talk.name(False)
        first = packets[0]
        record = next(r for r in first.packet.records if identity in r.subrecords)
        self._login = Step(
            f"{'DISPATCHER' if talk.link.of_platforms else 'TERM'}_IDENTITY", first, record
        )
        outcome = next(filter(None, map(_result_in, packets)), None)
        self._result = outcome[0] if outcome else None
        self._code = outcome[1] if outcome else None
        self._blank = isinstance(identity, egts.TermIdentity) and not identity.terminal_id
        self._params = self._find("AUTH_PARAMS", egts.AuthParams, False, first)
        asked = self._params.sent if self._params else None
        self._info = self._find("AUTH_INFO", egts.AuthInfo, True, asked) if asked else None
        self._data = [sent for sent in packets if self._is_data(sent)]

    def verdicts(self) -> Verdicts:
        yield from self._order()
        if self._params:
            yield self._auth_info(self._params)
        yield self._outcome()
        yield self._early_data()
        if not self._result:
            return
        yield from self._form(self._result)
        if self._code == _Code.OK:
            yield from self._services(self._result.sent)
        if self._blank and self._code in (_Code.OK, _Code.ID_NFOUND):
            yield self._unconfigured(self._result.sent)
        elif self._code != _Code.OK:
            yield self._refusal(self._result.sent)

    def _find(self, name: str, cls: type, by_unit: bool, after: Sent) -> Step | None:
        for sent in self._packets:
            if sent.by_unit is by_unit and sent.index > after.index:
                for record in sent.packet.records:
                    if any(isinstance(item, cls) for item in record.subrecords):
                        return Step(name, sent, record)
        return None

    def _is_data(self, sent: Sent) -> bool:
        """A unit without an id is configured before its login ends."""
        return any(not (self._blank and r.service in _CONFIGURING) for r in data_in(sent))

    def _answer(self, step: Step) -> tuple[Sent, egts.RecordResponse] | None:
        return self._talk.link.acknowledgement_of(step.sent, step.record)

    def _is_accepted(self, sent: Sent) -> bool:
        link = self._talk.link
        answers = [link.acknowledgement_of(sent, record) for record in data_in(sent)]
        if any(answers):
            return any(answer[1].result <= _Code.IN_PROGRESS for answer in answers if answer)
        response = link.response_to(sent)
        return response is not None and response.packet.result == _Code.OK

    def _went_on(self) -> Sent | None:
        """The first data that show that the platform takes the login to be over."""
        later = (sent for sent in self._data if sent is not self._login.sent)
        return next((s for s in later if s.by_unit is False or self._is_accepted(s)), None)

    def _order(self) -> Verdicts:
        """Each end acknowledges the other's step before it takes its own."""
        params, info, result = self._params, self._info, self._result
        if params and result and result.sent.index < params.sent.index:
            params = info = None
        going_on = None if result else self._went_on()
        if going_on and going_on.by_unit is not False:
            going_on = self._talk.link.response_to(going_on)
        yield self._in_turn(self._login, params or result or going_on)
        if params:
            yield self._in_turn(params, info)
        if info and (not result or info.sent.index < result.sent.index):
            yield self._in_turn(info, result or going_on)
        if result and self._code == _Code.OK and not is_misplaced(result.sent):
            later = (s for s in self._data if s.by_unit and s.index > result.sent.index)
            yield self._in_turn(result, next(later, None))

    def _in_turn(self, step: Step, then: Step | Sent | None) -> Verdict:
        talk, end = self._talk, not step.sent.by_unit
        who, answer = talk.name(end), self._answer(step)
        sent = then.sent if isinstance(then, Step) else then
        if answer and (sent is None or answer[0].index <= sent.index):
            return Verdict(ORDER, True, end, answer[0], f"{who} acknowledged {step.name} in turn")
        text = f"{who} sent no RECORD_RESPONSE to {step.name}"
        if why := talk.blind(end, sent):
            return Verdict(ORDER, None, end, step.sent, f"{text}: {why}")
        if sent:
            did = f"sent {then.name}" if isinstance(then, Step) else "went on to data"
            return Verdict(ORDER, False, end, sent, f"{text} before it {did}", step.name)
        if talk.outlasts(step.sent, TIMERS.response_s):
            text += f" in {seconds(talk.lasted(step.sent))}"
            return Verdict(ORDER, False, end, step.sent, text, step.name)
        return Verdict(ORDER, None, end, step.sent, f"{text}: {talk.cut(step.sent)}")

    def _auth_info(self, params: Step) -> Verdict:
        talk, info, result, answer = self._talk, self._info, self._result, self._answer(params)
        if info and not (result and result.sent.index < info.sent.index):
            text = f"{self._unit} answered AUTH_PARAMS with AUTH_INFO"
            return Verdict(AUTH_INFO, True, True, info.sent, text)
        encrypts = any(getattr(item, "encryption", 0) for item in params.record.subrecords)
        if encrypts and answer and answer[1].result > _Code.IN_PROGRESS:
            text = f"{self._unit} declined the encryption with {answer[1].result.name}"
            return Verdict(AUTH_INFO, True, True, answer[0], text)
        text = f"{self._unit} sent no AUTH_INFO after AUTH_PARAMS"
        if why := talk.blind(True, result.sent if result else None):
            return Verdict(AUTH_INFO, None, True, params.sent, f"{text}: {why}")
        if result and self._code == _Code.OK:
            text = f"{self._platform} accepted the login without waiting for AUTH_INFO"
            why = "it had asked for encryption" if encrypts else "it may be set to need none"
            return Verdict(
                AUTH_INFO, False if encrypts else None, False, result.sent, f"{text}; {why}"
            )
        if any(sent.by_unit and sent.index > params.sent.index for sent in self._data):
            return Verdict(AUTH_INFO, False, True, params.sent, f"{text}, but data")
        if talk.hung_up(True, params.sent) and not result:
            return Verdict(AUTH_INFO, False, True, params.sent, f"{text}, and hung up")
        if talk.outlasts(params.sent, TIMERS.login_s - SLACK_S):
            text += f" in {seconds(talk.lasted(params.sent))}"
            return Verdict(AUTH_INFO, False, True, params.sent, text)
        return Verdict(AUTH_INFO, None, True, params.sent, f"{text}: {talk.cut(params.sent)}")

    def _outcome(self) -> Verdict:
        talk, last = self._talk, (self._info or self._login).sent
        if self._result and self._code is not None:
            said = "accepted the login" if self._code == _Code.OK else "refused the login"
            text = f"{self._platform} {said} with RESULT_CODE {self._code.name}"
            return Verdict(RESULT, True, False, self._result.sent, text)
        text = f"{self._platform} sent no RESULT_CODE"
        response = talk.link.response_to(last)
        why = talk.blind(False)
        if self._params and not self._info:
            why = why or "it waits for AUTH_INFO"
        elif self._following:
            why = why or f"another login came first, at {self._following.where}"
        if not why and (sent := self._went_on()):
            did = (
                "sent data"
                if sent.by_unit is False
                else "took data"
                if sent.by_unit
                else "data flowed"
            )
            return Verdict(RESULT, False, False, last, f"{text}, and yet {did} at {sent.where}")
        if not why and talk.hung_up(False, last):
            code = response.packet.result if response else None
            said = f", but {code.name} in a RESPONSE," if code else ","
            return Verdict(RESULT, False, False, last, f"{text}{said} and hung up")
        configuring = [
            s for s in self._packets if self._blank and s.by_unit is False and data_in(s)
        ]
        if not why and talk.outlasts(since := (last, *configuring)[-1], TIMERS.login_s):
            return Verdict(RESULT, False, False, last, f"{text} in {seconds(talk.lasted(since))}")
        return Verdict(RESULT, None, False, last, f"{text}: {why or talk.cut(last)}")

    def _form(self, result: Step) -> Verdicts:
        sent, faults = result.sent, []
        if is_misplaced(sent):
            faults.append(Deviation.MISPLACED_RESULT.value)
        elif sent.is_response:
            faults.append(
                "RESULT_CODE came within a RESPONSE, and not in an APPDATA packet after it"
            )
        if any(miscoded_result(item, result.record) for item in result.record.subrecords):
            faults.append(Deviation.MISCODED_RESULT.value)
        for fault in faults:
            text = f"{self._platform} sent its result in the wrong form: {fault}"
            yield Verdict(RESULT_FORM, False, False, sent, text, fault)
        text = f"{self._platform} sent RESULT_CODE in a packet of its own"
        yield Verdict(RESULT_FORM, True, False, sent, text)

    def _early_data(self) -> Verdict:
        talk, login, result = self._talk, self._login, self._result
        accepted = result.sent if result and self._code == _Code.OK else None
        early = [
            s
            for s in self._data
            if s.by_unit is not False and (not accepted or s.index < accepted.index)
        ]
        sent = early[0] if early else login.sent
        text = f"{self._unit} sent data"
        if early and sent is login.sent:
            text += f" in the packet of its {login.name}, before the login was accepted"
            return Verdict(EARLY_DATA, False, True, sent, text)
        if early and sent.by_unit and result and not talk.blind(False, sent):
            when = "before the login was accepted" if accepted else "though the login was refused"
            return Verdict(EARLY_DATA, False, True, sent, f"{text} {when}")
        why = talk.blind(True, result.sent) if result else "there is no RESULT_CODE"
        if why or early:
            why = why or "the recording does not tell whose the data are"
            text = f"whether {self._unit} waited for the result with its data is not known: {why}"
            return Verdict(EARLY_DATA, None, True, sent, text)
        return Verdict(EARLY_DATA, True, True, sent, f"{self._unit} sent no data before the result")

    def _services(self, result: Sent) -> Verdicts:
        """A ban after the login counts from its RESPONSE on, since data may be on their way."""
        talk, identity = self._talk, self._identity
        if not isinstance(identity, egts.TermIdentity):
            return
        only_listed, doubt = not identity.simple_services, None
        allowed: dict[egts.Service, bool] = {}
        bans: dict[Sent | None, list[egts.Service]] = {}
        for sent in self._packets:
            allowed.update(dict.fromkeys(bans.pop(sent, ()), False))
            items = [
                s
                for r in sent.packet.records
                for s in r.subrecords
                if isinstance(s, egts.ServiceInfo)
            ]
            if items and sent.by_unit is None:
                doubt = f"the recording does not tell who sent SERVICE_INFO at {sent.where}"
            for item in items if sent.by_unit is False else ():
                only_listed |= sent.index <= result.index
                if item.state == egts.ServiceState.IN_SERVICE or sent.index <= result.index:
                    allowed[item.service] = item.state == egts.ServiceState.IN_SERVICE
                else:
                    bans.setdefault(talk.link.response_to(sent), []).append(item.service)
            for record in data_in(sent) if sent.index > result.index else ():
                service = record.recipient_service
                if sent.by_unit is False:
                    allowed.setdefault(service, True)
                elif sent.by_unit and not allowed.get(service, not only_listed):
                    text = f"{self._unit} used {service.name}, which no SERVICE_INFO had allowed"
                    why = doubt or talk.blind(False, sent)
                    yield Verdict(
                        SERVICES,
                        None if why else False,
                        True,
                        sent,
                        f"{text}: {why}" if why else text,
                    )
        if only_listed or False in allowed.values() or doubt:
            text, why = (
                f"{self._unit} used only the services that were allowed",
                doubt or talk.blind(True),
            )
            yield Verdict(
                SERVICES,
                None if why else True,
                True,
                result,
                f"{text}, but {why}" if why else text,
                "all",
            )

    def _unconfigured(self, result: Sent) -> Verdict:
        talk, following = self._talk, self._following
        if self._code == _Code.OK:
            text = f"{self._platform} accepted the TID 0, which wants the result ID_NFOUND"
            return Verdict(UNCONFIGURED, False, False, result, text)
        text = f"{self._platform} answered the TID 0 with ID_NFOUND"
        if following and talk.link.told_apart:
            return Verdict(UNCONFIGURED, True, False, result, f"{text}, and waited for a new login")
        lasted = talk.lasted(result)
        if talk.hung_up(False, result) and within(lasted, TIMERS.login_s - SLACK_S, talk.tick):
            text += f", and hung up after {seconds(lasted)} without waiting for a new login"
            return Verdict(UNCONFIGURED, False, False, result, text)
        text += ", and the recording does not show a new login on the same connection"
        return Verdict(UNCONFIGURED, None, False, result, text)

    def _refusal(self, result: Sent) -> Verdict:
        talk, text = self._talk, f"{self._platform} refused the login"
        later = [s for s in self._packets if s.by_unit is False and s.index >= result.index]
        last = [sent for sent in later if sent.packet == result.packet][-1]
        for sent in later:
            takes = any(
                r.service != _AUTH and a.result == _Code.OK
                for r, a in acknowledgements_in(sent.packet)
            )
            if sent is not result and (takes or data_in(sent)):
                return Verdict(
                    REFUSAL,
                    False,
                    False,
                    sent,
                    f"{text}, and went on with data in place of hanging up",
                )
        if talk.outlasts(last, TIMERS.response_s + SLACK_S):
            text += f", and had not hung up {seconds(talk.lasted(last))} later"
            return Verdict(REFUSAL, False, False, last, text)
        if self._following and (response := talk.link.response_to(self._following)) and talk.opened:
            return Verdict(
                REFUSAL, False, False, response, f"{text}, and took another in place of hanging up"
            )
        if talk.hung_up(False, result) and within(
            talk.lasted(last), TIMERS.response_s + SLACK_S, talk.tick
        ):
            return Verdict(REFUSAL, True, False, result, f"{text}, and hung up")
        why = (
            f"{self._unit} hung up first"
            if talk.closed_by_unit
            else "the recording does not show that it did"
        )
        return Verdict(REFUSAL, None, False, result, f"{text}, and must hang up: {why}")
