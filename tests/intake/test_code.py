"""Messages in source code."""

import pprint

import pytest

from tests.intake.test_dumps import MESSAGES
from tests.support.examples import V3
from tests.support.logs import found, rows, shown


def listed(data, layout="0x{:02x}"):
    return ", ".join(map(layout.format, data))


def escaped(data):
    return "".join(f"\\x{octet:02x}" for octet in data)


def block(first, spell, last, size=8):
    return lambda data: "\n".join([first, *(f"    {spell(r)}" for _, r in rows(data, size)), last])


SOURCES = {
    "C": block("const uint8_t p[] = {", lambda r: f"/* a */ {listed(r, '{:#04x}U')}, // (b)", "};"),
    "C string": block("const char p[] =", lambda r: f'"{escaped(r)}"', ";"),
    "C macro": lambda d: f'#define MSD "{d.hex()}"',
    "C struct": lambda d: f"struct v t = {{ .len = 38, .data = {{ {listed(d)} }} }};",
    "Wireshark": block("char peer0_0[] = {", lambda r: f"{listed(r)}, /* {shown(r)} */", "};"),
    "Java": block("byte[] p = new byte[] {", lambda r: listed(r, "(byte) 0x{:02X}") + ",", "};"),
    "Java string": block('byte[] p = Hex.decode(""', lambda r: f'+ "{r.hex()}"', ");", 20),
    "Kotlin": block("val p = byteArrayOf(", lambda r: listed(r, "{:#x}.toByte()") + ",", ")"),
    "Go": lambda d: f"p := []byte{{{listed(d[:9])},\n\t{listed(d[9:])}}}",
    "Go string": lambda d: f'p := []byte("{escaped(d)}")',
    "Python hex": block("p = bytes.fromhex(", lambda r: f'"{r.hex(" ")} "', ")"),
    "Python bytes": block("p = (", repr, ")", 12),
    "pprint": lambda d: pprint.pformat(d, width=50),
    "pprint of a list": lambda d: pprint.pformat(list(d), width=30),
    "strings of pairs": lambda d: "rx " + str([f"{octet:02x}" for octet in d]),
    "Basic": lambda d: f"Dim p = {{{listed(d, '&H{:02X}')}}}",
    "shell": lambda d: f"echo -ne '{escaped(d)}' | nc localhost 20629",
}


@pytest.mark.parametrize("source", SOURCES)
def test_sources(source):
    assert found("\n".join(map(SOURCES[source], MESSAGES))) == (MESSAGES, [])


@pytest.mark.parametrize("layout", ["// {}", "# {}", "/* old:\n{}\n*/"])
def test_a_message_that_is_commented_out_is_not_read(layout):
    assert found(f"{layout.format(listed(MESSAGES[2]))}\np = {V3!r}  # new") == ([V3], [])
