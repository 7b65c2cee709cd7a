import json
from importlib.resources import files

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import era_msd
from era_msd import egts, sip, sms, strategies
from era_msd.egts import vendors
from era_msd.schema import _generate, json_schema
from tests.sms.test_pdu import MESSAGES
from tests.support.common import ROOT, vectors
from tests.web import samples
from tests.web.samples import IDS, MSD, PACKET, POSITION, RECORD, SAMPLES, changed

jsonschema = pytest.importorskip("jsonschema")
Validator = jsonschema.Draft202012Validator

TEXT = files("era_msd.schema").joinpath("messages.json").read_text("ascii")
SHIPPED = Validator(json.loads(TEXT), format_checker=Validator.FORMAT_CHECKER)
STORED = ROOT / "tests/public/stored"


def test_the_file_is_not_stale():
    fresh = _generate.text() == TEXT
    assert fresh, "run python -m era_msd.schema._generate"


def test_it_is_a_schema():
    assert not list(Validator(Validator.META_SCHEMA).iter_errors(SHIPPED.schema))


def test_each_call_gives_a_document_of_its_own():
    json_schema(era_msd.Msd)["$defs"]["Msd"]["properties"]["time"]["anyOf"][0].clear()
    assert json_schema(era_msd.Msd)["$defs"]["Msd"] == SHIPPED.schema["$defs"]["Msd"]
    with pytest.raises(TypeError, match="got Route"):
        json_schema(egts.Route)


def test_units_are_told():
    keys = SHIPPED.schema["$defs"]["PosData"]["properties"]
    assert keys["speed_kmh"]["description"] == "In km/h. SPD in the standard."


@pytest.mark.parametrize(("module", "value"), SAMPLES, ids=IDS)
def test_a_class_takes_its_own_and_no_other(module, value):
    own = Validator(json_schema(type(value)))
    assert [each for m, each in SAMPLES if own.is_valid(m.to_dict(each))] == [value]
    assert not own.is_valid(module.to_dict(value) | {"surplus": 1})
    assert SHIPPED.is_valid(module.to_dict(value)) == (value is not POSITION)


def valid_vectors(name):
    lines = [param.values[0] for param in vectors(name)]
    if lines == [None]:
        pytest.skip("ERA_MSD_CORPUS is not set")
    return [(bytes.fromhex(line["hex"]), line) for line in lines if line["valid"]]


KINDS = {
    f"#/$defs/{name}": each.get("properties", {}).get("kind", {}).get("const")
    for name, each in SHIPPED.schema["$defs"].items()
}


def any_of(validator, options, value, schema):
    """The same verdict as the library's, which gathers every error of every option before it."""
    if isinstance(value, dict):
        options = sorted(options, key=lambda o: KINDS.get(o.get("$ref")) != value.get("kind"))
    if all(next(validator.descend(value, option), None) for option in options):
        yield jsonschema.ValidationError("no option fits")


def test_every_vector():
    quick = jsonschema.validators.extend(Validator, {"anyOf": any_of})(SHIPPED.schema)
    assert not quick.is_valid(changed(egts.to_dict(PACKET), "records.0.subrecords.0.latitude", 91))
    texts = {era_msd.to_json(era_msd.decode(data)) for data, _ in valid_vectors("msd.jsonl")}
    for names in ((), vendors.NAMES):
        vendors.enable(*names)
        for data, line in valid_vectors("egts.jsonl"):
            texts.add(egts.to_json(egts.decode(data, version=line.get("version", 1))))
    assert [text for text in texts if not quick.is_valid(json.loads(text))] == []


def test_the_stored_samples():
    lines = (line for path in STORED.glob("*.json*") for line in path.read_bytes().splitlines())
    values = [value.get("json", value) for value in map(json.loads, lines)]
    assert len(values) > 100
    assert [value for value in values if not SHIPPED.is_valid(value)] == []


@given(strategies.msds(in_range=False))
def test_any_msd(msd):
    assert SHIPPED.is_valid(era_msd.to_dict(msd))


@given(
    st.one_of(
        strategies.packets(), strategies.packets(version=2), strategies.packets(long_oid=True)
    )
)
def test_any_packet(packet):
    assert SHIPPED.is_valid(egts.to_dict(packet))


@given(MESSAGES)
def test_any_sms(pdu):
    assert SHIPPED.is_valid(sms.to_dict(pdu))
    assert SHIPPED.is_valid(sms.to_dict(sms.Carried((pdu, pdu))))


def test_a_control_block():
    control = sip.Control(
        acks=[sip.Ack(ref="a", results=[sip.ActionResult(action="honk", success=True)])],
        requests=[sip.Request(action="msg-dynamic", texts=["Stay calm"])],
    )
    message = sip.Message.request("INFO", "sip:a@example.com", [], sip.send_control(control))
    plain = sip.to_dict(message)
    assert plain["control"]["acks"] and SHIPPED.is_valid(plain)


def test_a_record_with_its_origin():
    origin = {"time": "2026-01-31T12:00:00.123Z", "sender": "a:1", "columns": {"terminal_id": "7"}}
    line = egts.to_dict(RECORD) | {"origin": origin}
    assert SHIPPED.is_valid(line)
    assert egts.from_dict(line) == RECORD


def test_a_subrecord_of_a_user():
    plain = egts.to_dict(replace(RECORD, subrecords=(samples.declare_reefer(),)))
    wrong, live = changed(plain, "subrecords.0.decicelsius", 2**15), Validator(json_schema())
    assert [SHIPPED.is_valid(plain), live.is_valid(plain)] == [True, True]
    assert [SHIPPED.is_valid(wrong), live.is_valid(wrong)] == [True, False]


def test_a_subrecord_that_has_the_name_of_another_class():
    @egts.subrecord(egts.Service.TELEDATA, 201, "MINE", egts.layout.uint(1, "N", "n"))
    class Record(egts.Subrecord, frozen=True, kw_only=True):
        n: int

    plain, live = egts.to_dict(replace(RECORD, subrecords=(Record(n=1),))), Validator(json_schema())
    assert live.is_valid(plain)
    assert not live.is_valid(changed(plain, "subrecords.0.n", 256))


def test_blocks_of_a_user_and_malformed_ones():
    era_msd.register_schema("1.9", "M DEFINITIONS ::= BEGIN T ::= SEQUENCE { a BOOLEAN } END")
    era_msd.register_schema("1.8", era_msd.Era2011Data)
    blocks = (
        era_msd.AdditionalData.from_value({"a": True}, "1.9"),
        era_msd.AdditionalData.from_value(era_msd.Era2011Data(oid=1, id=1, severe=True), "1.8"),
        era_msd.AdditionalData("1.4.1", b""),
    )
    for validator in (SHIPPED, Validator(json_schema())):
        assert all(
            validator.is_valid(era_msd.to_dict(replace(MSD, additional_data=b))) for b in blocks
        )


ITEM, INNER = "records.0.subrecords.0", "records.1.subrecords.0.msd"


@pytest.mark.parametrize(
    ("path", "item"),
    [
        ("packet_id", 65536),
        ("packet_id", "7"),
        ("version", 3),
        ("signature", "ABC"),
        ("origin", {"sender": 1}),
        ("records.0.service", "telemetry"),
        ("records.0.time", "noon"),
        (ITEM, {}),
        (ITEM, {"kind": "pos_data"}),
        (ITEM, {"kind": "raw", "code": 256, "data": ""}),
        (f"{ITEM}.latitude", 91),
        (f"{ITEM}.latitude", None),
        (f"{ITEM}.longtitude", 0),
        (f"{ITEM}.valid", 1),
        (f"{ITEM}.wire", {"speed_raw": 2**14}),
        (f"{INNER}.latitude", 91),
        (f"{INNER}.vin", "I" * 17),
        (f"{INNER}.vehicle_type", "M4"),
        (f"{INNER}.propulsion", ["coal"]),
        (f"{INNER}.recent_n1.latitude_delta", 512),
        (f"{INNER}.additional_data", {"oid": "1.4.1"}),
        (f"{INNER}.additional_data", {"oid": "1.4.1", "value": {"severity": 2048}}),
        (INNER, {"latitude": 1}),
    ],
)
def test_it_refuses_what_the_reader_refuses(path, item):
    wrong = changed(egts.to_dict(PACKET), path, item)
    assert not SHIPPED.is_valid(wrong)
    if path != "origin":
        with pytest.raises(era_msd.EncodeError):
            egts.from_dict(wrong)
