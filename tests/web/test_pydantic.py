import json
import subprocess
import sys

import pytest

import era_msd
from era_msd import Msd, egts, sms
from tests.web import samples
from tests.web.samples import IDS, MSD, PACKET, POSITION, RECORD, SAMPLES, changed

pydantic = pytest.importorskip("pydantic")
Validator = pytest.importorskip("jsonschema").Draft202012Validator


@pytest.mark.parametrize(("module", "value"), SAMPLES, ids=IDS)
def test_a_field(module, value):
    cls = type(value)
    model = pydantic.create_model("Model", one=(cls, ...), more=(list[cls | None], ...))
    made, plain = model(one=value, more=[value, None]), module.to_dict(value)
    expected = {"one": plain, "more": [plain, None]}
    assert made.one is value
    assert made.model_dump() == made.model_dump(mode="json") == expected
    assert json.loads(made.model_dump_json()) == expected
    assert model.model_validate(expected, strict=True) == made
    assert model.model_validate_json(made.model_dump_json()) == made
    for mode in ("validation", "serialization"):
        validator = Validator(model.model_json_schema(mode=mode))
        assert validator.is_valid(expected)
        assert not validator.is_valid(changed(expected, "one.surplus", 1))


def test_a_union():
    adapter = pydantic.TypeAdapter(list[Msd | egts.Packet | egts.Subrecord | sms.Carried | int])
    values = [PACKET, MSD, 5, samples.WHOLE, POSITION]
    assert adapter.dump_python(values)[:3] == [egts.to_dict(PACKET), era_msd.to_dict(MSD), 5]
    assert adapter.validate_json(adapter.dump_json(values)) == values


def test_an_error_of_a_union_names_its_members():
    with pytest.raises(pydantic.ValidationError) as caught:
        pydantic.TypeAdapter(Msd | egts.Packet).validate_python({"kind": "msd", "vin": "x"})
    (first, vin), (second, kind) = (error["loc"] for error in caught.value.errors())
    assert ("Msd" in first, vin, "Packet" in second, kind) == (True, "vin", True, "kind")


def test_include_and_exclude_reach_into_a_message():
    model = pydantic.create_model("Model", msd=(Msd, ...), more=(list[Msd | egts.Packet], ...))
    made, plain = model(msd=MSD, more=[PACKET]), era_msd.to_dict(MSD)
    del plain["vin"]
    assert made.model_dump(exclude={"msd": {"vin"}, "more": True}) == {"msd": plain}
    wanted = {"more": {0: {"records": {"__all__": {"number"}}}}}
    numbers = [{"number": record.number} for record in PACKET.records]
    assert json.loads(made.model_dump_json(include=wanted)) == {"more": [{"records": numbers}]}
    assert pydantic.TypeAdapter(Msd).dump_python(MSD, exclude={"vin"}) == plain


@pytest.mark.parametrize("item", [91, float("nan"), "north"])
def test_an_error_names_the_field(item):
    model = pydantic.create_model("Model", packet=(egts.Packet, ...))
    wrong = {"packet": changed(egts.to_dict(PACKET), "records.0.subrecords.0.latitude", item)}
    with pytest.raises(pydantic.ValidationError) as caught:
        model.model_validate_json(json.dumps(wrong))
    (error,) = caught.value.errors()
    assert error["loc"] == ("packet", "records", 0, "subrecords", 0, "latitude")
    assert str(item) in error["msg"]


def test_a_value_of_another_class_is_refused():
    class Mine(Msd, frozen=True, kw_only=True):
        pass

    for cls, value in ((Msd, PACKET), (egts.Record, POSITION), (Mine, era_msd.to_dict(MSD))):
        with pytest.raises(pydantic.ValidationError):
            pydantic.TypeAdapter(cls).validate_python(value)


def test_a_subrecord_of_a_user():
    reefer = samples.declare_reefer()
    for cls in (type(reefer), egts.Subrecord):
        adapter = pydantic.TypeAdapter(cls)
        assert adapter.validate_json(adapter.dump_json(reefer)) == reefer
        assert '"decicelsius"' in json.dumps(adapter.json_schema())


def test_a_model_that_has_the_name_of_our_class():
    model = pydantic.create_model("Record", ours=(egts.Record, ...))
    outer = pydantic.create_model("Outer", item=(model, ...))
    validator = Validator(outer.model_json_schema())
    assert validator.is_valid({"item": {"ours": egts.to_dict(RECORD)}})
    assert not validator.is_valid({"item": egts.to_dict(RECORD)})


def test_the_description_of_a_field_stays_with_the_field():
    model = pydantic.create_model("Model", msd=(Msd, pydantic.Field(MSD, description="The last")))
    schema = model.model_json_schema()
    assert schema["properties"]["msd"]["description"] == "The last"
    assert schema["$defs"]["Msd"]["description"].startswith("The Minimum Set of Data")


def test_import_loads_neither_pydantic_nor_a_schema():
    code = "import sys, era_msd.sms, era_msd.sip, era_msd.egts2; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "era_msd.egts" in loaded
    assert [name for name in loaded if "pydantic" in name or name.endswith("forms.schema")] == []
