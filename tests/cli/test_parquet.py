import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import pyarrow.parquet as pq
import pytest

import era_msd
from era_msd import egts, sms, tables
from tests.support.common import posix_only
from tests.support.examples import V1, V2, V3
from tests.support.packets import POSITION, SIMPLE, packet, record, sub
from tests.support.rows import filled, msd_row, position_rows

CARRIED = packet(record(10, sub(40, b"\1" + V2)))


@pytest.fixture
def convert(run, tmp_path):
    def convert(content, *options):
        path = tmp_path / "out.parquet"
        status, out, err = run("decode", "--format", "parquet", "-o", path, *options, stdin=content)
        assert out == ""
        return status, filled(pq.read_table(path)), err

    return convert


def lines(*messages):
    return "\n".join(data.hex() for data in messages)


def test_msds_in_order_from_every_carrier(convert, tmp_path):
    (pdu,) = sms.msd_to_pdus(era_msd.decode(V1), "112")
    status, rows, err = convert(f"{lines(V3, CARRIED, V3[:20], pdu, SIMPLE)}\n{V3.hex(':')}")
    assert rows == list(map(msd_row, [V3, V2, V3[:20], V1, V3]))
    assert status == 1
    assert err.startswith("era-msd: line 3: msd at bit 8: cut short")
    assert err.endswith("left out 1 position; see --table positions\n")
    schema = pq.read_schema(tmp_path / "out.parquet")
    assert list(schema)[:-4] == list(tables.MSD_SCHEMA)
    assert schema.names[-4:] == [f"origin_{n}" for n in ("time", "sender", "receiver", "columns")]
    assert schema.metadata == tables.MSD_SCHEMA.metadata


def test_positions_from_lines(convert):
    status, rows, err = convert(lines(SIMPLE, V3, SIMPLE))
    assert (status, rows) == (0, position_rows(SIMPLE * 2)[0])
    assert "left out 1 MSD; see --table msds" in err


@pytest.mark.parametrize("count", [2, 3000])
def test_a_binary_stream(convert, count):
    stream = SIMPLE * count + b"junk" + CARRIED + SIMPLE
    status, rows, err = convert(stream)
    assert (status, rows) == (1, position_rows(stream)[0])
    assert (err.count("damaged"), "left out 1 MSD" in err) == (1, True)
    status, fast, err = convert(stream, "--table", "positions")
    assert (status, fast) == (1, rows)
    assert f"skipped 4 bytes at offset {count * len(SIMPLE)}" in err
    assert convert(stream, "--table", "msds")[1] == [msd_row(V2)]
    assert convert(CARRIED * count)[1] == [msd_row(V2)] * count
    assert "table of positions is empty" in convert(CARRIED * count, "--table", "positions")[2]


def test_what_has_no_row_is_counted(convert):
    spelt = egts.Record(number=1, service=10, subrecords=[egts.MsdData(vin="1" * 17)])
    assert (
        "left out 1 of MSD_DATA"
        in convert(lines(egts.encode(egts.Packet(packet_id=1, records=[spelt])), V3))[2]
    )


def test_a_broken_line_does_not_choose_the_table(convert):
    tail_first, rows = lines(SIMPLE[7:], SIMPLE), position_rows(SIMPLE)[0]
    closing = "era-msd: warning: skipped 1 line without a message; --strict lists them\n"
    assert convert(tail_first) == (0, rows, closing)
    assert convert(tail_first, "--strict") == (1, rows, "era-msd: line 1: holds no message\n")
    assert convert(lines(V3[:20], SIMPLE))[:2] == (1, rows)
    assert convert(lines(V3[:20], V3))[:2] == (1, [msd_row(V3[:20]), msd_row(V3)])


def test_standard_input_is_not_replaced(tmp_path):
    (path := tmp_path / "a").write_text(V3.hex())
    with path.open() as file:
        command = [sys.executable, "-m", "era_msd", "decode", "-o", path]
        assert subprocess.run(command, stdin=file, capture_output=True, timeout=60).returncode == 2


def test_it_is_written_in_batches(convert, tmp_path, monkeypatch):
    monkeypatch.setattr("era_msd._cli.views.parquet.MAX_ROWS", 10)
    monkeypatch.setattr("era_msd.tables._parquet._GROUP_ROWS", 10)
    rows = [V3] * 24 + [era_msd.encode(era_msd.Msd.create(vehicle_type="L3E"))]
    assert convert(lines(*rows)) == (0, list(map(msd_row, rows)), "")
    assert len(pq.read_table(tmp_path / "out.parquet").group_by("vehicle_type").aggregate([])) == 2
    assert pq.read_metadata(tmp_path / "out.parquet").num_row_groups == 3


def test_a_malformed_msd_in_a_packet_is_a_row(convert):
    status, rows, err = convert(
        lines(packet(record(10, sub(40, b"\1" + V2[:9]), sub(40, b"\2" + V2))), V3)
    )
    assert (status, rows[::2]) == (1, [msd_row(V2[:9]), msd_row(V3)])
    assert "2 is no format" in rows[1]["error"]
    assert "the MSD is malformed" in err


@pytest.mark.parametrize("format", ["parquet", "json", "csv", "geojson"])
def test_a_run_that_reads_nothing_keeps_the_old_file(run, tmp_path, format):
    (path := tmp_path / "old").write_text("old")
    status, _, err = run("decode", "missing.hex", V3[:20].hex(), "--format", format, "-o", path)
    assert (status, path.read_text(), os.listdir(tmp_path)) == (1, "old", ["old"])
    assert "is not written" in err


def test_text_goes_to_a_file_too(run, tmp_path):
    (path := tmp_path / "a.json").touch(0o600)
    assert run("decode", "--json", V3.hex(), "-o", path) == (0, "", "")
    assert path.read_text() == run("decode", "--json", V3.hex(), "-o", "-").out
    assert os.name != "posix" or path.stat().st_mode & 0o777 == 0o600
    assert run("decode", V3.hex(), "-o", os.devnull) == (0, "", "")


def test_bad_usage(run, tmp_path):
    (path := tmp_path / "a.hex").write_text(V3.hex())
    for options, status, message in (
        (["--format", "parquet"], 2, "needs -o FILE"),
        (["--table", "msds"], 2, "goes with --format parquet"),
        (["-o", path], 2, "is an input"),
        (["-o", tmp_path / "no" / "b"], 1, f"no{os.sep}b: No such file"),
    ):
        result = run("decode", path, *options)
        assert (result.status, message in result.err) == (status, True)


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_an_interrupted_run_leaves_the_old_file(tmp_path, name):
    number = getattr(signal, name)
    (path := tmp_path / "a.parquet").write_text("old")
    start = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from era_msd._cli import main; from era_msd._cli.views import parquet;"
        "from era_msd._cli import output; from era_msd.tables import _parquet;"
        "parquet.MAX_ROWS = _parquet._GROUP_ROWS = 100; output._BUFFER = 2; sys.exit(main.main())"
    )
    command = [sys.executable, "-c", start, "decode", "--format", "parquet", "-o", path]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process, ExitStack() as stack:
        stack.callback(process.kill)
        process.stdin.write(f"{V3.hex()}\n".encode() * 800)  # A pipe holds it, so it cannot wait.
        process.stdin.flush()
        deadline = time.monotonic() + 60
        while not any(file.stat().st_size for file in tmp_path.glob(".*.tmp")):
            assert process.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.02)
        process.send_signal(number)
        assert process.wait(60) in (128 + number, -number)
    assert path.read_text() == "old"
    assert len(os.listdir(tmp_path)) == 1 + (number == signal.SIGKILL)


def test_an_msd_that_is_a_pdu_by_chance(run):
    data = bytes.fromhex(
        "0154089533d300e6200420c345a7c01ca7e830a7a226bd7a19d7c86ec426973665f008180820081ae84808"
    )
    assert sms.decode(data)
    assert run("decode", data.hex()) == run("decode", "--as", "msd", data.hex())


def test_an_msd_that_has_a_checksum_by_chance(run):
    msd = era_msd.Msd.create(version=3)
    head = era_msd.encode(msd)[:-2]
    data = head + packet(head[11:])[-2:]
    assert data[3] == 16
    assert run("decode", data.hex()) == run("decode", "--as", "msd", data.hex())


def test_a_position_that_does_not_fit_chooses_its_table(convert):
    packets = packet(record(1)), packet(record(2, sub(16, b"short"))), V3, SIMPLE
    status, rows, err = convert(lines(*packets))
    assert (status, rows) == (1, position_rows(b"".join(packets).replace(V3, b""))[0])
    assert "1 position cannot be read" in err


def test_sensors_as_parquet_and_as_csv(run, tmp_path):
    login = packet(record(1, sub(1, "4D000000 00")))
    data = packet(record(2, sub(16, POSITION), sub(21, "02 7B 25 00 00"), sub(25, "03 090000")))
    log = "".join(
        f"2026-03-01 10:00:00Z RX 192.0.2.1:4000 {p.hex()}\n" for p in (login, data, data)
    )
    expected = [
        ("main_voltage", None, 12.3, "V"),
        ("backup_voltage", None, 3.7, "V"),
        ("internal_voltage", None, 0, "V"),
        ("counter", 3, 9, None),
    ] * 2
    pl = pytest.importorskip("polars")
    for name, read in (("a.parquet", pl.read_parquet), ("a.csv", pl.read_csv)):
        assert run("decode", "--table", "sensors", "-o", tmp_path / name, stdin=log) == (0, "", "")
        table = read(tmp_path / name)
        assert table.select("sensor", "number", "value", "unit").rows() == expected
        assert set(table.select("object_id", "origin_sender").rows()) == {(77, "192.0.2.1:4000")}


@pytest.mark.parametrize(("table", "kind"), [("msds", "msd"), ("positions", "position")])
def test_one_table_as_csv(run, table, kind):
    out = run("decode", "--format", "csv", "--table", table, V3.hex(), SIMPLE.hex()).out
    assert [line.partition(",")[0] for line in out.splitlines()] == ["kind", kind]
