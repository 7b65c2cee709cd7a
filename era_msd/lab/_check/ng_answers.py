"""Within an NG eCall: the answer to each request, and what each `ack` refers to."""

from collections import deque
from dataclasses import dataclass
from enum import Enum, auto

from era_msd import sip
from era_msd._wire.describe import shown
from era_msd.lab._check.dialogs import Dialog, Said
from era_msd.lab._check.model import Finding, Findings, Rule, Severity
from era_msd.lab._check.sip_rules import begins_call
from era_msd.sip._content import bare_id, named
from era_msd.sip._control import MSD_DATA, SEND_DATA

ANSWER = Rule("ng-ecall.answer", "RFC 8147, 6 and 9.1.1.2")
ACK_REF = Rule("ng-ecall.ack-ref", "RFC 8147, 9.1.1.1")
SENDER = Rule("ng-ecall.sender", "RFC 8147, 6 and 9.1")
NEEDLESS_ACK = Rule("ng-ecall.needless-ack", "RFC 8147, 9 and 9.1.1", Severity.WARNING)
UNSOLICITED = Rule("ng-ecall.unsolicited", "RFC 8147, 6 and 9.1.1", Severity.WARNING)

_PURPOSE = "emergencycalldata."


class _Part(Enum):
    DATA = auto()
    SOLICITED = auto()
    CAPABILITIES = auto()
    REQUEST = auto()


_NEEDLESS = {_Part.SOLICITED: "an MSD that was asked for", _Part.CAPABILITIES: "capabilities"}


@dataclass
class _Asked:
    said: Said
    request: sip.Request
    verdict: Finding | None = None

    def __str__(self) -> str:
        request = self.request
        return f"the request for {'an MSD' if request.asks_for_msd else shown(request.action)}"


def _oldest(waiting: deque[_Asked] | None) -> _Asked | None:
    while waiting and waiting[0].verdict:
        waiting.popleft()
    return waiting[0] if waiting else None


class _Ledger:
    """What each end has sent so far, and which requests are still open."""

    def __init__(self, *, whole: bool) -> None:
        self.asked: list[_Asked] = []
        self._whole = whole
        self._parts: dict[tuple[bool, str | None], _Part] = {}
        self._by_data: dict[str, deque[_Asked]] = {}
        self._by_action: dict[tuple[str | None, str], deque[_Asked]] = {}

    def of_answering_point(self, said: Said) -> Findings:
        if said.message.msd_parts:
            yield SENDER.judge(
                False, said.where, "by its From and To, the MSD is not the vehicle's"
            )
        for part in said.message.control_parts:
            for request in part.control.requests if part.control else ():
                self._parts[False, part.content_id] = _Part.REQUEST
                self.asked.append(asked := _Asked(said, request))
                if request.action == SEND_DATA:
                    self._by_data.setdefault((request.datatype or "").lower(), deque()).append(
                        asked
                    )
                # A result names no datatype, so a refusal goes first to what is optional.
                waiting = self._by_action.setdefault((part.content_id, request.action), deque())
                (waiting.append if request.asks_for_msd else waiting.appendleft)(asked)

    def of_vehicle(self, said: Said) -> Findings:
        message = said.message
        for part in message.parts:
            able = part.control and part.control.capabilities
            self._parts[True, part.content_id] = _Part.CAPABILITIES if able else _Part.DATA
        if message.control and message.control.requests:
            text = "by its From and To, the request is not the answering point's"
            yield SENDER.judge(False, said.where, text)
        if message.msd_parts and not begins_call(message):
            yield from self._msd(said, message.msd_parts[0])
        if message.method == "INFO":
            self._other_data(said)
            for ack in message.control.acks if message.control else ():
                self._results(said, ack)

    def _msd(self, said: Said, part: sip.Content) -> Findings:
        in_info = said.message.method == "INFO"
        if in_info and (asked := _oldest(self._by_data.get(MSD_DATA.lower()))):
            self._parts[True, part.content_id] = _Part.SOLICITED
            text = f"an MSD {'' if part.msd else 'that cannot be decoded '}answers the request"
            asked.verdict = ANSWER.judge(part.msd is not None, said.where, text)
        elif self._whole or not in_info:
            text = "no request is open" if in_info else "one that is asked for goes in an INFO"
            yield UNSOLICITED.judge(False, said.where, f"the MSD comes unasked: {text}")

    def _other_data(self, said: Said) -> None:
        for entry in said.message.references:
            kind = (entry.purpose or "").lower().removeprefix(_PURPOSE)
            asked = _oldest(self._by_data.get(kind)) if kind != MSD_DATA.lower() else None
            if asked and named(said.message, entry.uri):
                asked.verdict = ANSWER.judge(True, said.where, f"the data answer {asked}")

    def _results(self, said: Said, ack: sip.Ack) -> None:
        for result in ack.results:
            asked = _oldest(self._by_action.get((bare_id(ack.ref), result.action)))
            # Only the data themselves show that they were sent.
            if asked is None or (result.success and result.action == SEND_DATA):
                continue
            why = f"for the reason {shown(result.reason)}" if result.reason else "without a reason"
            text = f"carried out {asked}" if result.success else f"refused {asked}, {why}"
            holds = result.success or bool(result.reason)
            asked.verdict = ANSWER.judge(holds, said.where, f"the vehicle {text}")

    def acks(self, said: Said) -> Findings:
        control = said.message.control
        for ack in control.acks if control else ():
            part = self._parts.get((not said.by_vehicle, bare_id(ack.ref)))
            wanted = "a request of the answering point" if said.by_vehicle else "the vehicle's data"
            holds = True if part else False if self._whole else None
            text = f"{shown(ack.ref)} is {'' if part else 'not '}the Content-ID of {wanted}"
            yield ACK_REF.judge(holds, said.where, text)
            if part in _NEEDLESS:
                yield NEEDLESS_ACK.judge(False, said.where, f"no ack is sent for {_NEEDLESS[part]}")


def answers(dialog: Dialog) -> Findings:
    """A request that was sent anew counts when it is, and so does an answer."""
    ledger = _Ledger(whole=bool(dialog.invites))
    replaced = {
        e.request.at for e in dialog.exchanges if e.replaced and e.request.message.method == "INFO"
    }
    for said in dialog.said:
        if said.at not in replaced:
            yield from ledger.acks(said)
            yield from (ledger.of_vehicle if said.by_vehicle else ledger.of_answering_point)(said)
    for asked in ledger.asked:
        wanted = "the data" if asked.request.action == SEND_DATA else "an actionResult"
        text = f"{asked} has no answer: no INFO brings {wanted}, or a refusal"
        yield asked.verdict or ANSWER.judge(False, asked.said.where, text)
