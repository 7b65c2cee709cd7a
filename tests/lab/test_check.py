import json
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import pytest
from hypothesis import given
from msgspec.structs import replace

import era_msd
from era_msd import AdditionalData, Delta, Diagnostics, EraData, Msd, egts, lab, sms, strategies
from era_msd._cli.commands import check as command
from era_msd.lab._check import egts_rules, msd_rules
from era_msd.lab._check.model import Rule
from tests.support.common import ROOT, damaged
from tests.support.examples import V3, by_bits
from tests.support.packets import POSITION, SIMPLE, mangled, packet, record, sub

TIME = datetime(2026, 1, 31, 12, tzinfo=UTC)
VIN = "XTA210990Y1234567"
GOOD = Msd.create(
    vin=VIN,
    latitude=55.75,
    longitude=37.62,
    time=TIME,
    heading=90,
    propulsion=era_msd.Propulsion.DIESEL,
)
EXPECTED = lab.Expected(
    vin=VIN, position=(55.751, 37.62), time=TIME, heading=91, period_s=10, keys={0: b"key"}
)
UNKNOWN = 0x7FFFFFFF


def msd(**changes):
    return era_msd.encode(replace(GOOD, **changes))


def wrap(service, *items, number=1, **fields):
    return egts.Packet(
        packet_id=1,
        records=[egts.Record(number=number, service=service, subrecords=items, **fields)],
    )


def sent(*arguments, **fields):
    return egts.encode(wrap(*arguments, **fields))


def teledata(code, body):
    return packet(record(2, sub(code, body)))


def with_outcome(report, outcome):
    return {finding.rule for finding in report.findings if finding.outcome == outcome}


ALWAYS = [
    (V3[:20], "msd.decode"),
    (b"\3\x80\x96" + V3[2:].ljust(150, b"\0"), "msd.size msd.encoding"),
    (V3 + b"\1", "msd.trailing-bytes"),
    (msd(quirks=(("msd.extensions", "00000000"),)), "msd.extension"),
    (msd(message_id=0), "msd.identifier"),
    (msd(latitude_mas=UNKNOWN, longitude_mas=UNKNOWN), "msd.trust"),
    (msd(latitude_mas=UNKNOWN, position_trusted=False), "msd.position-doubtful"),
    (msd(latitude_mas=0, longitude_mas=0), "msd.position-doubtful"),
    (msd(latitude_mas=324_000_001, longitude_mas=-648_000_001), "msd.latitude msd.longitude"),
    (msd(direction=180), "msd.direction"),
    (by_bits(2, vehicle_type="0 1111"), "msd.vehicle-type msd.propulsion-blank"),
    (msd(vin="0" * 17), "msd.vin-blank"),
    (msd(recent_n2=Delta(0, 0)), "msd.n2-without-n1"),
    (msd(additional_data=AdditionalData("0x80", b"")), "msd.oid"),
    (msd(additional_data=AdditionalData("8.1", b"R")), "msd.block"),
    (msd(additional_data=AdditionalData("1.2", b"")), "msd.block-unknown"),
    (SIMPLE[:-1], "egts.decode"),
    (packet(b"\1\2" + bytes(513), record(2), kind=2), "egts.size egts.empty"),
    (packet(b"?", flags=4), "egts.opaque-body"),
    (teledata(17, "E0"), "egts.reserved-bits"),
    (teledata(16, "00"), "egts.subrecord-misfit"),
    (teledata(15, "00"), "egts.subrecord-unknown"),
    (teledata(16, POSITION[:-2] + "FF"), "egts.value-unknown"),
    (teledata(16, POSITION.replace("2C", "68")), "egts.heading"),
    (teledata(16, POSITION.replace("0110", "01FF")), "egts.clock"),
    (teledata(16, POSITION.replace("5D82", "5DC2")), "egts.signed-zero"),
    (teledata(17, "08 0C 0100"), "egts.ns-unflagged"),
    (teledata(20, "0200000000"), "egts.superseded"),
    (sent(1, egts.TermIdentity(terminal_id=1, imei="49")), "egts.text-padding"),
    (packet(b"\0\0\0", record(1, sub(9, "00")), kind=0), "egts.result-in-response"),
    (
        sent(10, egts.RawMsdData(format=0, data=msd(direction=200).ljust(117, b"\0"))),
        "egts.msd-size egts.msd-format msd.direction",
    ),
    (sent(9, egts.ServicePartData(image_id=1, number=3, total=2, data=b"x")), "egts.part-number"),
    (sent(9, egts.ServiceFullData(header=egts.ObjectHeader(), data=b"x")), "egts.image-checksum"),
    (sent(4, egts.CommandData(command_type=5, data=b"x")), "egts.command-body"),
    (sent(4, egts.CommandData.set(0x404, b"x")), "egts.command-value"),
    (sent(4, egts.CommandData.set(0x417, 11)), "egts.command-range"),
    (sent(4, egts.CommandData.get(0x417).confirm(value=11)), "egts.answer-range"),
    (
        sms.encode(sms.Submit(address=sms.Address("112"), data=b"hello", coding=0xF5)),
        "sms.payload sms.fields",
    ),
    (V3, ""),
    (SIMPLE, ""),
    (msd(latitude_mas=-324_000_000, longitude_mas=648_000_000, direction=179), ""),
]


@pytest.mark.parametrize(("data", "rules"), ALWAYS, ids=[rules for _, rules in ALWAYS])
def test_rules_that_always_hold(data, rules):
    report = lab.check([data])
    assert with_outcome(report, "failed") == set(rules.split())
    assert report.ok == all(
        f.severity == "warning" or f.outcome == "passed" for f in report.findings
    )


def test_every_rule_has_a_case_and_is_documented():
    rules = {
        r.identifier
        for m in (msd_rules, egts_rules)
        for r in vars(m).values()
        if isinstance(r, Rule)
    }
    assert rules <= {rule for _, names in ALWAYS for rule in names.split()}
    page = (ROOT / "docs" / "conformance.md").read_text("utf-8")
    assert [name for name in (*rules, *lab.SCENARIOS) if f"`{name}`" not in page] == []
    assert command.SCENARIOS == lab.SCENARIOS


def self_test(**faults):
    return msd(
        test_call=True,
        additional_data=AdditionalData.from_value(EraData(diagnostics=Diagnostics(**faults))),
    )


def stored(*pairs):
    return [
        msd(message_id=number, timestamp=GOOD.timestamp + 60 * minute) for number, minute in pairs
    ]


def fixes(*seconds, **changes):
    fields = {"latitude": 55.75, "longitude": 37.62, "heading": 90, "altitude_m": 150} | changes
    return [egts.PosData.create(time=TIME + timedelta(seconds=s), **fields) for s in seconds]


def by_sms(*commands):
    return [pdu for command in commands for pdu in sms.command_to_pdus(command, "112")]


CALL, NUMBER = sms.request_call(command_id=1), sms.set_test_number("112", command_id=2)
PARTS = [
    sent(9, part, number=n) for n, part in enumerate(egts.split_image(b"firmware", part_size=4))
]


def answers(*results):
    return sent(9, *(egts.RecordResponse(record_number=n, result=r) for n, r in enumerate(results)))


SCENARIOS = [
    ("automatic", [msd(automatic=True)], ""),
    (
        "automatic",
        [msd(message_id=2, test_call=True, position_trusted=False)],
        "identifier activation emergency trust",
    ),
    ("automatic", [SIMPLE], "count"),
    ("manual", sms.msd_to_pdus(GOOD, "112"), ""),
    (
        "manual",
        [msd(vin="1" * 17, latitude_mas=200_710_000, timestamp=1, direction=50)],
        "vin position time heading",
    ),
    ("manual", [msd(timestamp=0, propulsion=0)], "time propulsion"),
    ("no-fix", [msd(position_trusted=False, direction=255)], ""),
    ("no-fix", [msd()], "trust direction"),
    ("test-call", [self_test(mic_failure=False), self_test(mic_failure=True)], ""),
    ("test-call", [self_test(), msd()], "flag results fault"),
    ("stored", stored((3, 2), (2, 1), (1, 0)), ""),
    ("stored", stored((1, 2), (2, 1), (3, 0)), ""),
    ("stored", stored((1, 0), (1, 1)), "count identifiers order"),
    ("resend", [msd(), msd(message_id=2, latitude_mas=1), msd(message_id=3)], ""),
    ("resend", [msd(), msd(message_id=2), msd(message_id=2, timestamp=5)], "identifier same-event"),
    ("cancel", [msd(), msd(message_id=0)], ""),
    ("cancel", [msd(vin="1" * 17), msd()], "identifier call"),
    (
        "signed",
        [
            egts.encode(egts.sign(wrap(2, *fixes(0)), b"key")),
            sent(1, egts.TermIdentity(terminal_id=1)),
        ],
        "",
    ),
    ("signed", [egts.encode(egts.sign(wrap(2, *fixes(0)), b"other"))], "code-valid"),
    ("signed", sms.msd_to_pdus(GOOD, "112"), "code-present"),
    ("monitoring", [sent(2, *fixes(0, 10, 21), object_id=1)], ""),
    (
        "monitoring",
        [sent(2, *fixes(0, 30, altitude_m=None, valid=False, source=13))],
        "unit-id valid altitude no-button gap period position",
    ),
    ("sms-command", [*by_sms(NUMBER, CALL, CALL.confirm(), NUMBER.confirm()), msd()], ""),
    (
        "sms-command",
        [*by_sms(NUMBER, CALL, CALL.confirm(egts.CommandResult.ERROR)), msd(automatic=True)],
        "confirmed call",
    ),
    ("firmware", [*PARTS, answers(1, 0)], ""),
    ("firmware", [*PARTS, answers(1, 155)], "confirmed"),
    ("firmware", PARTS[:1], "image"),
    ("firmware", [answers(1, 0), *PARTS], "confirmed"),
    (
        "firmware",
        [sent(9, *egts.split_image(b"x", egts.ObjectHeader(target=egts.ObjectTarget.PERIPHERAL)))],
        "object",
    ),
    ("resend", [msd(occupants=1), msd(message_id=2, occupants=4)], "same-event"),
    ("cancel", [msd(timestamp=0), msd(message_id=0)], "call"),
    (
        "stored",
        [msd(message_id=n, timestamp=GOOD.timestamp + 9 - 3 * n, direction=135) for n in (1, 2, 3)],
        "heading",
    ),
    (
        "signed",
        [sent(10, egts.RawMsdData(data=msd()), egts.RawSubrecord(code=99, data=b""))],
        "code-present",
    ),
]


@pytest.mark.parametrize(
    ("scenario", "messages", "failed"), SCENARIOS, ids=[f"{s} {f}" for s, _, f in SCENARIOS]
)
def test_scenarios(scenario, messages, failed):
    report = lab.check(messages, scenario=scenario, expected=EXPECTED)
    assert {f.rule for f in report.findings if f.fails} == {
        f"{scenario}.{name}" for name in failed.split()
    }
    assert f"{scenario}.stand" in with_outcome(report, "not_checked")


@pytest.mark.parametrize("scenario", lab.SCENARIOS)
def test_no_scenario_passes_without_its_messages(scenario):
    assert f"{scenario}.count" in with_outcome(
        lab.check([packet(b"\0\0\0", kind=0)], scenario=scenario), "failed"
    )


def test_what_is_not_given_is_not_checked():
    report = lab.check([msd()], scenario="manual")
    names = "vin position time heading vehicle-type propulsion stand"
    assert with_outcome(report, "not_checked") == {f"manual.{name}" for name in names.split()}
    signed = [egts.encode(egts.sign(wrap(2, *fixes(0)), b"key")), V3]
    assert with_outcome(lab.check(signed, scenario="signed"), "not_checked") >= {
        "signed.code-valid",
        "signed.msd-code",
    }
    assert (
        "contradicts itself" in lab.check([msd(), msd(message_id=2)], scenario="resend").to_text()
    )
    assert not lab.check([])
    assert "key" not in repr(EXPECTED)


@given(mangled() | damaged(strategies.encoded_msds(in_range=False)))
def test_any_message_under_any_scenario(data):
    for scenario in lab.SCENARIOS:
        report = lab.check([data, data], scenario=scenario, expected=EXPECTED)
        assert len(ElementTree.fromstring(report.to_junit())[0]) == len(report.findings)


def test_the_command(run):
    warned, wrong = msd(vin="0" * 17).hex(), msd(direction=200).hex()
    assert (run("check", warned).status, run("check", wrong).status, run("check").status) == (
        0,
        1,
        1,
    )
    assert run("check", V3.hex()) == (0, "0 failed, 0 warnings, 1 passed, 0 not checked\n", "")
    finding = json.loads(run("check", "--json", wrong).out)
    assert (finding["rule"], finding["severity"], finding["clause"]) == (
        "msd.direction",
        "error",
        "GOST R 54620, table В.1, block 8",
    )
    options = [
        "--scenario",
        "manual",
        "--vin",
        VIN.lower(),
        "--lat",
        "55,75",
        "--lon",
        "37.62",
        "--vehicle-type",
        "n1",
    ]
    status, out, _ = run("check", "--format", "junit", *options, msd().hex(), "nonsense")
    suite = ElementTree.fromstring(out)[0]
    assert (status, suite.get("failures"), suite.get("skipped")) == (1, "2", "4")
    assert len(suite.findall("*/failure")) == 2
    for usage in (
        ["--vin", VIN],
        ["--scenario", "manual", "--lat", "1"],
        ["--scenario", "manual", "--time", "2026-01-01"],
    ):
        assert run("check", *usage, V3.hex()).status == 2


@pytest.mark.parametrize(
    ("seconds", "units", "sound"),
    [
        ((0, 21, 41), (1, 1, 1), True),
        ((0, 21, 42), (1, 1, 1), False),
        ((0, 20, 40), (1, 2, 1), False),
    ],
)
def test_gaps_are_those_of_one_unit(seconds, units, sound):
    messages = [
        sent(2, egts.PosData(timestamp=at, latitude_raw=1, longitude_raw=1), object_id=unit)
        for at, unit in zip(seconds, units, strict=True)
    ]
    report = lab.check(messages, scenario="monitoring")
    assert ("monitoring.gap" in with_outcome(report, "passed")) == sound


def test_signed_says_that_it_saw_no_msd():
    assert "signed.msd-code" in with_outcome(lab.check([SIMPLE], scenario="signed"), "not_checked")


def test_ranges_hold_for_the_spelt_out_msd():
    item = egts.MsdData(vin=VIN, latitude_mas=400_000_000, direction=200, message_id=0)
    failed = {f.rule for f in lab.check([sent(10, item)]).findings if f.fails}
    assert failed == {"msd.latitude", "msd.trust", "msd.direction", "msd.identifier"}
