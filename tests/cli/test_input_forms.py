"""Input as people have it gives what clean hex gives."""

import base64
import json
import os
import re
import subprocess
import sys
import textwrap
from itertools import cycle

import pytest

from era_msd import lab
from era_msd._intake import text
from tests.sms.test_parts import LONG_MSD, sms
from tests.support import captures
from tests.support.examples import V1, V2, V3
from tests.support.packets import SIMPLE, packet, record, sub

PDU = sms.msd_to_pdus(LONG_MSD, "112")
TEXTY = packet(
    record(1, sub(5, b"\0\0\0\0\0" + b"ab cd ef 12 34 " * 3)), record(2, sub(99, bytes(64)))
)


def rows(data, size=16):
    return [(at, data[at : at + size]) for at in range(0, len(data), size)]


def shown(row):
    return "".join(chr(octet) if 32 <= octet < 127 else "." for octet in row)


def hexdump(data):
    lines, last = [], None
    for at, row in rows(data):
        line = f"{at:08x}  {row[:8].hex(' '):<23}  {row[8:].hex(' '):<23}  |{shown(row)}|"
        lines += [line] if row != last else ["*"] * (lines[-1] != "*")
        last = row
    return "\n".join([*lines, f"{len(data):08x}"])


def words(data):
    even = data + bytes(len(data) % 2)
    swapped = bytes(even[at ^ 1] for at in range(len(even)))
    return (
        "".join(f"{at:07x} {row.hex(' ', -2)}\n" for at, row in rows(swapped)) + f"{len(data):07x}"
    )


def c_bytes(data):
    return ", ".join(f"0x{octet:02x}" for octet in data)


FORMS = {
    "upper": lambda d: d.hex().upper(),
    "spaces": lambda d: f"  {d.hex(' ')} ",
    "no-break spaces": lambda d: d.hex(" ").replace(" ", "\u00a0"),
    "colons": lambda d: d.hex(":"),
    "dashes": lambda d: d.hex("-").upper(),
    "long dashes": lambda d: d.hex("-").replace("-", "\u2013"),
    "commas": lambda d: d.hex(","),
    "groups": lambda d: d.hex(" ", -4),
    "one 0x": lambda d: f"0x{d.hex()}",
    "each 0x": lambda d: " ".join(hex(octet) for octet in d),
    "escapes": lambda d: '"' + "".join(f"\\x{octet:02x}" for octet in d) + '"',
    "quoted": lambda d: f'"{d.hex()}",',
    "Cyrillic": lambda d: d.hex().upper().translate(str.maketrans("ABCE", "АВСЕ")),
    "C array": lambda d: f"uint8_t msd[{len(d)}] = {{{c_bytes(d)}}};",
    "xxd -i": lambda d: (
        "unsigned char a[] = { /* one\n two */\n"
        + "".join(f"  {c_bytes(row)}, // row\n" for _, row in rows(d, 12))
        + "};\nunsigned int a_len = 38;"
    ),
    "brace below": lambda d: f"const uint8_t a[] =\n{{\n{c_bytes(d)}\n}};",
    "decimal array": lambda d: (
        "new byte[] {" + ", ".join(str(o - 256 * (o > 127)) for o in d) + "}"
    ),
    "Python list": lambda d: str(list(d)),
    "Python bytes": lambda d: f"data = {d!r}",
    "bytearray": lambda d: repr(bytearray(d)),
    "base64": lambda d: base64.b64encode(d).decode(),
    "base64url": lambda d: base64.urlsafe_b64encode(d).decode().rstrip("="),
    "wrapped base64": lambda d: textwrap.fill(
        base64.b64encode(d).decode(), 32, break_on_hyphens=False
    ),
    "xxd": lambda d: "\n".join(f"{at:08x}: {r.hex(' ', -2):<39}  {shown(r)}" for at, r in rows(d)),
    "hexdump -C": hexdump,
    "hexdump": words,
    "Wireshark": lambda d: "\n".join(
        f"{at:04x}   {r.hex(' '):<47}   {shown(r)}" for at, r in rows(d)
    ),
    "Wireshark, bare": lambda d: "\n".join(f"{at:04x}   {r.hex(' ')}" for at, r in rows(d)),
    "wrapped": lambda d: textwrap.fill(d.hex(), 60),
    "wrapped oddly": lambda d: textwrap.fill(d.hex(), 25),
    "wrapped pairs": lambda d: "\n".join(row.hex(" ") for _, row in rows(d, 8)),
    "comments": lambda d: f"# Тест\n\n// first\n; second\n{d.hex()}  # third",
    "log": lambda d: f"2026-01-31 12:00:01,123 INFO unit 490154203237518 sent: {d.hex()} (ok)",
    "stamp": lambda d: f"12:00:01 {d.hex(' ')}",
    "modem": lambda d: (
        f'AT+CMGR=1\n+CMGR: 0,,{len(d)}\n[12:00:01.5] {d.hex()}\n\nOK\nRING\n+CREG: 1,"00C3"'
    ),
    "in a command": lambda d: f'ATE0\nAT+QECMSD=1,"{d.hex()}"\nOK',
    "numbered log": lambda d: f"2026-01-31 12:00:01 #2 {d.hex()}",
    "dashes in a log": lambda d: f"12:00:01 -- {d.hex()}",
    "syslog": lambda d: f"Jan 31 12:00:01 {d.hex(' ')}",
    "AT#": lambda d: f"AT#MSDSEND={d.hex()}",
    "# answer": lambda d: f"#ECMSD: {d.hex()}",
    "base64 answer": lambda d: f'+ECMSD: "{base64.b64encode(d).decode()}"',
    "0x answer": lambda d: f"+ECMSD: {c_bytes(d)}",
    "named list": lambda d: f"msd = [{c_bytes(d)}]",
    "bytes of a list": lambda d: f"bytes({list(d)})",
    "C string": lambda d: 'const char m[] = "' + "".join(f"\\x{o:02x}" for o in d) + '";',
    "base64 cell": lambda d: f"7;{base64.b64encode(d).decode()};ok",
    "SIP in a comment": lambda d: f"# Via: SIP/2.0/UDP host\n{d.hex()}",
    "prompt": lambda d: f"AT+CMGS={len(d)}\r> {d.hex()}\x1a\n+CMGS: 5",
}


def decoded(run, *arguments, stdin=b""):
    """The status, the messages without their origins, and the errors."""
    status, out, err = run("decode", "--json", *arguments, stdin=stdin)
    return status, [{**json.loads(line), "origin": None} for line in out.splitlines()], err


@pytest.mark.parametrize("form", FORMS)
def test_forms(run, form):
    messages = V1, V3, SIMPLE, TEXTY, *PDU, V2
    expected = decoded(run, *(data.hex() for data in messages))
    assert decoded(run, stdin="\n".join(map(FORMS[form], messages))) == expected
    assert decoded(run, FORMS[form](V3)) == decoded(run, V3.hex())


RARE_SPACES = "\x0b\x0c\x1c\x1f\x85\u1680\u2028"
"""Patterns take these for spaces, but `int` and `bytes.fromhex` do not take them all."""


@pytest.mark.parametrize("space", RARE_SPACES)
@pytest.mark.parametrize("form", ["Python list", "decimal array", "hexdump", "hexdump -C"])
def test_rare_spaces_around_numbers(form, space):
    content = FORMS[form](V3).replace(", ", f",{space}", 1) + space
    assert [found.data for found in lab.extract([content.encode()])] == [V3]


@pytest.mark.parametrize("form", FORMS)
def test_rare_spaces_and_digits_anywhere(form):
    content = FORMS[form](V3)
    for at, rare in zip(range(len(content) + 1), cycle("\x1f\u1680\u0663\u2776\u0663")):
        items = list(lab.extract([(content[:at] + rare + content[at:]).encode()]))
        assert all(item.problem or item.data for item in items)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1251"]
)
@pytest.mark.parametrize("newline", ["\r\n", "\r"], ids=["CRLF", "CR"])
def test_encodings(run, encoding, newline):
    content = f"# Вызов 1{newline}{FORMS['Cyrillic'](V3)}{newline}"
    assert run("decode", stdin=content.encode(encoding)) == run("decode", V3.hex())


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_a_column_of_a_table(run, delimiter):
    table = [
        ("id", "время", "hex", "uuid"),
        ("12", "2026-01-31 12:00:01", V3.hex(), "ab" * 16),
        ("13", "", f'"{V1.hex(" ")}"', ""),
    ]
    content = "\n".join(map(delimiter.join, table))
    for options in ([], ["--column", "HEX"], ["--column", "3"]):
        assert decoded(run, *options, stdin=content) == decoded(run, V3.hex(), V1.hex())


def test_two_columns_are_both_read_unless_one_is_chosen(run):
    content = f"sent,received\n{V3.hex()},{V1.hex()}"
    assert decoded(run, stdin=content) == decoded(run, V3.hex(), V1.hex())
    assert decoded(run, "--column", "received", stdin=content) == decoded(run, V1.hex())
    assert "column 'x'" in run("decode", "--column", "x", stdin=content).err


def test_wrapped_fill_and_wrapped_streams(run):
    assert run("decode", stdin=textwrap.fill(V3.ljust(140, b"\0").hex(), 32)) == run(
        "decode", V3.hex()
    )
    stream = (SIMPLE + TEXTY) * 20
    assert run("decode", stdin=textwrap.fill(stream.hex(), 60)) == run("decode", stdin=stream)


def test_bytes_pasted_without_quotes(run):
    assert run("decode", *V3.hex(" ").split()) == run("decode", V3.hex())


@pytest.mark.parametrize("size", range(8, 38))
def test_cut_messages_are_not_joined_into_one(run, size):
    lines = [V3[:size], V3[:size], V2[:size], V3[: 38 - size], V1[:size]]
    status, out, err = run("decode", "--strict", stdin="\n".join(data.hex() for data in lines))
    named = re.findall(r"\d", " ".join(re.findall(r": lines? ([\d-]+):", err)))
    assert (status, out, sorted(named)) == (1, "", list("12345"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (V3.hex().replace("a", "o", 1), "character 8, 'o', is no hex digit"),
        (f"a[] = {{{c_bytes(V3[:20])}, 0x124, {c_bytes(V3[21:])}}}", "'0x124' in the list is no"),
        (f"a[] = {{{c_bytes(V3[:20])},", "cut short"),
        ("a[] = {0x03, 0x124}", "holds no message"),
        (f"0000   {V3[:16].hex(' ')}\n0030   10 1a", "goes on at offset 0030, after 16 bytes"),
        ("b'\\x0'", "holds no message"),
        (b"\x1f\x8b\x08\0\0", "the gzip data are cut short"),
        ("BYE sip:a SIP/2.0\r\nCSeq: 1\r\n\r\n", "no part has the type"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_says_why(run, content, message):
    status, out, err = run("decode", stdin=content)
    assert (status, out) == (1, "")
    assert message in err


def test_a_comment_that_is_not_closed_hides_nothing(run):
    assert run("decode", stdin=f"/* open\n{V3.hex()}").out == run("decode", V3.hex()).out


def test_form_overrides(run):
    assert run("decode", "--input-form", "base64", FORMS["base64"](V3)) == run("decode", V3.hex())
    assert run("decode", "--input-form", "hex", FORMS["base64"](V3)).status == 1
    assert (
        "48 is not a known version" in run("decode", "--input-form", "binary", stdin=V3.hex()).err
    )
    assert "holds no message" in run("decode").err


def test_a_line_has_a_limit(run):
    status, out, err = run("decode", stdin="0" * (text.MAX_LINE + 1) + "\n" + V3.hex())
    assert (status, out) == (1, run("decode", V3.hex()).out)
    assert "line 1: is longer than" in err


@pytest.mark.parametrize("coding", ["binary", "base64"])
def test_sip(run, coding):
    data = V3[:-3] + b"\r\n\x10"
    invite = (
        b"INVITE urn:service:sos.ecall.automatic SIP/2.0\r\nTo: urn:service:sos\r\n"
        b"c: multipart/mixed; boundary=b1\r\n\r\n"
        b"--b1\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n"
        b"--b1\r\nContent-Type: application/EmergencyCallData.eCall.MSD\r\n"
        b"Content-Transfer-Encoding: %s\r\n\r\n%s\r\n--b1--\r\nSIP/2.0 200 OK\r\n\r\n"
    ) % (coding.encode(), data if coding == "binary" else base64.b64encode(data))
    status, messages, err = decoded(run, stdin=invite)
    assert (status, messages) == decoded(run, data.hex())[:2]
    assert "skipped 1 SIP message" in err


def test_the_dump_of_a_whole_frame(run):
    dump = FORMS["Wireshark"](captures.segment(SIMPLE))
    assert decoded(run, dump) == decoded(run, SIMPLE.hex())


def test_a_lower_case_vin(run):
    expected = run("encode", "--vin", "XTA210990Y1234567")
    assert run("encode", "--vin", "xta210990y1234567") == expected
    assert run("encode", stdin='{"vin": "xta210990y1234567"}') == expected


def test_a_progress_bar_on_a_terminal(tmp_path):
    termios = pytest.importorskip("termios")
    path = tmp_path / "large.hex"
    path.write_text(f"#{'-' * 2**20}\n{V3.hex()}\n")
    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    command = [sys.executable, "-m", "era_msd", "decode", path]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=theirs, timeout=60)
    assert b"52.221230" in done.stdout
    os.close(theirs)
    assert b"%|" in os.read(ours, 4096)
    os.close(ours)


@pytest.mark.parametrize("cell", ["#REF!", "#N/A", "#DIV/0!", "#ЗНАЧ!", "#Н/Д"])
@pytest.mark.parametrize("options", [[], ["--column", "2"]])
def test_a_spreadsheet_error_does_not_hide_its_row(run, cell, options):
    assert decoded(run, *options, stdin=f"{cell};{V3.hex()}") == decoded(run, V3.hex())


def test_od(run):
    dump = [f"{at:06x} {row.hex(' ')}" for at, row in rows(V3)] + [f"{len(V3):06x}"]
    assert run("decode", stdin="\n".join(dump)) == run("decode", V3.hex())


@pytest.mark.parametrize("between", [",", ";", "\t", " "])
def test_a_neighbour_does_not_complete_a_cut_message(run, between):
    status, out, err = run("decode", stdin=f"{V1[:-1].hex()}{between}20")
    assert (status, out) == (1, "")
    assert err == run("decode", stdin=V1[:-1].hex()).err


def test_a_second_message_on_a_line_is_not_dropped(run):
    line = f'+ECMSD: "{V3.hex()}","{V1.hex()}"'
    assert decoded(run, stdin=line) == decoded(run, V3.hex(), V1.hex())
    status, messages, err = decoded(run, stdin=f"rx {SIMPLE.hex()} tx {SIMPLE[:-1].hex()}00")
    assert (status, messages) == (1, decoded(run, SIMPLE.hex())[1])
    assert "DATACRC_ERROR" in err


def test_a_cut_message_in_a_modem_log(run):
    assert "at bit" in run("decode", stdin=f'+ECMSD: "{V3[:15].hex()}"').err


def test_a_dump_outlives_the_line_after_it(run):
    status, out, _ = run("decode", stdin=f"{hexdump(V3)}\n$ exit")
    assert (status, out) == (0, run("decode", V3.hex()).out)


def test_a_heading_that_starts_with_a_hash(run):
    assert decoded(run, "--column", "hex", stdin=f"#,hex\n1,{V3.hex()}") == decoded(run, V3.hex())
