"""The files in stored/ were written by a release. Add to them, but never change them."""

import json
from datetime import datetime
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import era_msd
from era_msd import egts, lab, sms, tables

STORED = Path(__file__).with_name("stored")


def samples(name):
    return list(map(json.loads, (STORED / name).read_text("utf-8").splitlines()))


def still_there(old, new):
    """Whether every key has the same value. A later release may add keys."""
    if isinstance(old, dict):
        return all(key in new and still_there(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(still_there, old, new))
    return old == new


@pytest.mark.parametrize(
    "sample",
    [*samples("messages-1.jsonl"), *samples("more-messages-1.jsonl")],
    ids=lambda sample: sample["json"]["kind"],
)
def test_json(run, sample):
    text, options = json.dumps(sample["json"]), sample.get("options", ())
    encoded = run("encode", *options if "--vendor" in options else (), stdin=text)
    assert encoded == (0, "".join(f"{line}\n" for line in sample["hex"]), "")
    written = run("decode", "--json", *options, *sample["hex"]).out
    assert still_there(sample["json"], json.loads(written))
    if module := {"msd": era_msd, "egts": egts}.get(sample["json"]["kind"]):
        assert [module.encode(module.from_json(text)).hex().upper()] == sample["hex"]


def decoded(run, name):
    status, out, _ = run("decode", "--json", STORED / name)
    assert status == 0
    return list(map(json.loads, out.splitlines()))


@pytest.mark.parametrize("name", ["input-1.csv", "origins-1.jsonl"])
def test_origins(run, name):
    old = samples("origins-1.jsonl")
    assert old[-1]["origin"].keys() == {"time", "sender", "receiver", "columns", "call"}
    assert still_there(old, decoded(run, name))


def test_what_serve_stored(run):
    old = samples("records-1.jsonl")
    new = [
        packet["records"][0] | {"origin": packet["origin"]}
        for packet in decoded(run, "records-1.jsonl")
    ]
    for record in (*old, *new):
        record["origin"]["time"] = datetime.fromisoformat(record["origin"]["time"])
    assert len(old) == 4
    assert still_there(old, new)
    logged = [record for packet in decoded(run, "traffic-1.log") for record in packet["records"]]
    for record in old:
        assert any(still_there(record["subrecords"], other["subrecords"]) for other in logged)


@pytest.mark.parametrize("table", ["msds", "positions", "sensors"])
def test_parquet_of_the_command(run, tmp_path, table):
    path = tmp_path / "new.parquet"
    assert run("decode", STORED / "input-1.csv", "--table", table, "-o", path).status == 0
    old, new = pq.read_table(STORED / f"origins-{table}-1.parquet"), pq.read_table(path)
    assert old.schema.metadata == {b"era_msd.table": table.encode(), b"era_msd.format": b"1"}
    assert old.num_rows > 3
    # The order of the names in a dictionary is no part of the format, and differs by backend.
    new = new.select(range(old.num_columns))
    assert (old.schema, old.to_pylist()) == (new.schema, new.to_pylist())


def test_a_single_pdu():
    (sample,) = samples("pdu-1.json")
    pdu = sms.decode(bytes.fromhex(sample["hex"]))
    assert sms.from_dict(sample["json"]) == pdu
    assert still_there(sample["json"], sms.to_dict(pdu))


def test_the_incident():
    text = (STORED / "incident-1.json").read_text("utf-8")
    assert still_there(json.loads(text), json.loads(lab.Incident.from_json(text).to_json()))


def stored_bytes(kind):
    own = (
        s for s in samples("messages-1.jsonl") if s["json"]["kind"] == kind and "options" not in s
    )
    return [bytes.fromhex(sample["hex"][0]) for sample in own]


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("msds", lambda: tables.decode_msds(stored_bytes("msd"))),
        ("positions", lambda: tables.decode_positions(stored_bytes("egts")).table),
    ],
)
def test_parquet(name, make):
    old, new = pq.read_table(STORED / f"{name}-1.parquet"), make()
    assert old.schema.metadata == {b"era_msd.table": name.encode(), b"era_msd.format": b"1"}
    assert old.schema.equals(new.select(old.column_names).schema)
    wording = [column for column in old.column_names if column.endswith("error")]
    old = old.drop_columns(wording)
    assert old.num_rows > 3
    assert old.to_pylist() == new.select(old.column_names).to_pylist()
