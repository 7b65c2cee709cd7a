"""`era-msd command`. The bytes are written out from GOST R 54619, tables 29 and 30."""

import asyncio
import json
import re

import pytest

from era_msd import egts
from era_msd._cli import orders
from tests.support.loopback import listening, within
from tests.support.packets import packet, record, sub
from tests.support.servers import Server

NUMBER = "+79001234567"


def line(body, *, head="01000000 00000000 00", number=1, unit=b""):
    """A command to the terminal: RSOD is set, and SSOD is not."""
    item = sub(51, f"50 {head} {body}")
    carrier = record(4, item, number=number, flags=0x40 | bool(unit), options=unit)
    return packet(carrier, pid=number).hex().upper() + "\n"


@pytest.mark.parametrize(
    ("text", "body"),
    [
        ("RESTART", "00 0800"),
        ("egts_Restart", "00 0800"),
        ("run:0x8", "00 0800"),
        ("ecall-req=1", "00 1201 01"),
        ("ECALL_MSD_REQ=0,sms", "00 1301 00000000 02"),
        ("ECALL_MSD_REQ=258, 1", "00 1301 02010000 01"),
        ("ECALL_MSD_REQ=1,packet-data", "00 1301 01000000 03"),
        ("FLEET_DOUT_ON=0x8001", "00 0900 0180"),
        ("RAW_DATA=0aFF", "00 0000 0AFF"),
        ("SET_AUTH_CODE=text:12", "00 0700 3132"),
        ("UNIT_ID?", "01 0404"),
        ("GET:unit_imei", "01 0504"),
        ("0x0223=112", "02 2302 313132"),
        ("set:SERVER_ADDRESS=a.ru:1?x=", "02 0402 612E72753A313F783D"),
        ("GPRS_APN=", "02 0302"),
        ("GPRS_APN=я", "02 0302 FF"),
        ("GPRS_APN=text:hex:", "02 0302 6865783A"),
        ("ECALL_ON=False", "02 1002 00"),
        ("ECALL_ON=1", "02 1002 01"),
        ("ECALL_ON=hex:02", "02 1002 02"),
        ("UNIT_ID=-2", "02 0404 FEFFFFFF"),
        ("SIM_PIN=0010", "02 0502 0A000000"),
        ("EGTS_ASI15_TRESHOLD=1,5", "02 1502 0000C03F"),
        ("FLEET_MAX_SPEED_THRESHOLD=60,0", "02 6602 3C000000 00000000"),
        ("GPRS_WHITE_LIST=250001,", "02 3102 323530303031 00 00"),
        ("add:UNIT_MIC_LEVEL=10", "23 1704 0A000000"),
        ("add:0x7001=01", "03 0170 01"),
        ("add:0x7001=0102030405", "33 0170 0102030405"),
        ("delete:0x7001", "04 0170"),
        ("run:0x7001", "00 0170"),
    ],
)
def test_the_bytes(run, text, body):
    assert run("command", text) == (0, line(f"0000 {body}"), "")


def test_the_fields_and_the_rising_ids(run):
    fields = "--command-id", 2**32 - 1, "--source-id", 9, "--address", 258, "--object-id", 5
    result = run(
        "command", "RESTART", *fields, "--packet-id", 65535, "UNIT_ID?", "--auth-code=text:ab"
    )
    rest, unit = "09000000 02 02 6162", b"\5\0\0\0"
    first = line("0201 00 0800", head=f"FFFFFFFF {rest}", number=65535, unit=unit)
    second = line("0201 01 0404", head=f"00000000 {rest}", number=0, unit=unit)
    assert result == (0, first + second, "")


def test_at_lines(run):
    data = line("0000 00 0800")
    assert run("command", "RESTART", "--wrap", "sms", "--to", NUMBER, "--at") == (
        0,
        f"AT+CMGS=51\n0001000B919700214365F7000426{data}",
        "",
    )


def test_a_packet_that_is_long_for_sms(run):
    words = "command", "RAW_DATA=" + "00" * 1323
    status, out, err = run(*words, "--wrap=sms", "--to", NUMBER)
    assert (status, len(out.split())) == (0, 11)
    assert "warning: the packet has 1361 bytes" in err
    assert run(*words).err == ""


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ecal_on=1", "named 'ecal_on'; did you mean 'ECALL_ON'?"),
        ("", "a name is missing"),
        ("547=1", "not a code from 0x0000 to 0xFFFF"),
        ("0x10000", "not a code from 0x0000 to 0xFFFF"),
        ("0x7001=01", "give its action, as in set:0x7001=hex:01"),
        ("read:UNIT_ID", "the action is run, get, set, add or delete"),
        ("UNIT_ID", "or get:UNIT_ID to read it"),
        ("UNIT_ID?=1", "get takes no value"),
        ("ECALL_REQ", "a value is missing"),
        ("RESTART=1", "takes no value"),
        ("UNIT_ID=1.5", "'1.5' is not a whole number"),
        ("UNIT_ID=2147483648", "does not fit the type INT"),
        ("TEST_MODE=-1", "BYTE: 0 to 255"),
        ("ECALL_ON=2", "not true, false, 1 or 0"),
        ("ASI15_THRESHOLD=nan", "not a number"),
        ("ASI15_THRESHOLD=1e999", "does not fit the type FLOAT"),
        ("ASI15_THRESHOLD=1e39", "type FLOAT"),
        ("ECALL_MSD_REQ=0", "such as 0,sms"),
        ("ECALL_MSD_REQ=0,fax", "any, voice, sms or packet-data, not 'fax'"),
        pytest.param("add:0x7001=" + "00" * 32769, "at most 32768 bytes", id="long"),
        ("RAW_DATA=123", "not pairs of hex digits"),
        ("GPRS_APN=a日", "character 2 is not in CP1251"),
        ("RAW_DATA=text:日", "character 1 is not in CP1251"),
    ],
)
def test_what_cannot_be_built(text, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        orders.parse(text, force=True)


@pytest.mark.parametrize(
    ("words", "cause", "body"),
    [
        ("CRASH_RECORD_TIME=251", "allows 0..250 (GOST R 54619, table 49)", "0000025102FB000000"),
        ("GNSS_DATA_RATE=hex:03000000", "allows 1, 2, 5, 10", "0000 02 0203 03000000"),
        ("ECALL_MSD_REQ=0,4", "allows transport 0..3", "0000 00 1301 00000000 04"),
        ("UNIT_IMEI=1", "may only be read", "0000 02 0504 31"),
        ("delete:UNIT_VENDOR_ID", "may only be read", "0000 04 0304"),
        ("RESTART?", "is a command, and get is no action", "0000 01 0800"),
        ("run:UNIT_ID=1", "is a parameter, and run is no action", "0000 00 0404 01000000"),
        ("SELF_TEST_RESULT", "is an answer", "0000 00 0200"),
        ("ECALL_REQ=0 --address=1", "must have the address 0", "0100 00 1201 00"),
        ("RAW_DATA=" + "00" * 65201, "at most 65200 bytes", "00" * 65206),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_built_only_by_force(run, words, cause, body):
    status, out, err = run("command", *words.split())
    assert (status, out, cause in err, "--force" in err) == (1, "", True, True)
    assert run("command", *words.split(), "--force") == (0, line(body), "")


def test_one_bad_command_stops_all_and_each_is_named(run):
    status, out, err = run("command", "RESTART", "RESTRT", "UNIT_ID?", "UNIT_MIC_LEVEL=11")
    assert (status, out, re.findall(r"argument (\d)", err)) == (1, "", ["2", "4"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "give a command"),
        ("RESTART --wrap sms", "needs --to"),
        ("RESTART --at", "go with --wrap sms"),
        ("RESTART --auth-code secret", "not pairs of hex digits"),
        ("RESTART --auth-code " + "00" * 256, "may have 255"),
    ],
    ids=lambda value: value[:25],
)
def test_bad_usage(run, words, cause):
    status, out, err = run("command", *words.split())
    assert (status, out, cause in err) == (2, "", True)


def test_the_list(run):
    rows = [re.split(r"  +", row) for row in run("command", "--list").out.splitlines()[1:]]
    assert [row[1] for row in rows] == [c.name for c in (*egts.CommandCode, *egts.ParameterCode)]
    assert ["0x025B", "TRACK_PRE_RECORD_TIME", "parameter", "INT", "s", "0..600", "20"] in rows
    assert ["0x0405", "UNIT_IMEI", "read-only", "STRING", '""'] in rows
    assert ["0x0112", "ECALL_REQ", "command", "BYTE", "0..1"] in rows


def test_a_part_of_the_list(run):
    out = run("command", "--list", "spk-level", "0x0008").out
    assert [row.split()[1] for row in out.splitlines()] == ["name", "RESTART", "UNIT_SPK_LEVEL"]
    status, out, err = run("command", "--list", "restrat")
    assert (status, out, "did you mean 'RESTART'?" in err) == (1, "", True)


@pytest.mark.parametrize("form", [[], ["--wrap=sms", "--to", NUMBER, "--at"]], ids=["hex", "at"])
def test_the_other_commands_read_the_output(run, form):
    text = run("command", "UNIT_MIC_LEVEL=3", "RAW_DATA=" + "AB" * 200, "--object-id=5", *form).out
    status, out, err = run("decode", "--json", stdin=text)
    packets = [found.get("content", found) for found in map(json.loads, out.splitlines())]
    subjects = [each["records"][0]["subrecords"][0]["subject"].upper() for each in packets]
    assert (status, subjects, err) == (0, ["UNIT_MIC_LEVEL", "RAW_DATA"], "")
    assert "0 failed, 0 warnings, 2 passed" in run("check", stdin=text).out

    async def send():
        async with listening(lambda n: Server()) as server:
            words = "send", f"127.0.0.1:{server.port}", "--dispatcher-id=1"
            return await asyncio.to_thread(run, *words, stdin=text), server.stored

    result, stored = within(send())
    assert result == (0, "2 of 2 records acknowledged\n", "")
    body = bytes.fromhex("50 01000000 00000000 00 0000 02 1704 03000000")
    assert stored[0][1:] == (4, 5, ((51, body),))
