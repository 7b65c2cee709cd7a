"""SMS, EGTS 2.0 and authentication codes on the command line."""

import json

import pytest
from hypothesis import given
from msgspec.structs import replace

import era_msd
from era_msd import egts, sms
from era_msd._intake.carriers.table import kind_of
from tests.egts.test_signing import BLOCK, KEY, WHOLE, code, signature, teledata
from tests.sms.test_parts import LONG_MSD, MSD
from tests.sms.test_pdu import MESSAGES, TIME, TO
from tests.support.examples import V3
from tests.support.packets import SIMPLE, sub
from tests.test_egts2 import EXAMPLE


def text(*messages):
    return "".join(f"{data.hex().upper()}\n" for data in messages)


def delivered(data, **fields):
    whole = sms.Deliver(address=TO, timestamp=sms.Deliver.stamp(TIME), data=data)
    return [sms.encode(part) for part in sms.split(replace(whole, **fields))]


KEY_FILE = f"# the test key\n1 = {KEY.hex()}\n"
FIRST, SECOND = sms.msd_to_pdus(LONG_MSD, "+79001234567")


def test_parts_are_joined_across_lines(run):
    status, out, err = run("decode", stdin=text(SECOND, V3, FIRST, SECOND))
    assert (status, err, out.count("52.221230, 5.238700  trusted")) == (0, "", 2)
    assert "SMS-SUBMIT to +79001234567, 2 parts, AT+CMGS=153, 49\n  EGTS packet 1" in out


def test_a_missing_part_is_named(run):
    status, _, err = run("decode", stdin=text(V3, FIRST))
    assert status == 1
    assert "line 2" in err
    assert "lacks part 2 of 2" in err


@pytest.mark.parametrize(
    "lines",
    [
        [FIRST, SECOND],
        [FIRST[1:], SECOND[1:]],
        delivered(SIMPLE, smsc=TO),
        delivered(SIMPLE, smsc=None, timestamp=bytes(7)),
        delivered(V3),
        delivered(b"other data" * 30),
        sms.command_to_pdus(sms.request_msd(), "112", validity=sms.Validity.absolute(TIME)),
        [EXAMPLE],
    ],
    ids=range(8),
)
def test_json_gives_the_same_bytes(run, lines):
    assert run("decode", stdin=text(*lines))[::2] == (0, "")
    assert run("encode", stdin=run("decode", "--json", stdin=text(*lines)).out) == (
        0,
        text(*lines),
        "",
    )


@given(MESSAGES)
def test_any_pdu_is_recognised_and_has_json(message):
    message = replace(message, data=SIMPLE)
    assert kind_of(sms.encode(message)) == "sms"
    value = json.loads(sms.to_json(sms.Carried((message,))))
    assert sms.from_dict(value).parts == (message,)


def test_broken_carriers_are_reported_as_such(run):
    assert "SMS: TP-UDL" in run("decode", FIRST[:-1].hex()).err
    assert "in the SMS: damaged EGTS packet" in run("decode", delivered(SIMPLE[:-1])[0].hex()).err
    assert "EGTS 2.0: " in run("decode", EXAMPLE.hex() + "00").err


def test_wrapping(run):
    source = era_msd.to_json(MSD)
    packet = egts.decode(
        bytes.fromhex(run("encode", "--wrap", "egts", "--object-id", 7, stdin=source).out)
    )
    assert (packet.records[0].object_id, packet.records[0].subrecords[0].msd) == (7, MSD)
    command, pdu = run("encode", "--wrap", "sms", "--to", "+7900", "--at", stdin=source).out.split()
    assert command == f"AT+CMGS={sms.decode(bytes.fromhex(pdu)).cmgs_length}"
    assert sms.pdus_to_msd([bytes.fromhex(pdu)]) == MSD
    assert run("encode", "--to", "112", stdin=source).status == 2


@pytest.fixture
def verify(run, tmp_path):
    def verify(*packets, keys=KEY_FILE, options=()):
        (tmp_path / "keys").write_text(keys)
        return run("verify", "--keys", tmp_path / "keys", *options, stdin=text(*packets))

    return verify


def test_verify(verify):
    out = "packet 1, record 1, block 0: valid (2 subrecords, key 1)\nOK: 1 block verified\n"
    assert verify(teledata(*WHOLE)) == (0, out, "")
    assert verify(*delivered(teledata(*WHOLE)), keys=json.dumps({"0x1": KEY.hex()})) == (0, out, "")
    assert verify(teledata(sub(31, BLOCK)), teledata(signature(code(44, BLOCK)))).status == 0
    assert json.loads(verify(SIMPLE, options=["--json"]).out)["verdict"] == "no_code"


@pytest.mark.parametrize("other", [SIMPLE, SIMPLE[:-1], V3, teledata(sub(31, BLOCK))], ids=range(4))
def test_verify_fails_closed(verify, other):
    status, out, _ = verify(teledata(*WHOLE), other)
    assert (status, "OK" in out) == (1, False)
    assert verify().status == 1


@pytest.mark.parametrize(
    "keys", ["{k}", "1 {k}z", "1 {k}0", "1 {k}\n1 {k}", '{{"1": "{k}"', '{{"{k}": 1}}', ""]
)
def test_a_bad_key_file_is_not_shown(verify, keys):
    status, out, err = verify(teledata(*WHOLE), keys=keys.format(k=KEY.hex()))
    assert (status, out) == (1, "")
    assert KEY.hex()[8:16] not in err
