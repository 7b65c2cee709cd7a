import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from pycrate_mobile.TS23040_SMS import SMS_SUBMIT

import era_msd
from era_msd import AdditionalData, DecodeError, EncodeError, egts, sms
from era_msd.sms import Address, Complete, Element, Reassembler, Submit
from tests.support.examples import V3
from tests.support.packets import packet, record, sub

MSD = era_msd.decode(V3)
LONG_MSD = replace(MSD, additional_data=AdditionalData("1.2", bytes(97)))


def parts(data, number="112", **options):
    return sms.split(Submit(address=Address.parse(number), data=data, reference=255), **options)


@pytest.mark.parametrize(
    ("wide", "room", "element"), [(False, 134, "00032a0302"), (True, 133, "0804002a0302")]
)
def test_split(wide, room, element):
    pieces = parts(bytes(2 * room + 1), reference=42, wide=wide)
    assert [(len(p.data), p.reference) for p in pieces] == [(room, 255), (room, 0), (1, 1)]
    other = SMS_SUBMIT()
    other.from_bytes(sms.encode(pieces[1])[1:])
    assert other["TP_UD"]["UDH"].to_bytes()[1:].hex() == element
    assert len(parts(bytes(140))) == 1
    with pytest.raises(EncodeError, match="255 parts"):
        parts(bytes(255 * room + 1), wide=wide)


def test_split_refuses_a_header_that_is_too_long_by_itself():
    message = Submit(address=Address.parse("112"), data=b"", header=[Element(1, bytes(150))])
    with pytest.raises(EncodeError, match="header: is longer than the 140 bytes"):
        sms.split(message)


@given(st.data())
def test_any_order_repeats_and_senders(data):
    messages = {(f"+{n % 2}", n > 1): bytes([n]) * (141 + 100 * n) for n in range(4)}
    pieces = [
        p for (to, wide), body in messages.items() for p in parts(body, to, reference=7, wide=wide)
    ]
    arrivals = data.draw(st.permutations(pieces + data.draw(st.lists(st.sampled_from(pieces)))))
    joiner = Reassembler()
    results = [result for piece in arrivals for result in joiner.add(piece, 0)]
    assert sorted(result.data for result in results) == sorted(messages.values())
    assert joiner.close() == []


def test_expiry_reports_what_is_missing():
    joiner = Reassembler(expiry_s=10)
    assert joiner.add(parts(bytes(400), reference=5)[1], 0) == joiner.expire(9.9) == []
    (left,) = joiner.expire(10)
    assert str(left) == "SMS 5 to 112 lacks parts 1, 3 of 3: its time ran out"


def test_a_reference_that_is_used_again_is_not_mixed_in():
    old, new = parts(b"a" * 200, reference=1), parts(b"b" * 200, reference=1)
    joiner = Reassembler()
    results = [result for piece in (old[0], *new, *old) for result in joiner.add(piece, 0)]
    assert results[0].missing == (2,)
    assert [result.data[-1:] for result in results[1:]] == [b"b", b"a"]


def test_memory_is_bounded():
    joiner = Reassembler(max_parts=10)
    given_up = [r for n in range(100) for r in joiner.add(parts(bytes(200), reference=n)[0], 0)]
    assert [left.reference for left in given_up] == list(range(90))
    assert len(joiner.close()) == 10


def test_an_element_out_of_range_is_ignored():
    odd = Submit(address=Address("1"), data=b"x", header=(Element(0, b"\1\2\3"),))
    assert Reassembler().add(odd, 0) == [Complete((odd,))]


def test_an_msd_there_and_back():
    (pdu,) = sms.msd_to_pdus(MSD, "112")
    inner = packet(record(10, sub(40, b"\1" + V3), flags=0x80))
    assert pdu == bytes.fromhex("00 01 00 0381 11F2 00 04") + bytes([len(inner)]) + inner
    assert sms.pdus_to_msd([pdu, pdu]) == MSD
    first, second = sms.msd_to_pdus(LONG_MSD, "+79001234567", object_id=1)
    assert sms.pdus_to_msd([second, sms.decode(first)]) == LONG_MSD
    for pdus, message in (
        ([first], "lacks part 2 of 2"),
        ([], "0 messages"),
        ([pdu, first, second], "2 messages"),
    ):
        with pytest.raises(DecodeError, match=message):
            sms.pdus_to_msd(pdus)
    with pytest.raises(DecodeError, match="0 of CommandData"):
        sms.pdus_to_command([pdu])


@pytest.mark.parametrize(
    ("command", "body"),
    [
        (sms.set_fallback_number("+7 900"), "02 2302 2B37393030"),
        (sms.set_test_number("112"), "02 0D02 313132"),
        (sms.request_call(), "00 1201 00"),
        (sms.request_call(automatic=True), "00 1201 01"),
        (sms.request_msd(), "00 1301 00000000 02"),
    ],
)
def test_the_operators_commands(command, body):
    (pdu,) = sms.command_to_pdus(command, "112", object_id=1)
    expected = sub(51, "50 00000000 00000000 00 0000" + body)
    assert sms.decode(pdu).data == packet(record(4, expected, flags=0x41, options=b"\1\0\0\0"))
    answer = sms.pdus_to_command(sms.command_to_pdus(sms.pdus_to_command([pdu]).confirm(), "1"))
    assert (answer.is_confirmation, answer.result) == (True, egts.CommandResult.OK)
