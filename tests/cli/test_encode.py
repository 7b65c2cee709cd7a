import json
import os
import sys

import pytest

import era_msd
from era_msd._cli.main import main
from tests.support.examples import V1, V2, V3

HEX = "".join(f"{data.hex().upper()}\n" for data in (V1, V2, V3))
OBJECTS = [json.loads(era_msd.to_json(era_msd.decode(data))) for data in (V1, V2, V3)]


def test_round_trip(run):
    assert run("encode", stdin=run("decode", "--json", stdin=HEX).out) == (0, HEX, "")


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(OBJECTS),
        json.dumps(OBJECTS, indent=2),
        json.dumps(OBJECTS, indent=0),
        "".join(json.dumps(value, indent="\t") for value in OBJECTS).replace("\n", "\r\n"),
    ],
    ids=["array", "indented array", "flat array", "indented objects"],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_json_as_editors_save_it(run, text, encoding):
    assert run("encode", stdin=text.encode(encoding)) == (0, HEX, "")


@pytest.mark.parametrize(
    "bad",
    [
        '{"vin": "AB',
        '{"a": [',
        "{",
        "nonsense",
        '{"a":',
        '{"version":3},"latitude":1}',
        "[1]",
        '{"vni": 1}',
        "}",
    ],
)
def test_a_bad_line_does_not_stop_the_rest(run, bad):
    lines = [json.dumps(value) for value in OBJECTS]
    status, out, err = run("encode", stdin="\n".join([lines[0], bad, *lines[1:]]))
    assert (status, out) == (1, HEX)
    assert err.startswith("era-msd: line 2: ")
    assert err.count("\n") == 1


def test_options_give_the_worked_example(run):
    options = (
        "--msd-version 3 --vin ECALLEXAMPLE02020 --lat 52,22123 --lon 5.2387 --heading 90 "
        "--time 2020-01-26T01:45:31+03:00 --automatic --propulsion gasoline,electric "
        "--occupants 2 --recent-n1 52.22123,5.238978 --recent-n2 52,22123;5,239811"
    )
    assert run("encode", *options.split()) == (0, f"{V3.hex().upper()}\n", "")


def test_options_build_the_era_block(run):
    options = "--lat -33,9 --lon -70.6 --severity 190 --crash front --failures mic-failure"
    out = run("encode", *options.split(), "--coordinate-system", "PZ-90", "--time", "now").out
    msd = era_msd.decode(bytes.fromhex(out))
    block = msd.additional_data.value
    assert (msd.position, msd.additional_data.oid) == ((-33.9, -70.6), "1.4.2")
    assert (block.severity, block.crash_info.kinds) == (190, ("front",))
    assert block.diagnostics.failures == ("mic_failure",)


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--lat 91 --lon 0", 1, "outside -90..90"),
        ("--vin SHORT", 1, "must have 17"),
        ("--time 2020-01-01T00:00", 1, "no time zone"),
        ("--crash roof", 1, "none of front"),
        ("missing.json", 1, "No such file"),
        ("--lat north --lon 0", 2, "not a number"),
        ("--lat 1", 2, "go together"),
        ("--oid 1.2", 2, "go together"),
        ("--data 00 --severity 1", 2, "no room"),
        ("--recent-n1 55,7,37,6", 2, "not a latitude and a longitude"),
        ("--automatic file.json", 2, "either"),
    ],
)
def test_refusals(run, options, status, message):
    result = run("encode", *options.split())
    assert (result.status, result.out) == (status, "")
    assert message in result.err


def test_an_object_wrapped_by_hand(run):
    assert run("encode", stdin='{"additional_data":\n{"oid": "1.2", "data": ""}}').status == 0


def test_options_do_not_drop_json_silently(run):
    assert "no JSON is read" in run("encode", "--message-id", 2, stdin=json.dumps(OBJECTS[0])).err


@pytest.mark.parametrize("by_pipe", [False, True][: 1 if sys.platform == "win32" else 2])
@pytest.mark.parametrize("data", [b"", b'{"latitude": 1, "longitude": 2}'])
def test_a_vin_does_not_replace_that_of_waiting_json(tmp_path, monkeypatch, capsys, by_pipe, data):
    (source := tmp_path / "call.json").write_bytes(data)
    if by_pipe:
        source, end = os.pipe()
        os.write(end, data)
        os.close(end)
    with open(source) as file:
        monkeypatch.setattr("sys.stdin", file)
        assert main(["encode", "--vin", "XTA210990Y1234567"]) == 0
        assert file.read() == data.decode()
    assert ("no position: with these options" in capsys.readouterr().err) == bool(data)


@pytest.mark.parametrize("time", ["1777896000", "1777896000.7", "1777896000000"])
def test_unix_time(run, time):
    options = "encode", "--vin", "XTA210990Y1234567", "--time"
    assert run(*options, time) == run(*options, "2026-05-04T12:00:00Z")
    assert run(*options, time).status == 0
