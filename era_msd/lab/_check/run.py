"""Runs the rules over messages."""

from collections.abc import Callable, Iterable, Iterator

from era_msd import Msd, egts, sip, sms
from era_msd._intake.problems import Kind, Problem
from era_msd._intake.reading import Read
from era_msd._intake.received import Received
from era_msd._wire.describe import suggestion
from era_msd.lab._check import (
    calls,
    crash_data,
    egts_rules,
    firmware,
    login,
    monitoring,
    msd_rules,
    ng_ecall,
    resends,
    signed,
    sip_rules,
    sms_commands,
)
from era_msd.lab._check.evidence import Evidence
from era_msd.lab._check.model import NO_CLAUSE, SOUND_RULE, Expected, Finding, Rule, Severity
from era_msd.sms._payloads import MAX_PACKET

_SCENARIOS: dict[str, tuple[str, Callable[[Evidence], Iterator[Finding]]]] = {
    "automatic": ("6.1", calls.automatic),
    "manual": ("6.2 and 6.3", calls.manual),
    "no-fix": ("6.4", calls.no_fix),
    "test-call": ("6.7", calls.test_call),
    "stored": ("6.11", calls.stored),
    "resend": ("6.12 and 12.4", resends.resend),
    "signed": ("7", signed.signed),
    "monitoring": ("10", monitoring.monitoring),
    "cancel": ("11.13", calls.cancel),
    "sms-command": ("12.1 to 12.4", sms_commands.sms_command),
    "firmware": ("12.5", firmware.firmware),
    "login": ("GOST R 54619, 6.7.2.9", login.login),
    "crash-data": ("GOST R 54620, 6.8 to 6.10", crash_data.crash_data),
    "ng-ecall": (ng_ecall.OF_MSD, ng_ecall.ng_ecall),
}
SCENARIOS = tuple(_SCENARIOS)

INPUT = Rule("input.unreadable", NO_CLAUSE)
EMPTY = Rule("input.empty", NO_CLAUSE)
SOUND = Rule(SOUND_RULE, "GOST R 54620, annex В; GOST R 54619")
SOUND_SIP = SOUND._replace(clause="RFC 8147, 6 and 9")
SMS_PAYLOAD = Rule("sms.payload", "GOST R 54619, 5.7.2.1", Severity.WARNING)
SMS_FIELDS = Rule("sms.fields", "GOST R 54619, 5.7.1.2", Severity.WARNING)
SMS_SIZE = Rule("sms.size", "GOST R 54619, 5.7.2.3", Severity.WARNING)
_DECODE = {
    "msd": msd_rules.DECODE,
    "egts": egts_rules.DECODE,
    "sms": Rule("sms.decode", "GOST R 54619, 5.7; 3GPP TS 23.040"),
    "sip": Rule("sip.decode", "RFC 8147, sections 6 and 9"),
    "egts2": Rule("egts2.decode", "the draft amendment to GOST 33472, annex Г"),
}


def named(scenario: str | Iterable[str] | None) -> list[str]:
    """Each scenario once. Raises ValueError for an unknown one."""
    found = list(dict.fromkeys([scenario] if isinstance(scenario, str) else scenario or ()))
    for name in found:
        if name not in _SCENARIOS:
            raise ValueError(f"{name!r} is no scenario{suggestion(name, SCENARIOS)}")
    return found


def findings(
    items: Iterable[Read], scenario: str | Iterable[str] | None, expected: Expected
) -> Iterator[Finding]:
    """Only a scenario keeps the messages. One that breaks no rule gives one finding that passes."""
    scenario = named(scenario)
    kept: list[Received] = []
    problems, count = [], 0
    for item in items:
        where = str(item.origin.place)
        if isinstance(item, Problem) and scenario:
            problems.append((len(kept), item))
        if isinstance(item, Problem) and item.carrier:
            count += 1
            yield _DECODE[item.carrier].judge(False, where, str(item.error))
            continue
        if isinstance(item, Problem):
            severity = Severity.ERROR if item.is_error else Severity.WARNING
            yield INPUT._replace(severity=severity).judge(False, where, item.cause)
            continue
        count += 1
        broken = list(_broken(item, cancelling="cancel" in scenario))
        yield from (rule.judge(False, where, text) for rule, text in broken)
        if not broken:
            sound = SOUND_SIP if item.kind is Kind.SIP else SOUND
            yield sound.judge(True, where, "it breaks none of the rules that always hold")
        if scenario:
            kept.append(item)
    if not count:
        yield EMPTY.judge(False, "", "there is no message to check")
    for name in scenario:
        clause, judge = _SCENARIOS[name]
        yield from judge(Evidence(name, clause, kept, expected, problems))


def _broken(item: Received, *, cancelling: bool) -> Iterator[tuple[Rule, str]]:
    content, data = item.content, item.data
    if isinstance(message := item.message, sms.Carried):
        data = message.data
        if not isinstance(content, egts.Packet):
            yield SMS_PAYLOAD, "the SMS does not carry an EGTS packet"
        elif len(data) > MAX_PACKET:
            yield SMS_SIZE, f"the packet has {len(data)} bytes; a unit may hold only {MAX_PACKET}"
        if any((part.protocol, part.coding) != (0, 4) for part in message.parts):
            yield SMS_FIELDS, "TP-PID must be 00, and TP-DCS 04"
    if isinstance(message, sip.Message):
        yield from sip_rules.broken(message)
    elif isinstance(content, Msd):
        yield from msd_rules.broken(data, cancelling=cancelling)
    elif content:
        yield from egts_rules.broken(content, len(data), cancelling=cancelling)
