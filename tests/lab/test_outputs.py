import csv
import json
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

import era_msd
from era_msd import EncodeError, EraData, Msd, egts, lab, strategies
from era_msd.lab._incident import _Learnt
from tests.support.examples import V3
from tests.support.packets import POSITION, SIMPLE, packet, record, sub

TRACK = packet(
    record(10, sub(62, "03 D53F0110 05 AA FFFFFF7F FFFFFF3F 7097 2C 8A 00000000 00000000 0000 00"))
)
NO_FIX = packet(record(2, sub(16, POSITION.replace(" 01 ", " 00 "))))


def test_csv(run):
    msd = Msd.create(latitude=-33.9, longitude=18.4, additional_data=EraData(severity=250))
    status, out, _ = run(
        "decode", "--format", "csv", era_msd.encode(msd).hex(), SIMPLE.hex(), TRACK.hex()
    )
    first, second, *track = csv.DictReader(out.splitlines())
    assert (status, first["latitude"], first["severity"], first["time"]) == (0, "-33.9", "250", "")
    assert (second["kind"], second["speed_kmh"], second["object_id"]) == ("position", "60.5", "77")
    assert [(row["time"], row["trusted"]) for row in track[:2]] == [
        ("2018-07-05T20:08:53.500000Z", "false"),
        ("2018-07-05T20:08:54.500000Z", "true"),
    ]


@pytest.mark.parametrize(
    "vin", ["=1+1", "+A", "-A", "@A", " =A", "\t=A", "\r=A", "A;=B", 'A",=B', "\x1b[2J", "A\n=B"]
)
def test_text_from_the_wire_is_no_formula(vin):
    item = egts.MsdData(vin=vin)
    _, line = lab.to_csv(
        [egts.Packet(packet_id=1, records=[egts.Record(number=1, service=10, subrecords=[item])])]
    )
    assert line.isprintable()
    for delimiter in ",;":
        cells = next(csv.reader([line], delimiter=delimiter))
        assert not any(cell.lstrip().startswith(("=", "+", "-", "@")) for cell in cells)


def test_geojson(run):
    messages = V3, era_msd.encode(Msd.create()), SIMPLE, NO_FIX, TRACK
    collection = json.loads(
        run("decode", "--format", "geojson", *(data.hex() for data in messages)).out
    )
    geometries = [feature["geometry"] for feature in collection["features"]]
    assert geometries[0] == {"type": "Point", "coordinates": [5.2387, 52.22123]}
    assert [g and g["type"] for g in geometries] == ["Point", None, "Point", None, "LineString"]
    assert geometries[4]["coordinates"][0] == pytest.approx([45, -45])
    assert json.loads(run("decode", "--format", "geojson", "zz").out)["features"] == []


def test_a_broken_msd_is_not_dropped_silently(run):
    assert (
        "the MSD is malformed"
        in run("decode", "--format", "csv", packet(record(10, sub(40, "0103"))).hex()).err
    )


@given(st.lists(strategies.packets() | strategies.msds(in_range=False), max_size=3))
def test_any_messages(messages):
    assert len({len(row) for row in csv.reader(lab.to_csv(messages))}) == 1
    assert json.loads("\n".join(lab.to_geojson(messages)))["type"] == "FeatureCollection"


def test_incident():
    time = datetime(2026, 1, 31, 12, tzinfo=UTC)
    incident = lab.Incident.from_msd(
        era_msd.decode(V3), call_id="7", call_time=time, casualties=False, address="Тверская, 1"
    )
    value = json.loads(incident.to_json())
    assert (value["msd"]["vin"], value["call_time"], value["language"]) == (
        "ECALLEXAMPLE02020",
        "2026-01-31T12:00:00Z",
        None,
    )
    assert lab.Incident.from_json(incident.to_json()) == incident


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"call_id": None}, "call_id: expected str"),
        ({"casualties": "yes"}, "expected bool"),
        ({"call_time": "2026-01-31T12:00"}, "no time zone"),
        ({"adress": ""}, "did you mean 'address'"),
        ({"msd": {"vin": "1"}}, "msd.vin"),
        ({"kind": "msd"}, "expected 'incident'"),
    ],
)
def test_incident_refusals(changes, message):
    with pytest.raises(EncodeError, match=message):
        lab.Incident.from_json(json.dumps({"call_id": "7"} | changes))


def test_extract():
    found = list(lab.extract(f"AT+X\n{V3.hex(':')}\nnot hex!\n{SIMPLE.hex() * 2}"))
    assert [(item.where, item.kind, item.data) for item in found] == [
        ("line 2", "msd", V3),
        ("line 3", None, b""),
        ("line 4", "egts", SIMPLE),
        ("line 4, offset 48", "egts", SIMPLE),
    ]


def test_the_hints_of_from_msd_name_every_field():
    assert {"msd", "call_id", *_Learnt.__annotations__} == set(lab.Incident.__struct_fields__)
