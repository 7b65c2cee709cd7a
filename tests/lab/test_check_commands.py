"""GOST 33467-2023, 6.12 and tables 4 to 7: a sound unit, and one with each fault."""

from datetime import timedelta

import pytest
from msgspec.structs import replace

from era_msd import AdditionalData, EraData, egts, sms
from era_msd.egts import CommandData, CommandResult, MsdTransport, ParameterCode
from tests.support.units import (
    GOOD,
    NOTHING,
    OTHER_VIN,
    TIME,
    At,
    failed,
    judged,
    msd,
    sent,
    with_outcome,
)

PHONE, OTHER_PHONE = "+79000000001", "+79000000002"
NUMBER = sms.set_test_number("+79001112233", command_id=2)
FALLBACK = sms.set_fallback_number("+79001112233", command_id=3)
READ = CommandData.get(ParameterCode.ECALL_TEST_NUMBER, command_id=4)
CALL = sms.request_call(command_id=5)
AGAIN = sms.request_msd(command_id=6)
IN_BAND = sms.request_msd(transport=MsdTransport.VOICE, command_id=7)
RESTART = CommandData.run(egts.CommandCode.RESTART, command_id=4)
RESET = CommandData.run(egts.CommandCode.CONFIG_RESET, command_id=8)
UNKNOWN = 0x7FFFFFFF


def stamp(second):
    return sms.Deliver.stamp(TIME + timedelta(seconds=second))


def to(command, unit=1, phone=PHONE):
    return sms.command_to_pdus(command, phone, object_id=unit)[0]


def delivered(pdu, phone, second=0):
    data = sms.decode(pdu).data
    address = sms.Address.parse(phone)
    return sms.encode(sms.Deliver(address=address, data=data, timestamp=stamp(second)))


def reply(command, *arguments, unit=1, phone=PHONE, second=0, **changes):
    return delivered(to(replace(command.confirm(*arguments), **changes), unit), phone, second)


def by_sms(unit=None, phone=PHONE, packet_id=1, **changes):
    value = replace(GOOD, **{"message_id": 2} | changes)
    return delivered(sms.msd_to_pdus(value, "112", object_id=unit, packet_id=packet_id)[0], phone)


def report(status=0, second=0):
    times = {"timestamp": stamp(0), "discharge_timestamp": stamp(second)}
    address = sms.Address.parse(PHONE)
    return sms.encode(sms.StatusReport(address=address, reference=9, status=status, **times))


def timed(*pairs):
    return [At(*pair) for pair in pairs]


def read_back(number):
    return [to(NUMBER), reply(NUMBER), to(READ), reply(READ, CommandResult.OK, number)]


def resent(**changes):
    return [msd(), to(AGAIN), reply(AGAIN), by_sms(**changes)]


TABLES_4_AND_5 = {
    "sound": ([to(NUMBER), reply(NUMBER), to(FALLBACK), reply(FALLBACK)], ""),
    "sent twice": ([to(NUMBER), to(NUMBER), reply(NUMBER)], ""),
    "in progress first": (
        [to(NUMBER), reply(NUMBER, CommandResult.IN_PROGRESS), reply(NUMBER)],
        "",
    ),
    "the number written otherwise": ([to(NUMBER), reply(NUMBER, phone="89000000001")], ""),
    "two units, one id": (
        [
            to(NUMBER),
            to(NUMBER, 2, OTHER_PHONE),
            reply(NUMBER, unit=2, phone=OTHER_PHONE),
            reply(NUMBER),
        ],
        "",
    ),
    "only a reading": ([to(READ), reply(READ, CommandResult.OK, "112")], "count"),
    "no number": ([to(empty := CommandData.set(NUMBER.command.code, b"")), reply(empty)], "value"),
    "not by SMS": ([sent(4, NUMBER), reply(NUMBER)], "channel"),
    "confirmed not by SMS": ([to(NUMBER), sent(4, NUMBER.confirm())], "channel"),
    "undelivered": ([to(NUMBER), report(0x41)], "delivered confirmed"),
    "no confirmation": ([to(NUMBER)], "confirmed"),
    "confirmed before": ([reply(NUMBER), to(NUMBER)], "confirmed"),
    "only in progress": ([to(NUMBER), reply(NUMBER, CommandResult.IN_PROGRESS)], "confirmed"),
    "refused": ([to(NUMBER), reply(NUMBER, CommandResult.ERROR)], "confirmed"),
    "another id": ([to(NUMBER), reply(NUMBER, command_id=9)], "confirmed"),
    "another source": ([to(NUMBER), reply(NUMBER, source_id=9)], "confirmed"),
    "another unit": ([to(NUMBER), reply(NUMBER, unit=2)], "confirmed"),
    "another phone": ([to(NUMBER), reply(NUMBER, unit=None, phone=OTHER_PHONE)], "confirmed"),
    "in time": (timed((0, to(NUMBER)), (298, reply(NUMBER))), ""),
    "late": (timed((0, to(NUMBER)), (302, reply(NUMBER))), "confirmation-time"),
    "delivered late": (timed((0, to(NUMBER)), (200, report()), (400, reply(NUMBER))), ""),
    "late by the centre's clock": (
        [to(NUMBER), report(second=5), reply(NUMBER, second=310)],
        "confirmation-time",
    ),
    "late, and its report later still": (
        timed((0, to(NUMBER)), (400, reply(NUMBER, second=400)), (401, report(second=2))),
        "confirmation-time",
    ),
    "ignored until it is sent again": (
        timed(
            (0, to(NUMBER)), (2, report()), (400, to(NUMBER)), (402, report()), (405, reply(NUMBER))
        ),
        "confirmation-time",
    ),
    "undelivered, and sent again": (
        timed((0, to(NUMBER)), (2, report(0x41)), (400, to(NUMBER)), (405, reply(NUMBER))),
        "",
    ),
    "a report for each of two": (
        timed(
            *[(0, to(NUMBER)), (1, to(FALLBACK)), (3, report()), (5, reply(NUMBER))],
            *[(200, report()), (400, reply(FALLBACK))],
        ),
        "",
    ),
    "one id for all": (
        [to(AGAIN), by_sms(), to(same := replace(NUMBER, command_id=6)), reply(same)],
        "confirmed?",
    ),
    "not kept over an unconfirmed restart": (
        [*read_back("112")[:2], to(RESTART), *read_back("112")[2:]],
        "kept",
    ),
    "reset before it is read": (
        [*read_back("112")[:2], to(RESET), reply(RESET), *read_back("112")[2:]],
        "",
    ),
    "read back": (read_back("+79001112233"), ""),
    "read before": ([*read_back("112")[2:], to(NUMBER), reply(NUMBER)], ""),
    "not kept": (read_back("112"), "kept"),
}
NEW_CALL = msd(timestamp=GOOD.timestamp + 9)
TABLE_6 = {
    "sound": ([msd(), to(CALL), reply(CALL), NEW_CALL], ""),
    "the first call's MSD again": ([msd(), to(CALL), reply(CALL), msd()], "new-call?"),
    "the first call only by SMS": ([to(CALL), by_sms(message_id=1), reply(CALL), NEW_CALL], ""),
    "only a call from before the delivery": (
        timed((0, to(CALL)), (1, msd()), (30, report(second=29)), (35, reply(CALL))),
        "call",
    ),
    "a call from before the delivery, and a new one": (
        timed(
            *((0, to(CALL)), (1, msd(automatic=True)), (30, report(second=29))),
            *((35, reply(CALL)), (45, msd(timestamp=GOOD.timestamp + 40))),
        ),
        "",
    ),
    "a late report": (
        timed((0, to(CALL)), (9, NEW_CALL), (30, report(second=3)), (35, reply(CALL))),
        "",
    ),
    "automatic as asked": (
        [to(auto := sms.request_call(automatic=True)), reply(auto), msd(automatic=True)],
        "",
    ),
    "no confirmation": ([to(CALL), msd()], "confirmed"),
    "no call": ([msd(), to(CALL), reply(CALL)], "call"),
    "automatic": ([to(CALL), reply(CALL), msd(automatic=True)], "call"),
    "a test": ([to(CALL), reply(CALL), msd(test_call=True)], "call"),
    "the first call's SMS between": (
        [msd(), to(CALL), by_sms(message_id=1), reply(CALL), msd(timestamp=GOOD.timestamp + 9)],
        "",
    ),
    "by SMS": ([to(CALL), reply(CALL), by_sms()], "msd-channel"),
    "in a packet": ([to(CALL), reply(CALL), sent(10, egts.RawMsdData(data=msd()))], "msd-channel"),
    "another vehicle": ([to(CALL), reply(CALL), msd(vin=OTHER_VIN)], "vin"),
    "in time": (timed((0, to(CALL)), (20, reply(CALL)), (48, msd())), ""),
    "late": (timed((0, to(CALL)), (20, reply(CALL)), (52, msd())), "msd-time"),
}
TABLE_7 = {
    "sound": (resent(), ""),
    "without the call": (resent()[1:], ""),
    "unconfirmed": ([to(AGAIN), by_sms()], "confirmed?"),
    "refused": ([to(AGAIN), reply(AGAIN, CommandResult.ILLEGAL), by_sms()], "confirmed"),
    "no MSD": (resent()[:-1], "msd"),
    "from another unit": (resent(unit=2), "msd"),
    "from another phone": (resent(phone=OTHER_PHONE), "msd"),
    "one MSD for two requests": (
        [to(AGAIN), reply(AGAIN), to(IN_BAND), reply(IN_BAND), by_sms()],
        "msd",
    ),
    "in the call": ([*resent()[:-1], msd(message_id=2)], "msd-channel"),
    "in the call as asked": ([to(IN_BAND), reply(IN_BAND), msd(message_id=2)], ""),
    "by SMS and not as asked": ([to(IN_BAND), reply(IN_BAND), by_sms()], "msd-channel"),
    "as packet data": (
        [*resent()[:-1], sent(10, egts.RawMsdData(data=msd(message_id=2)))],
        "msd-channel",
    ),
    "in time": (timed((0, to(AGAIN)), (2, reply(AGAIN)), (28, by_sms())), ""),
    "late": (timed((0, to(AGAIN)), (5, reply(AGAIN)), (32, by_sms())), "msd-time"),
    "times in whole minutes": (timed((0, to(AGAIN)), (60, reply(AGAIN)), (60, by_sms())), ""),
    "the call's own SMS between": ([*resent(message_id=1), by_sms(packet_id=2)], ""),
    "each SMS as sent and as delivered": (
        [
            *[msd(), to(AGAIN), delivered(to(AGAIN), "112"), to(AGAIN.confirm()), reply(AGAIN)],
            *[sms.msd_to_pdus(replace(GOOD, message_id=2), "112", packet_id=1)[0], by_sms()],
        ],
        "",
    ),
    "another vehicle": (resent(vin=OTHER_VIN)[1:], "vin"),
    "the old place": (resent(latitude_mas=200_710_000), "position"),
    "the old heading": (resent(direction=0), "heading"),
    "a new time": (resent(timestamp=GOOD.timestamp + 5), "same-event"),
    "other occupants": (resent(occupants=4), "same-event"),
    "another block": (resent(additional_data=AdditionalData.from_value(EraData())), "same-block"),
    "automatic": (resent(automatic=True)[1:], "activation"),
    "a test": (resent(test_call=True)[1:], "emergency"),
    "the same identifier": (resent(message_id=1), "identifier"),
    "the first identifier": (resent(message_id=1)[1:], "identifier"),
    "an identifier skipped": (resent(message_id=3), "identifier"),
    "a stored one": ([msd(), to(old := sms.request_msd(1)), reply(old), by_sms(message_id=1)], ""),
    "a stored one, and then a new one": (
        [
            *[msd(), msd(message_id=2), to(old), reply(old), by_sms(message_id=1)],
            *[to(AGAIN), reply(AGAIN), by_sms(message_id=3)],
        ],
        "",
    ),
    "not the stored one": ([msd(), to(old), reply(old), by_sms()], "identifier"),
}
SMS_COMMAND = {
    f"{table}: {name}": case
    for table, cases in {"4, 5": TABLES_4_AND_5, "6": TABLE_6, "7": TABLE_7}.items()
    for name, case in cases.items()
}


@pytest.mark.parametrize(("lines", "rules"), SMS_COMMAND.values(), ids=SMS_COMMAND)
def test_sms_command(lines, rules):
    assert failed("sms-command", lines) == set(rules.split())


AUTOMATIC = sms.request_call(automatic=True, command_id=7)
BOTH_KNOWN = [by_sms(message_id=1), by_sms(phone=OTHER_PHONE, message_id=1, vin=OTHER_VIN)]
ONE_ASKED = [*BOTH_KNOWN, to(CALL), reply(CALL)]
BOTH_ASKED = [*ONE_ASKED, to(AUTOMATIC, phone=OTHER_PHONE), reply(AUTOMATIC, phone=OTHER_PHONE)]
OTHERS_CALL = msd(vin=OTHER_VIN, automatic=True)


@pytest.mark.parametrize(
    ("lines", "rules"),
    [
        ([*BOTH_ASKED, OTHERS_CALL, NEW_CALL], set()),
        ([msd(), OTHERS_CALL, to(CALL), reply(CALL), NEW_CALL], set()),
        (
            [
                *(by_sms(message_id=1), to(CALL), reply(CALL), NEW_CALL),
                *(to(CALL, phone=OTHER_PHONE), reply(CALL, phone=OTHER_PHONE), NEW_CALL),
            ],
            set(),
        ),
        ([*ONE_ASKED, msd(vin=OTHER_VIN)], {"call"}),
        ([msd(), to(CALL), reply(CALL), msd(vin=OTHER_VIN)], {"same-vehicle"}),
    ],
)
def test_a_call_is_that_of_the_unit_with_its_vin(lines, rules):
    assert failed("sms-command", lines, NOTHING) == rules


def test_the_silent_unit_is_the_one_that_fails():
    found = judged("sms-command", [*BOTH_ASKED, OTHERS_CALL], NOTHING)
    (message,) = (finding.message for finding in found if finding.fails)
    assert f"no MSD of unit 1 at {PHONE}" in message


def test_the_call_itself_tells_the_vehicle():
    assert failed("sms-command", resent(vin=OTHER_VIN), NOTHING) == {"same-event"}
    lost = resent(latitude_mas=UNKNOWN, longitude_mas=UNKNOWN, position_trusted=False)
    assert failed("sms-command", lost, NOTHING) == {"position"}


def test_what_the_input_cannot_show_is_not_checked():
    bare = [sent(4, NUMBER), sent(4, NUMBER.confirm())]
    names = "channel confirmation-time kept stand"
    unchecked = with_outcome(judged("sms-command", bare), "not_checked")
    assert unchecked == {f"sms-command.{name}" for name in names.split()}
    unchecked = with_outcome(judged("sms-command", resent()[1:]), "not_checked")
    assert unchecked >= {"sms-command.identifier", "sms-command.same-event"}


def asked(number):
    return [to(replace(AGAIN, command_id=number)), by_sms(message_id=number, packet_id=number)]


OTHER = {"unit": 2, "phone": OTHER_PHONE, "vin": OTHER_VIN}
RESEND = {
    "all six": (
        [msd(), msd(message_id=2), *asked(3), *asked(4), msd(message_id=5), *asked(6)],
        "",
    ),
    "it has moved": ([msd(), msd(message_id=2, latitude_mas=1, direction=3)], ""),
    "an SMS came twice": ([msd(), *asked(2), asked(2)[1]], ""),
    "an SMS came again later": ([msd(), *asked(2), *asked(3), asked(2)[1]], ""),
    "an old SMS before the answer": ([msd(), *asked(2), asked(3)[0], asked(2)[1], asked(3)[1]], ""),
    "the call's own SMS": ([msd(), by_sms(message_id=1), *asked(2)], ""),
    "two units with the id 1": (
        [by_sms(1, phone, n, message_id=n) for n in (1, 2) for phone in (PHONE, OTHER_PHONE)],
        "",
    ),
    "one each of two units with the id 1": (
        [by_sms(1, message_id=1), by_sms(1, OTHER_PHONE)],
        "count identifier",
    ),
    "the first request ignored": (
        timed((0, msd()), (10, to(AGAIN)), (1810, to(AGAIN)), (1815, by_sms())),
        "msd-time",
    ),
    "a stored one": ([msd(), to(old), by_sms(message_id=1), msd(message_id=2)], ""),
    "two units": ([msd(), msd(vin=OTHER_VIN), by_sms(**OTHER), by_sms(unit=1)], ""),
    "one each of two units": ([by_sms(message_id=1), by_sms(**OTHER)], "count identifier"),
    "one": ([msd()], "count"),
    "the same again": ([msd(), *asked(2), to(AGAIN), asked(2)[1]], "identifier"),
    "a skip": ([msd(), msd(message_id=3)], "identifier"),
    "a new time": ([msd(), msd(message_id=2, timestamp=5)], "same-event"),
    "another kind": ([msd(), msd(message_id=2, automatic=True)], "same-event"),
    "another vehicle": ([msd(), msd(message_id=2, vin=OTHER_VIN)], "same-event"),
    "untrusted": ([msd(), msd(message_id=2, position_trusted=False)], "trust"),
    "another block": (
        [msd(), msd(message_id=2, additional_data=AdditionalData.from_value(EraData()))],
        "same-block?",
    ),
    "not by SMS": ([msd(), to(AGAIN), msd(message_id=2)], "msd-channel"),
    "not in the call": ([msd(), to(IN_BAND), by_sms()], "msd-channel"),
    "unanswered": ([msd(), msd(message_id=2), to(AGAIN)], "msd"),
    "late": (timed((0, msd()), (10, to(AGAIN)), (45, by_sms())), "msd-time"),
}


@pytest.mark.parametrize(("lines", "rules"), RESEND.values(), ids=RESEND)
def test_resend(lines, rules):
    assert failed("resend", lines, NOTHING) == set(rules.split())


def test_resend_says_where_it_interprets():
    findings = judged("resend", [msd(), msd(message_id=2)])
    assert any("contradicts itself" in finding.message for finding in findings)
