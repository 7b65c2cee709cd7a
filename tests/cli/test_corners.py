"""The less usual ways through the command line."""

import json
import textwrap

import pytest
from msgspec.structs import replace

import era_msd
from era_msd import egts, egts2, sms
from tests.cli.test_input_forms import decoded
from tests.support.examples import V3, by_bits
from tests.support.packets import SIMPLE, packet, record
from tests.support.units import GOOD, sent
from tests.test_egts2 import EXAMPLE

PART = {"type": "submit", "address": "112"}


def sms_json(*parts, **rest):
    return json.dumps({"kind": "sms", "parts": parts, **rest})


@pytest.mark.parametrize(
    ("arguments", "stdin", "status", "message"),
    [
        ("crash --plot a.txt", "", 2, "ends in .png"),
        ("encode --lat 1 --lon 2 --object-id 1", "", 2, "go with --wrap"),
        ("encode", '{"kind": "fax"}', 1, "'fax' is none of"),
        ("encode", sms_json({**PART, "type": "fax"}, data="00"), 1, "submit or deliver"),
        ("encode", sms_json({**PART, "type": "deliver"}, data="00"), 1, "time: is required"),
        ("encode", sms_json({**PART, "size": 2}, data="00"), 1, "1 byte left to carry"),
        ("encode", sms_json({**PART, "size": 1}, data="0000"), 1, "do not hold all"),
        ("encode", sms_json(PART), 1, "either content or data"),
        ("encode", sms_json(PART, content={"kind": "sms"}), 1, "cannot carry an SMS"),
        ("encode --wrap egts", sms_json(PART, data="00"), 1, "cannot be wrapped"),
        ("decode --column 9", f"1,{V3.hex()}", 1, "has no column"),
        ("decode --input-form base64", "!!", 1, "is no base64"),
        ("decode", "a[] = {3, 999};", 1, "holds no message"),
        ("decode", textwrap.fill(SIMPLE[:-1].hex() + "00", 32), 1, "lines 1-3: damaged EGTS"),
        (
            "check --propulsion gasoline --scenario manual",
            era_msd.encode(GOOD).hex(),
            1,
            "GASOLINE is",
        ),
        (
            "decode",
            packet(b"\5\0\0", record(1, recipient=2), kind=0).hex(),
            0,
            "RESPONSE to packet 5",
        ),
        ("decode --format csv", sent(10, egts.RawMsdData(data=V3)).hex(), 0, "ECALLEXAMPLE02020"),
        ("explain", (V3 + b"\1").hex(), 0, "NOT ALL ZEROS"),
        ("explain", by_bits(3, latitude="1" * 32).hex(), 0, "unknown"),
        (
            "explain",
            by_bits(3, structure_preamble="10", rest="0000000 1 00000001" + "1" * 8).hex(),
            0,
            "later version",
        ),
        (
            "explain --as egts",
            (SIMPLE[:-2] + packet(SIMPLE[:-2])[-2:]).hex(),
            1,
            "over the header too",
        ),
    ],
    ids=range(21),
)
def test_what_is_said(run, arguments, stdin, status, message):
    result = run(*arguments.split(), stdin=stdin)
    assert (result.status, message in result.out + result.err) == (status, True), result


def test_hex_within_logged_bytes(run):
    assert run("decode", repr(V3.hex().encode() + b"\r\n")) == run("decode", V3.hex())


def test_a_spreadsheet_s_hint_and_comments(run):
    for options in ([], ["--column", "hex"]):
        content = f"sep=;\n# note\nid;hex\n1;{V3.hex()}"
        assert decoded(run, *options, stdin=content) == decoded(run, V3.hex())


def test_a_long_binary_message_of_egts_2(run):
    data = egts2.encode(replace(egts2.decode(EXAMPLE), kind="1.2.3", content=bytes(2000)))
    assert run("decode", "--as", "egts2", stdin=data) == run("decode", data.hex())
    assert run("decode", data.hex()).status == 0


def test_the_2011_block_under_an_oid(run):
    cell = era_msd.MobileCell(mcc=250, mnc=1, lac=2, cell_id=3, sector=0, rssi=-70)
    block = era_msd.AdditionalData.from_value(
        era_msd.Era2011Data(oid=1, id=1, severe=True, cell=cell), "1.9"
    )
    data = era_msd.encode(era_msd.Msd.create(additional_data=block))
    assert (
        "MCC 250, MNC 1, LAC 2, CID 3" in run("decode", "--schema", "1.9=era-2011", data.hex()).out
    )


PIN = egts.ParameterCode.SIM_PIN
SET_PIN = egts.CommandData.set(PIN, 4711)


@pytest.mark.parametrize("command", ["decode", "explain"])
@pytest.mark.parametrize(
    ("service", "item"),
    [
        (4, SET_PIN),
        (4, egts.CommandData.get(PIN).confirm(value=4711)),
        (3, egts.RawSubrecord(code=51, data=egts.subrecord_body(SET_PIN))),
        (2, egts.RawSubrecord(code=7, data=b"unit\x004711\0")),
    ],
)
def test_a_pin_and_a_password_in_another_service_are_not_shown(run, command, service, item):
    out = run(command, sent(service, item).hex()).out
    assert "<hidden>" in out
    assert [text for text in ("4711", "6712", "34373131") if text in out.replace(" ", "")] == []


def test_a_pin_is_hidden_only_where_there_is_one(run):
    query = egts.CommandData.get(PIN)
    for command in "decode", "explain":
        assert "<hidden>" not in run(command, sent(4, query).hex()).out
    for item in SET_PIN, query.confirm(value=4711):
        assert "code=517, data=<hidden>" in repr(item).replace(repr(PIN), "517")


def test_a_code_that_is_set_is_not_shown(run):
    command = egts.CommandData.run(egts.CommandCode.SET_AUTH_CODE, b"\xc0\xde\xc0\xde")
    out = run("decode", sent(4, command).hex()).out
    assert ("<hidden>" in out, "c0de" in out.lower().replace(" ", "")) == (True, False)


def test_check_takes_keys(run, tmp_path):
    (path := tmp_path / "keys").write_text(f"0 = {'11' * 32}")
    signed = egts.encode(egts.sign(egts.decode(SIMPLE), b"\x11" * 32))
    assert (
        "PASS        signed.code-valid"
        in run("check", "--scenario", "signed", "--keys", path, signed.hex()).out
    )


def test_a_whole_image_and_a_call_that_never_came(run):
    header = egts.split_image(b"image")[0].header
    whole = sent(9, egts.ServiceFullData(header=header, data=b"image"))
    assert "PASS        firmware.image" in run("check", "--scenario", "firmware", whole.hex()).out
    (request,) = sms.command_to_pdus(sms.request_call(), "112")
    assert (
        "FAIL        sms-command.call"
        in run("check", "--scenario", "sms-command", request.hex()).out
    )
