import json
from xml.etree import ElementTree

import pytest
from hypothesis import given

from era_msd import AdditionalData, Delta, egts, lab, sms, strategies
from era_msd._cli.commands import check as command
from era_msd.lab._check import egts_rules, msd_rules
from era_msd.lab._check.model import Rule
from tests.support.common import ROOT, damaged
from tests.support.examples import V3, by_bits
from tests.support.packets import POSITION, SIMPLE, mangled, packet, record, sub
from tests.support.units import EXPECTED, VIN, msd, sent, with_outcome

UNKNOWN = 0x7FFFFFFF


def teledata(code, body):
    return packet(record(2, sub(code, body)))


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
    assert with_outcome(report.findings, "failed") == set(rules.split())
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


@pytest.mark.parametrize("scenario", lab.SCENARIOS)
def test_no_scenario_passes_without_its_messages(scenario):
    assert f"{scenario}.count" in with_outcome(
        lab.check([packet(b"\0\0\0", kind=0)], scenario=scenario).findings, "failed"
    )


def test_no_message_is_no_pass():
    assert not lab.check([])


@given(mangled() | damaged(strategies.encoded_msds(in_range=False)))
def test_any_message_under_any_scenario(data):
    for scenario in lab.SCENARIOS:
        report = lab.check([data, data], scenario=scenario, expected=EXPECTED)
        assert len(ElementTree.fromstring(report.to_junit())[0]) == len(report.findings)
        rules = [json.loads(line)["rule"] for line in report.to_json_lines().split("\n")]
        assert rules == [finding.rule for finding in report.findings]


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


def test_ranges_hold_for_the_spelt_out_msd():
    item = egts.MsdData(vin=VIN, latitude_mas=400_000_000, direction=200, message_id=0)
    failed = {f.rule for f in lab.check([sent(10, item)]).findings if f.fails}
    assert failed == {"msd.latitude", "msd.trust", "msd.direction", "msd.identifier"}


def test_an_unknown_version_of_egts_is_refused_without_a_packet():
    with pytest.raises(ValueError, match="version"):
        lab.check([], egts_version=3)
