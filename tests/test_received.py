import json
from datetime import UTC, datetime, time

import pytest

import era_msd
from era_msd import EncodeError, egts, egts2, sms
from era_msd._intake import origin
from era_msd._intake.carriers.table import CARRIERS
from era_msd._intake.origin import Origin, Place
from era_msd._intake.problems import Kind
from era_msd._intake.received import Received
from tests.sms.test_report import REPORT
from tests.support.examples import V3
from tests.support.packets import SIMPLE
from tests.test_egts2 import EXAMPLE

PLACE = Place("a.log", "line", 3)
MSD, PACKET = era_msd.decode(V3), egts.decode(SIMPLE)
ERROR = egts2.Message.error(datetime(2026, 1, 31), "1" * 15)


def carried(data, content=None):
    return sms.Carried((sms.Submit(address=sms.Address("112"), data=data),), content)


@pytest.mark.parametrize(
    ("kind", "form", "message", "content"),
    [
        (Kind.MSD, era_msd, MSD, MSD),
        (Kind.EGTS, egts, PACKET, PACKET),
        (Kind.SMS, sms, carried(SIMPLE, PACKET), PACKET),
        (Kind.SMS, sms, carried(era_msd.encode(MSD), MSD), MSD),
        (Kind.SMS, sms, carried(b"other"), None),
        (Kind.SMS, sms, REPORT, None),
        (Kind.EGTS2, egts2, ERROR, None),
    ],
)
def test_each_carrier(kind, form, message, content):
    assert Received(kind, b"", message, Origin(PLACE)).content == content
    value = json.loads(CARRIERS[kind].json_writer()(message))
    assert form.from_dict(value | {"origin": {"sender": 1}}) == message


def test_other_content_of_an_sms():
    value = sms.to_dict(carried(b"")) | {"data": None}
    content = egts2.to_dict(egts2.decode(EXAMPLE))
    assert sms.from_dict(value | {"content": content}) == carried(EXAMPLE)
    with pytest.raises(EncodeError, match="'sip' is none of"):
        sms.from_dict(value | {"content": {"kind": "sip"}})


@pytest.mark.parametrize(
    ("fields", "value"),
    [
        ({}, None),
        ({"time": datetime(2026, 1, 31, 10, tzinfo=UTC)}, {"time": "2026-01-31T10:00:00Z"}),
        ({"time": datetime(2026, 1, 31, 10)}, {"time": "2026-01-31T10:00:00"}),
        ({"time": time(10, 0, 1)}, {"time": "10:00:01"}),
        ({"sender": "a:1", "receiver": "b", "columns": {"n": ""}},) * 2,
    ],
)
def test_origin_in_json(fields, value):
    assert origin.to_object(Origin(PLACE, **fields)) == value
    assert origin.from_object(value, PLACE) == Origin(PLACE, **fields)


@pytest.mark.parametrize(
    "value",
    [
        [],
        {"time": 5, "sender": [], "columns": "a"},
        {"time": "25:00", "columns": {"a": 1}},
        {"time": "2026"},
    ],
)
def test_a_malformed_origin_is_left_out(value):
    assert origin.from_object(value, PLACE) == Origin(PLACE)
