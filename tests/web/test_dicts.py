import json
from copy import deepcopy
from enum import Enum
from types import MappingProxyType

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import era_msd
from era_msd import EncodeError, egts, egts2, sms, strategies
from era_msd.egts import vendors
from tests.support.common import vectors
from tests.web import samples
from tests.web.samples import IDS, MSD, PACKET, POSITION, RECORD, SAMPLES, SUBMIT, WHOLE, changed

each_sample = pytest.mark.parametrize(("module", "value"), SAMPLES, ids=IDS)


def frozen(value):
    if isinstance(value, dict):
        return MappingProxyType({key: frozen(item) for key, item in value.items()})
    return tuple(map(frozen, value)) if isinstance(value, list) else value


@each_sample
def test_there_and_back(module, value):
    plain = module.to_dict(value)
    before = deepcopy(plain)
    assert plain == json.loads(module.to_json(value))
    assert module.from_dict(plain) == module.from_dict(frozen(plain)) == value
    assert plain == before
    told = [type(value)] if module in (egts, sms) else []
    assert module.from_json(module.to_json(value), *told) == value


@pytest.mark.parametrize(
    ("module", "value"), [s for s in SAMPLES if s[1] not in (RECORD, POSITION)]
)
def test_the_command_line_reads_it(run, module, value):
    data = module.encode(value.parts[0] if value is WHOLE else value)
    assert run("encode", stdin=module.to_json(value)) == (0, data.hex().upper() + "\n", "")


def test_a_whole_sms_is_as_the_command_line_prints_it(run):
    assert (
        run("decode", "--json", sms.encode(WHOLE.parts[0]).hex()).out == f"{sms.to_json(WHOLE)}\n"
    )


@each_sample
@pytest.mark.parametrize(
    ("item", "cause"),
    [
        (float("nan"), "origin.x: nan is not JSON"),
        ([float("inf")], r"origin.x\[0\]: inf is not JSON"),
        ({1: 2}, "origin.x: a key must be a string, got 1"),
        (b"", "origin.x: b'' has no place in JSON"),
        (json.loads("[" * 63 + "]" * 63), "deeper than 64"),
    ],
)
def test_what_json_cannot_hold(module, value, item, cause):
    with pytest.raises(EncodeError, match=cause):
        module.from_dict(module.to_dict(value) | {"origin": {"x": item}})


@each_sample
def test_what_is_no_such_object(module, value):
    loop = {}
    loop["wire"] = loop
    for wrong in (loop, None, [], "{}", module.to_dict(value) | {"kind": "other"}):
        with pytest.raises(EncodeError):
            module.from_dict(wrong)


def test_subclasses_of_single_values():
    vin = Enum("Vin", {"OURS": MSD.vin}, type=str).OURS
    degrees = type("Degrees", (float,), {})(MSD.latitude)
    given = {"vin": vin, "latitude": degrees, "vehicle_type": MSD.vehicle_type}
    read = era_msd.from_dict(era_msd.to_dict(MSD) | given)
    assert (read, type(read.vin)) == (MSD, str)


def assert_parts_come_back(packet):
    plain = egts.to_dict(packet)
    assert egts.from_dict(plain) == packet
    for record, shown in zip(packet.records, plain["records"], strict=True):
        assert (egts.to_dict(record), egts.from_dict(shown)) == (shown, record)
        for item, inner in zip(record.subrecords, shown["subrecords"], strict=True):
            assert (egts.to_dict(item), egts.from_dict(inner)) == (inner, item)


@given(
    st.one_of(
        strategies.packets(), strategies.packets(version=2), strategies.packets(long_oid=True)
    )
)
def test_the_parts_of_any_packet(packet):
    assert_parts_come_back(packet)


def test_the_parts_of_the_vectors():
    vendors.enable(*vendors.NAMES)
    lines = [param.values[0] for param in vectors("egts.jsonl")]
    if lines == [None]:
        pytest.skip("ERA_MSD_CORPUS is not set")
    for line in (line for line in lines if line["valid"]):
        data, version = bytes.fromhex(line["hex"]), line.get("version", 1)
        assert_parts_come_back(egts.decode(data, version=version))


def test_a_subrecord_that_is_raw_only_in_version_2():
    raw = egts.RawSubrecord(code=16, data=egts.subrecord_body(POSITION))
    packet = replace(PACKET, version=2, records=(replace(RECORD, subrecords=(raw,)),))
    assert_parts_come_back(egts.decode(egts.encode(packet), version=2))


def test_subrecords_of_users_and_vendors():
    text = vendors.ExtData.create(text="route 7")
    with pytest.raises(EncodeError, match="ExtData is no declared subrecord"):
        egts.to_dict(text)
    with pytest.raises(EncodeError, match="it needs --vendor rnis"):
        egts.from_dict({"kind": "ext_data", "data": ""})
    vendors.enable("rnis")
    record = replace(RECORD, subrecords=(samples.declare_reefer(), text))
    assert_parts_come_back(replace(PACKET, records=(record,)))


def test_values_built_by_hand_are_written_as_decoded():
    assert era_msd.to_dict(replace(MSD, vehicle_type=2))["vehicle_type"] == "M2"
    assert egts.to_dict(replace(POSITION, source=1))["source"] == "distance"
    assert egts.to_dict(replace(RECORD, service=2)) == egts.to_dict(RECORD)
    assert egts.to_dict(replace(PACKET, packet_type=1)) == egts.to_dict(PACKET)
    assert egts.to_dict(egts.RawSubrecord(code=16, data=bytearray(1)))["data"] == "00"
    assert sms.to_dict(replace(SUBMIT, data=bytearray(SUBMIT.data))) == sms.to_dict(SUBMIT)
    assert sms.from_dict(sms.to_dict(sms.Complete((SUBMIT,)))) == sms.Carried((SUBMIT,))


CELL = {"network": egts.MobileNetwork(mcc=250, mnc=1), "lac": 1, "cell_id": 1}


@pytest.mark.parametrize(
    ("module", "value", "field"),
    [
        (era_msd, replace(MSD, vin="short"), "vin"),
        (egts, replace(PACKET, packet_id=-1), "packet_id"),
        (egts, replace(RECORD, object_id=2**64), "object_id"),
        (egts, egts.Record(number=1, service=1, subrecords=(POSITION,)), "subrecords[0]"),
        (egts, replace(POSITION, digital_inputs=256), "digital_inputs"),
        (egts, replace(POSITION, **CELL, signal=256), "signal"),
        (egts, egts.RawSubrecord(code=1, data=b"", reason=None), "reason"),
        (sms, replace(SUBMIT, reference=256), "reference"),
        (sms, sms.Carried(()), "parts"),
        (sms, sms.Carried((samples.REPORT,)), "parts[0]"),
        (sms, replace(WHOLE, content=MSD), "content"),
        (egts2, replace(samples.ERROR, imei="1"), "imei"),
    ],
)
def test_an_invalid_value_is_not_written(module, value, field):
    with pytest.raises(EncodeError) as caught:
        module.to_dict(value)
    assert caught.value.field == field


@pytest.mark.parametrize(
    ("module", "value", "path", "item", "field"),
    [
        (egts, RECORD, "number", 65536, "number"),
        (egts, RECORD, "subrecords.0", {"kind": "result_code", "result": 0}, "subrecords[0]"),
        (egts, POSITION, "digital_inputs", 10**5000, "digital_inputs"),
        (egts, POSITION, "latitude", 91, "latitude"),
        (sms, SUBMIT, "pdu.reference", 256, "pdu.reference"),
        (sms, SUBMIT, "pdu.smsc", "none", "pdu.smsc"),
        (sms, samples.REPORT, "status_report.status", -1, "status_report.status"),
        (sms, WHOLE, "content.packet_id", -1, "content.packet_id"),
        (egts2, samples.ERROR, "message_kind", "x", "message_kind"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_an_invalid_value_is_not_read(module, value, path, item, field):
    with pytest.raises(EncodeError) as caught:
        module.from_dict(changed(module.to_dict(value), path, item))
    assert caught.value.field == field


def test_the_class_that_is_asked_for():
    plain = egts.to_dict(POSITION)
    untagged = {key: item for key, item in plain.items() if key != "kind"}
    assert (
        egts.from_dict(untagged, egts.PosData) == egts.from_dict(plain, egts.Subrecord) == POSITION
    )
    for cls in (egts.Packet, egts.Record, egts.PosDataSig):
        with pytest.raises(EncodeError, match="kind"):
            egts.from_dict(plain, cls)
    with pytest.raises(TypeError, match="got Route"):
        egts.from_dict(plain, egts.Route)
    with pytest.raises(EncodeError, match="expected a Deliver, got a Submit"):
        sms.from_dict(sms.to_dict(SUBMIT), sms.Deliver)
