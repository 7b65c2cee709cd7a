"""Past a limit of the readers, what follows is still read. The limits are lowered for speed."""

import pytest

from tests.support import captures
from tests.support.packets import SIMPLE
from tests.support.reading import HEX, MSDS, each, found

SIP = "INVITE urn:a SIP/2.0\r\nContent-Length: 3000\r\n\r\n" + "a\n" * 1500

CASES = {
    "line": ("text.MAX_LINE", 999, "-" * 1000, "is longer than"),
    "row": ("text.MAX_LINE", 999, f"id,raw\n1,\n2,{'-' * 1000}", "is longer than"),
    "runs": ("spelling.lines.MAX_SPOTS", 3, f"a={'9f' * 12} " * 4, "more than 3 runs of digits"),
    "array": ("formats.code.MAX_LINE", 99, "a = {\n" + "300, 300,\n" * 10, "array is longer"),
    "SIP": ("sip_framing.MAX_MESSAGE", 999, SIP, "SIP message is longer"),
    "held": (
        "flows.router.MAX_HELD",
        999,
        "".join(f"rx 192.0.2.7:{port} {SIMPLE[:40].hex()}\n" for port in range(1, 40)) + "stop",
        "wait for the rest of their messages",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_what_follows_is_read(name, monkeypatch):
    limit, value, text, expected = CASES[name]
    monkeypatch.setattr(f"era_msd._intake.{limit}", value)
    messages, errors = found(each("3,@" if name == "row" else "@", f"{text}\n"))
    assert messages == MSDS
    assert any(expected in error for error in errors)


def test_a_huge_value_of_json_costs_only_itself(monkeypatch):
    monkeypatch.setattr("era_msd._intake.jsontext.MAX_LINE", 70_000)
    monkeypatch.setattr("era_msd._intake.jsontext._LARGE", 1000)
    messages, errors = found(f'{{"a": "{"? " * 120_000}"}}\n' + each('{"raw": "@"}'))
    assert (messages, "is longer than 70000 characters" in errors[0]) == (MSDS, True)


def test_the_least_recent_connection_is_forgotten(monkeypatch):
    monkeypatch.setattr("era_msd._intake.spelling.peers.MAX_CONNECTIONS", 2)
    reads = (1, SIMPLE[:20]), (2, SIMPLE), (3, SIMPLE), (4, SIMPLE), (1, SIMPLE[20:])
    messages, errors = found("".join(f"rx 192.0.2.7:{n} {data.hex()}\n" for n, data in reads))
    assert (messages, len(errors), "cut short" in errors[0]) == ([SIMPLE] * 3, 1, True)


def test_a_capture_keeps_what_came_before_a_block_too_long():
    content = captures.pcapng([captures.segment(SIMPLE)]) + bytes.fromhex("06000000 fcffff7f") * 2
    messages, (error,) = found(content)
    assert (messages, "length" in error) == ([SIMPLE], True)


def test_a_row_of_many_messages_does_not_repeat_them_as_columns(run):
    out = run(
        "decode", "--json", stdin=",".join([HEX[2], *(f"{HEX[2]}{'00' * n}" for n in range(1, 30))])
    ).out
    assert (out.count("\n"), "origin" in out) == (30, False)
