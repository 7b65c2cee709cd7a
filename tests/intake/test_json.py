import base64
import json
from datetime import datetime

import pytest

import era_msd
from era_msd import egts, sms
from tests.egts.test_signing import KEY, WHOLE, teledata
from tests.support.examples import V3
from tests.support.packets import SIMPLE
from tests.support.reading import HEX, MSDS, each, found, last_origin, told

NOON, PEER = "2026-05-04T12:00:00+00:00", "192.0.2.7:5001"
ROWS = [{"ts": NOON, "peer": PEER, "raw": text} for text in HEX]
LAYERS = {"frame.time_epoch": ["1777896000.000"], "ip.src": ["192.0.2.7"], "tcp.srcport": ["5001"]}

SHAPES = {
    "array": ROWS,
    "nested": {"total": 3, "hits": {"hits": [{"_source": row} for row in ROWS]}},
    "map": {f"call{n}": row for n, row in enumerate(ROWS)},
    "around": {"ts": NOON, "peer": PEER, "frames": HEX},
    "columns": {"columns": list(ROWS[0]), "data": [list(row.values()) for row in ROWS]},
    "lists": {"values": [list(row.values()) for row in ROWS]},
    "parts": [
        {"@timestamp": NOON, "source": {"ip": "192.0.2.7", "port": 5001}, "raw": list(data)}
        for data in MSDS
    ],
    "tshark": [{"layers": LAYERS | {"tcp.payload": [data.hex(":")]}} for data in MSDS],
    "base64": [row | {"raw": base64.b64encode(bytes.fromhex(row["raw"])).decode()} for row in ROWS],
    "log": [{"log": f"{NOON} rx {PEER} {text}\n"} for text in HEX],
    "twice": [row | {"copy": row["raw"], "kind": "msd"} for row in ROWS],
}


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("name", SHAPES)
def test_any_nesting_keeps_the_origin(name, indent):
    assert told(last_origin(json.dumps(SHAPES[name], indent=indent))) == (NOON, PEER, None)


@pytest.mark.parametrize(
    "spelt",
    [
        [octet - 256 * (octet > 127) for octet in V3],
        [f"0x{octet:02x}" for octet in V3],
        dict(enumerate(V3)),
        {"type": "Buffer", "data": list(V3)},
        base64.b64encode(V3).decode(),
    ],
    ids=["Java", "strings", "Uint8Array", "Buffer", "base64"],
)
def test_bytes_as_languages_write_them(spelt):
    assert found(json.dumps({"a": [spelt, spelt], "b": spelt})) == ([V3] * 3, [])
    assert found(json.dumps({"a": [[spelt, spelt]]})) == ([V3] * 2, [])


def test_a_number_is_kept_as_it_is_written():
    text = each('{"speed": 12.50, "ok": true, "none": null, "raw": "@"}')
    assert last_origin(text).columns == {"speed": "12.50", "ok": "true"}


@pytest.mark.parametrize(
    "line",
    ['{"raw": "@"}\nTraceback:\n  File "a"', '{"raw": "@",}', '[1, "@"]', '\x1e{"raw": "@"}'],
)
def test_lines_that_are_not_all_objects(line):
    assert found(each(line)) == (MSDS, [])


@pytest.mark.parametrize("indent", [None, 2])
def test_a_file_that_is_cut_short_gives_what_is_whole(indent):
    text = json.dumps({"calls": ROWS * 2}, indent=indent)
    messages, errors = found(text[: text.rindex(HEX[0]) - 12])
    assert (messages, errors) == (MSDS, ["line 1: not JSON: it is cut short"])


@pytest.mark.parametrize("kind", ["msd", "egts", "sms", "egts2", "sip"])
def test_a_torn_line_of_our_own_is_an_error(kind):
    whole = json.dumps({"raw": HEX[0]})
    messages, errors = found(f'{whole}\n{{"kind": "{kind}", "vers')
    assert (messages, errors) == (MSDS[:1], ["line 2: not JSON: unterminated string"])


def test_a_document_larger_than_the_buffer_is_taken_apart(monkeypatch):
    monkeypatch.setattr("era_msd._intake.jsontext._LARGE", 1000)
    rows = [{"raw": text, "pad": " " * 1000} for text in HEX]
    assert found(json.dumps({"a": {"peer": PEER, "b": rows * 80}})) == (MSDS * 80, [])


@pytest.mark.parametrize("depth", [70, 5000])
def test_what_is_nested_too_deeply_costs_only_itself(depth):
    messages, errors = found('{"a":' * depth + "1" + "}" * depth + "\n" + each('{"raw": "@"}'))
    assert (messages, len(errors)) == (MSDS, 1)
    assert "nested deeper than 64 levels" in errors[0]


def _traffic():
    long = era_msd.Msd.create(additional_data=era_msd.AdditionalData("1.9", bytes(100)))
    pdus = *sms.msd_to_pdus(long, "+79001234567"), *sms.command_to_pdus(sms.request_msd(), "112")
    return [V3, SIMPLE, *pdus]


@pytest.mark.parametrize("indent", [None, 1])
def test_our_own_json_is_input(run, indent):
    table = "time,peer,raw\n" + "".join(f"{NOON},{PEER},{data.hex()}\n" for data in _traffic())
    ours = run("decode", "--json", stdin=table).out
    text = json.dumps(list(map(json.loads, ours.splitlines())), indent=1) if indent else ours
    assert run("decode", "--json", stdin=text) == (0, ours, "")
    assert run("decode", stdin=text) == run("decode", stdin=table)
    assert run("encode", stdin=text).out.split() == [data.hex().upper() for data in _traffic()]
    for command, word in (("explain", " bytes: line"), ("check", "\n")):
        given, again = run(command, stdin=table), run(command, stdin=text)
        assert (again.status, again.out.count(word)) == (given.status, given.out.count(word))
        assert word in again.out


def test_crash_and_verify_take_our_own_json(run, tmp_path):
    (keys := tmp_path / "keys").write_text(f"1 = {KEY.hex()}")
    samples = [egts.AccelSample(delay_ms=1, x_raw=9 * n, y_raw=0, z_raw=0) for n in range(90)]
    item = egts.AccelData.create(time=datetime.fromisoformat(NOON), samples=samples)
    crash = egts.Packet(packet_id=1, records=[egts.Record(number=1, service=10, subrecords=[item])])
    for command, packet in ((["crash"], crash), (["verify", "--keys", keys], teledata(*WHOLE))):
        text = (packet if isinstance(packet, bytes) else egts.encode(packet)).hex()
        expected, ours = run(*command, stdin=text), run("decode", "--json", stdin=text).out
        assert expected.status == 0
        assert run(*command, stdin=ours) == expected
        assert run(*command, stdin=json.dumps(json.loads(ours), indent=1)) == expected


def test_a_fault_in_our_own_json_is_named(run):
    ours = run("decode", "--json", stdin=each("@")).out
    messages, errors = found(ours.replace('"latitude": 52.22123', '"latitude": "north"'))
    assert (len(messages), errors[-1][:16]) == (3 - len(errors), "line 3: latitude")
    assert found(ours.replace('"msd"', '"MSD"', 1))[1][0].startswith("line 1: kind: 'MSD' is none")
