import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from pycrate_mobile import TS23040_SMS as theirs

from era_msd import DecodeError, EncodeError, Msd, lab, sms
from era_msd.sms import Element, StatusReport, _text
from era_msd.sms._pdu import AmbiguousPdu
from tests.sms.test_pdu import ADDRESSES, MESSAGES, TIMES, TO
from tests.support.common import damaged
from tests.support.examples import V2

SENT, DONE = "62101351405021", "62101351600021"
BODY = f"2A 0B91 9700214365F7 {SENT} {DONE} 00"
PDU = bytes.fromhex(f"00 06 {BODY}")
REPORT = StatusReport(
    address=TO,
    reference=42,
    timestamp=bytes.fromhex(SENT),
    discharge_timestamp=bytes.fromhex(DONE),
    status=0,
)
REPORTS = st.builds(
    StatusReport,
    address=ADDRESSES,
    reference=st.integers(0, 255),
    timestamp=TIMES.map(sms.Deliver.stamp),
    discharge_timestamp=TIMES.map(sms.Deliver.stamp),
    status=st.integers(0, 255),
    smsc=st.none() | st.just(sms.DEFAULT_SMSC) | ADDRESSES,
    last=st.booleans(),
    loop_prevention=st.booleans(),
    of_command=st.booleans(),
    protocol=st.none() | st.just(0x41),
    coding=st.sampled_from([4, 0xF5]),
    header=st.none() | st.just((Element(0x80, b"ab"),)),
    data=st.binary(max_size=100),
)


def through_json(report):
    return sms.from_json(sms.to_json(report))


@pytest.mark.parametrize(
    ("first", "end", "fields"),
    [
        ("06", "", {}),
        ("06", "FFFFFF", {"trailing": b"\xff" * 3}),
        ("06", "00 FF", {"empty_indicator": True, "trailing": b"\xff"}),
        (
            "2A",
            "01 41",
            {"last": False, "loop_prevention": True, "of_command": True, "protocol": 65},
        ),
        ("06", "06 08 02 0416", {"coding": 8, "data": b"\4\x16"}),
        ("06", "07 00 00 00", {"protocol": 0, "coding": 0, "length": 0}),
        # Without a TP-DCS the length counts septets. Both 8 and 7 of them take 7 octets.
        ("06", "04 08 31D98C56B3DD70", {"data": bytes.fromhex("31D98C56B3DD70")}),
        ("06", "04 07 31D98C56B3DD00", {"data": bytes.fromhex("31D98C56B3DD00"), "length": 7}),
        (
            "46",
            "06 04 04 02 8000 AA",
            {"coding": 4, "header": (Element(128, b""),), "data": b"\xaa"},
        ),
        ("D6", "", {"reserved": 0xD0}),
        ("06", "81 00 41", {"trailing": b"\x81\0\x41"}),
        ("06", "06 04 05 AA", {"trailing": b"\6\4\5\xaa"}),
        ("46", "06 04 01 02 8000", {"reserved": 0x40, "trailing": b"\6\4\1\2\x80\0"}),
    ],
)
def test_worked_reports(first, end, fields):
    data, report = bytes.fromhex(f"00 {first} {BODY} {end}"), replace(REPORT, **fields)
    assert (sms.decode(data), sms.encode(report), through_json(report)) == (report, data, report)
    explanation = lab.explain(data, kind="sms")
    assert sum(field.bit_width for field in explanation.fields) == 8 * len(data)


@given(REPORTS)
def test_agrees_with_pycrate(report):
    tpdu = sms.encode(replace(report, smsc=None))
    other = theirs.SMS_STATUS_REPORT()
    other.from_bytes(tpdu)
    assert other.to_bytes() == tpdu
    assert other["TP_RA"]["Num"].decode() == report.address.digits
    assert [other[f"TP_{name}"]() for name in ("MTI", "MR", "ST", "MMS", "LP", "SRQ")] == [
        *(2, report.reference, report.status),
        *(report.last, report.loop_prevention, report.of_command),
    ]
    assert other["TP_SCTS"].decode()[0][:6] == report.time.timetuple()[:6]
    assert other["TP_DT"].decode()[0][:6] == report.discharge_time.timetuple()[:6]
    assert other["TP_PI"]["TP_PID"]() == (report.protocol is not None)
    assert other["TP_DCS"].to_bytes() == bytes([report.coding])
    if report.data:
        assert other["TP_UD"]["UD"].to_bytes() == report.data
    assert sms.decode(sms.encode(report), smsc=report.smsc is not None) == report


@pytest.mark.parametrize("coding", [0x00, 0x04, 0x08, 0x10, 0x44, 0xC0, 0xD0, 0xE0, 0xF0, 0xF4])
def test_the_length_counts_what_pycrate_counts(coding):
    tpdu = bytes.fromhex(f"06 {BODY} 06 {coding:02X} 10") + b"\x20" * 20
    other = theirs.SMS_STATUS_REPORT()
    other.from_bytes(tpdu)
    assert sms.decode(tpdu).data == other["TP_UD"]["UD"].to_bytes()


def test_the_statuses_are_those_of_pycrate():
    for status, words in theirs._TP_ST_dict.items():
        report = replace(REPORT, status=status)
        assert report.pending == ("still trying" in words)
        assert report.delivered == ("received by the SME" in words)
        for word in (
            "permanent",
            "temporary",
            "reserved",
            "congestion",
            "busy",
            "quality",
            "expired",
        ):
            assert (word in report.status_text) == (word in words.lower())
        assert ("own" in report.status_text) == ("specific" in words)
    assert replace(REPORT, status=0x80).status_text == "a reserved status"


@given(damaged(REPORTS.map(sms.encode)), st.sampled_from([None, True, False]))
def test_any_bytes(data, smsc):
    lab.explain(data, kind="sms", smsc=smsc).to_text()
    try:
        message = sms.decode(data, smsc=smsc)
    except DecodeError:
        return
    assert sms.encode(message) == data
    if isinstance(message, StatusReport):
        assert sms.encode(through_json(message)) == data
        assert all(line.isprintable() for line in _text.lines(message))


@given(MESSAGES)
def test_a_report_takes_nothing_from_the_other_types(message):
    data = sms.encode(message)
    try:
        assert sms.decode(data) == message
    except AmbiguousPdu:
        assert not any(isinstance(sms.decode(data, smsc=s), StatusReport) for s in (True, False))


def test_a_sound_report_is_not_read_as_a_flawed_message():
    # Its first octet passes for the length of an address, and its minute for a TP-UDL.
    report = replace(REPORT, address=sms.Address("79004034567", 0x91), trailing=b"\xff" * 54)
    data = sms.encode(report)
    assert sms.decode(data, smsc=False).time is None
    assert sms.decode(data) == report


def test_a_pdu_that_fits_both_ways():
    data = bytes.fromhex("00 01 00 00 81 04 04 06 00 00 00 00 00 00")
    assert {type(sms.decode(data, smsc=smsc)) for smsc in (True, False)} == {
        sms.Submit,
        sms.Deliver,
    }
    with pytest.raises(AmbiguousPdu):
        sms.decode(data)


def test_other_bytes_are_no_report():
    with pytest.raises(DecodeError):
        sms.decode(V2)
    data = sms.encode(replace(REPORT, timestamp=bytes(7), discharge_timestamp=bytes(7), smsc=TO))
    with pytest.raises(DecodeError, match="TP-MTI at byte 8: is 2, but"):
        sms.decode(data)
    assert sms.decode(data, smsc=True).time is None
    with pytest.raises(DecodeError, match="TP-DT at byte 18: cut short"):
        sms.decode(PDU[:-3])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"status": 256}, "status"),
        ({"discharge_timestamp": b""}, "discharge_timestamp"),
        ({"reserved": 1}, "reserved"),
        ({"reserved": 0x40, "data": b"a"}, "reserved"),
        ({"length": 3, "data": b"a"}, "length"),
        ({"trailing": bytes(160)}, "the limit of a PDU"),
    ],
)
def test_encode_refuses(change, message):
    with pytest.raises(EncodeError, match=message):
        sms.encode(replace(REPORT, **change))


def test_reports_are_passed_over():
    assert (REPORT.data, REPORT.part, REPORT.header) == (b"", None, None)
    assert sms.Reassembler().add(REPORT, 0) == []
    msd = Msd.create()
    assert sms.pdus_to_msd([PDU, *sms.msd_to_pdus(msd, TO), REPORT]) == msd
    with pytest.raises(DecodeError, match="0 messages"):
        sms.pdus_to_packet([PDU])


def test_the_card_and_the_explanation():
    assert _text.lines(sms.decode(PDU + b"\xff")) == [
        "SMS-STATUS-REPORT on the SMS to +79001234567, reference 42",
        "  Status      delivered (00)",
        "  Submitted   2026-01-31 15:04:05+03:00",
        "  Discharged  2026-01-31 15:06:00+03:00",
    ]
    fields = lab.explain(PDU + b"\1\0\xff", kind="sms").fields
    assert [(field.bit_offset // 8, field.name, field.meaning) for field in fields[5:]] == [
        (5, "TP-RA", "+79001234567"),
        (11, "TP-SCTS", "2026-01-31 15:04:05+03:00"),
        (18, "TP-DT", "2026-01-31 15:06:00+03:00"),
        (25, "TP-ST", "delivered"),
        (26, "TP-PI", "what follows: PID"),
        (27, "TP-PID", "protocol"),
        (28, "after the report", "padding"),
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"discharge_time": None}, "discharge_time: is required"),
        ({"wire": {"timestamp": DONE}}, "contradicts time"),
        ({"wire": {"timestamp": "00"}}, "must have 7"),
        ({"stats": 0}, "did you mean 'status'"),
    ],
)
def test_json_refusals(change, message):
    value = sms.to_dict(REPORT)
    with pytest.raises(EncodeError, match=message):
        sms.from_dict(value | {"status_report": value["status_report"] | change})
