import json
import re
from typing import Annotated

import pytest

import era_msd
from era_msd import Msd, egts, sms
from tests.web.samples import MSD, PACKET, SAMPLES, WHOLE, changed

fastapi = pytest.importorskip("fastapi")
pytest.importorskip("httpx2")

from fastapi.testclient import TestClient
from pydantic import BaseModel


class Call(BaseModel):
    msd: Msd
    packet: egts.Packet | None = None


app = fastapi.FastAPI()
client = TestClient(app)
Message = Msd | egts.Packet | sms.Carried


def add_echo(cls, path):
    @app.post(path)
    def echo(value: Annotated[cls, fastapi.Body()]) -> cls:
        return value


for number, (_, sample) in enumerate(SAMPLES):
    add_echo(type(sample), f"/echo/{number}")
add_echo(Message | None, "/any")


@app.post("/many", response_model=list[Message])
def many(values: list[Message]):
    return values


@app.post("/call")
def call(value: Call) -> Call:
    return value


@app.get("/plain", response_model=Msd)
def plain():
    return {"vin": MSD.vin}


@app.get("/unannotated")
def unannotated():
    return MSD


@pytest.mark.parametrize("number", range(len(SAMPLES)))
def test_a_body_and_a_response(number):
    module, value = SAMPLES[number]
    assert client.post(f"/echo/{number}", json=module.to_dict(value)).json() == module.to_dict(
        value
    )


def test_lists_unions_and_models():
    values = [era_msd.to_dict(MSD), egts.to_dict(PACKET), sms.to_dict(WHOLE)]
    assert client.post("/many", json=values).json() == values
    assert [client.post("/any", json=value).json() for value in values] == values
    assert client.post("/call", json={"msd": values[0]}).json() == {
        "msd": values[0],
        "packet": None,
    }
    assert client.get("/plain").json() == era_msd.to_dict(Msd.create(vin=MSD.vin))


@pytest.mark.parametrize(
    ("key", "item", "place"),
    [
        ("latitude", 91, ["latitude"]),
        ("latitude", float("nan"), ["latitude"]),
        ("vin", "\ud800" * 17, ["vin"]),
        ("\ud800", float("inf"), ["\\ud800"]),
        ("wire", {"quirks": {"\ud800": "1"}}, None),
        ("{error}", 1, []),
    ],
    ids=ascii,
)
def test_a_refusal(key, item, place):
    body = json.dumps({"msd": changed(era_msd.to_dict(MSD), key, item)})
    answer = client.post("/call", content=body, headers={"content-type": "application/json"})
    assert answer.status_code == 422
    assert place is None or answer.json()["detail"][0]["loc"] == ["body", "msd", *place]


def test_a_response_needs_its_type_and_a_body_its_mark():
    with pytest.raises(ValueError, match="not iterable"):
        client.get("/unannotated")
    bare = fastapi.FastAPI()

    @bare.post("/")
    def take(msd: Msd) -> None:
        pass

    answer = TestClient(bare).post("/", json=era_msd.to_dict(MSD))
    assert answer.json()["detail"][0]["loc"] == ["query", "msd"]


def test_openapi():
    document = client.get("/openapi.json").json()
    pytest.importorskip("openapi_spec_validator").validate(document)
    schemas, operation = document["components"]["schemas"], document["paths"]["/echo/0"]["post"]
    assert {"Msd", "Packet", "Record", "Subrecord", "PosData", "SipMessage"} <= schemas.keys()
    assert {"$ref": "#/components/schemas/Msd"}.items() <= (
        operation["requestBody"]["content"]["application/json"]["schema"].items()
    )
    assert schemas["Msd"]["properties"]["latitude"]["description"] == "Degrees north."
    references = set(re.findall(r'"\$ref": "([^"]*)"', json.dumps(document)))
    assert references == {f"#/components/schemas/{name}" for name in schemas}
