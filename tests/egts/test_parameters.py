"""What the tables say of commands and parameters, and what `check` and `explain` make of it."""

import pytest

from era_msd import egts, lab, sms
from era_msd.egts import CommandCode, CommandData, CommandResult, CommandType, ParameterCode
from tests.support.packets import packet, record, sub
from tests.support.talk import exchange

# GOST R 54619, tables 34 and 49, and GOST 33472, tables Б.21 and В.26: defaults by unit and code.
# None is where they disagree.
DEFAULTS = [
    ("ms", {0x201: None, 0x202: None, 0x301: None, 0x213: 200, 0x218: 200, 0x219: 200}),
    ("ms", {0x21A: 200, 0x251: 250, 0x252: 1, 0x253: 20000, 0x254: 5}),
    ("100 ms", {0x25C: 10}),
    ("s", {0x209: None, 0x413: 30, 0x415: 5, 0x21B: 20, 0x25A: 10, 0x25B: 20}),
    ("s", {0x262: 60, 0x263: 300, 0x26B: 10}),
    ("min", {0x206: 60, 0x242: None, 0x20E: 10, 0x241: 5}),
    ("min", {0x217: 60, 0x21E: 5, 0x224: 120, 0x225: 240}),
    ("h", {0x208: 0, 0x21D: 8}),
    ("m", {0x20A: 300, 0x20B: 300}),
    ("100 m", {0x264: 10}),
    ("degrees", {0x303: None, 0x265: 20}),
    ("Hz", {0x302: None}),
    ("bit/s", {0x406: 19200}),
    ("km/h", {0x266: (60, 0, 0, 0, 0), 0x267: (0, 0, 0, 0, 0)}),
    ("0.1 V", {0x268: 110}),
    ("0.1 m/s²", {0x269: 100, 0x26A: 100}),
    ("1/h", {0x26C: 6, 0x26D: 30, 0x26E: 3}),
    (None, dict.fromkeys([0x203, 0x204, 0x20D, 0x311, 0x400, 0x401, 0x402, 0x405], "")),
    (None, dict.fromkeys([0x205, 0x20C, 0x216, 0x312, 0x313, 0x403, 0x404, 0x408, 0x410], 0)),
    (None, dict.fromkeys([0x210, 0x211, 0x212, 0x222, 0x261, 0x26F], True)),
    (None, {0x207: 10, 0x407: 1, 0x411: 0, 0x412: 1, 0x414: 5, 0x416: 3}),
    (None, {0x214: False, 0x215: 1.8, 0x21F: 10, 0x220: 10, 0x223: "112"}),
    (None, {0x417: 8, 0x418: 6, 0x230: None, 0x231: ("",) * 20}),
    (None, {0x270: 255, 0x271: 255, 0x272: 1, 0x273: 15, 0x274: 0, 0x275: 0, 0x276: 0}),
]
# The least, the most, and the table of GOST R 54619.
SPANS = {
    0x001: (0, 1, 32),
    0x003: (0, 8, 47),
    0x112: (0, 1, 47),
    0x20C: (0, 8, 34),
    0x302: (1, 10, 34),
    0x303: (5, 15, 34),
    0x408: (0, 2, 34),
    0x412: (0, 1, 34),
    0x417: (0, 10, 34),
    0x418: (0, 10, 34),
    0x216: (0, 8, 49),
    0x21F: (1, 2**31 - 1, 49),
    0x220: (1, 2**31 - 1, 49),
    0x251: (0, 250, 49),
    0x252: (1, 5, 49),
    0x253: (0, 20000, 49),
    0x254: (5, 100, 49),
    0x25A: (0, 180, 49),
    0x25B: (0, 600, 49),
    0x25C: (1, 30, 49),
    0x312: (0, 13, 49),
}


def sent(item):
    carrier = egts.Record(number=1, service=4, subrecords=(item,))
    return egts.encode(egts.Packet(packet_id=1, records=(carrier,)))


def broken(*messages):
    return [finding for finding in lab.check(messages).findings if finding.outcome == "failed"]


def test_every_parameter_has_the_unit_and_the_default_of_its_row():
    rows = {code: (unit, repr(v)) for unit, each in DEFAULTS for code, v in each.items()}
    assert {int(code): (code.unit, repr(code.default)) for code in ParameterCode} == rows


def test_each_default_is_of_its_type_and_within_its_range():
    for code in (code for code in ParameterCode if code.default is not None):
        item = CommandData.set(code, code.default)
        assert (repr(item.value), broken(sent(item))) == (repr(code.default), [])


def test_only_these_have_a_range():
    limited = (code for code in (*CommandCode, *ParameterCode) if code.allowed is not None)
    assert {code: (code.allowed[0], code.allowed[-1]) for code in limited} == {
        code: span[:2] for code, span in SPANS.items()
    }
    assert ParameterCode.GNSS_DATA_RATE.allowed == (1, 2, 5, 10)


def test_only_these_are_read_only():
    fixed = [code for code in ParameterCode if code.read_only]
    assert fixed == [0x400, 0x401, 0x402, 0x403, 0x405]


@pytest.mark.parametrize("code", SPANS, ids=hex)
def test_check_at_both_ends_of_a_range(code):
    least, most, table = SPANS[code]
    build, wire = CommandData.set, range(-(2**31), 2**31)
    if code < 0x200:
        build, wire = CommandData.run, range(256)
    assert broken(sent(build(code, least)), sent(build(code, most))) == []
    for value in (value for value in (least - 1, most + 1) if value in wire):
        (finding,) = broken(sent(build(code, value)))
        assert (finding.rule, finding.severity) == ("egts.command-range", "warning")
        assert finding.clause.endswith(f"table {table}")
        assert f" is {value}" in finding.message


def test_a_unit_fails_for_a_value_that_it_holds_and_not_for_one_that_it_refuses():
    held, refused = (
        packet(record(4, sub(51, f"{first} 01000000 00000000 00 0000 0203 03000000")))
        for first in ("10", "12")
    )
    (finding,) = broken(held)
    assert (finding.rule, finding.fails) == ("egts.answer-range", True)
    assert finding.message.endswith("GNSS_DATA_RATE is 3 (Hz), and the standard allows 1, 2, 5, 10")
    assert [(f.rule, f.fails) for f in broken(refused)] == [("egts.command-range", False)]


@pytest.mark.parametrize("transport", range(5))
def test_the_transport_of_a_requested_msd(transport):
    rules = [f.rule for f in broken(sent(sms.request_msd(transport=transport)))]
    assert rules == ["egts.command-range"] * (transport == 4)


def test_the_answer_to_a_command_is_not_held_to_the_range_of_its_argument():
    item = CommandData.run(CommandCode.TEST_MODE_START_TEST, 0).confirm(value=b"\xff" * 8)
    assert broken(sent(item)) == []


@pytest.mark.parametrize(
    ("item", "meaning"),
    [
        (CommandData.set(0x25C, 30), "in 100 ms; range 1..30; default 10"),
        (CommandData.get(0x25C).confirm(value=31), "in 100 ms; OUTSIDE 1..30; default 10"),
        (CommandData.get(0x302), "in Hz; range 1, 2, 5, 10"),
        (CommandData.get(0x405), 'default ""; read-only'),
        (CommandData.set(0x214, True), "default false"),
        (CommandData.set(0x21F, 0), "OUTSIDE 1 or more; default 10"),
        (CommandData.run(0x112, 1), "range 0..1"),
        (CommandData.run(0x003, 1).confirm(value=b"\1"), ""),
        (CommandData.run(0x008), ""),
    ],
)
def test_explain(item, meaning):
    (field,) = (f for f in lab.explain(sent(item)).fields if f.name == item.subject.name)
    assert field.meaning == meaning


@pytest.mark.parametrize("size", [1360, 1361])
def test_the_size_of_a_packet_by_sms(size):
    # The headers of the packet, the record, the subrecord and the command, and the checksum.
    item = CommandData.run(CommandCode.RAW_DATA, bytes(size - (11 + 7 + 3 + 15 + 2)))
    found = broken(*sms.command_to_pdus(item, "+79001234567"))
    assert [(f.rule, f.clause, f.fails) for f in found] == [
        ("sms.size", "GOST R 54619, 5.7.2.3", False)
    ] * (size > 1360)
    assert (len(sent(item)), broken(sent(item))) == (size, [])


# RFL has SSOD in bit 7 and RSOD in bit 6. Who sends each CT is in GOST R 54619, 6.7.3.1.
UP, DOWN = 0x80, 0x40
WAYS = {1: UP, 2: UP, 3: UP, 4: DOWN, 5: DOWN, 6: DOWN, 7: DOWN, 8: UP}


def flags_by_sms(item, **options):
    (pdu,) = sms.command_to_pdus(item, "112", **options)
    return sms.decode(pdu).data[15]


def test_the_direction_of_each_type_by_sms():
    assert {kind: flags_by_sms(CommandData(command_type=kind)) for kind in CommandType} == WAYS


def test_the_platform_confirms_a_message_from_the_terminal():
    reply = CommandData.message("help", to_terminal=False).confirm(CommandResult.OK)
    assert flags_by_sms(reply, to_terminal=True) == DOWN
    assert flags_by_sms(CommandData.run(CommandCode.RESTART), to_terminal=False) == UP


@pytest.mark.parametrize("kind", CommandType)
def test_a_connection_flags_its_own_side_for_each_type(kind):
    terminal = egts.TerminalConnection(egts.TermIdentity(terminal_id=1), 0)
    platform = egts.PlatformConnection(lambda login: egts.ResultCode.OK, 0)
    exchange(terminal, platform)
    for end, flags in ((terminal, UP), (platform, DOWN)):
        end.send_command(CommandData(command_type=kind), 0)
        assert end.data_to_send()[15] & (UP | DOWN) == flags
