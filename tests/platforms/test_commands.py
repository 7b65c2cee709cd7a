"""Every command as a process, with pipes, files and sockets, and with only what Windows has."""

import io
import json
import os
import re
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256
from pathlib import Path

import pytest

from era_msd import egts
from era_msd._cli import windows
from era_msd._intake import sources
from tests.platforms.bare import NAMES
from tests.support.examples import V2, V3
from tests.support.loopback import WAIT_S, dead_port
from tests.support.packets import SIMPLE, packet, record, sub
from tests.support.processes import next_line, started

CALL = packet(record(10, sub(40, b"\1" + V2)))
STRICT = "-P", "-X", "warn_default_encoding", "-W", "error::EncodingWarning"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bare(*words):
    return started([sys.executable, *STRICT, Path(__file__).with_name("bare.py"), *map(str, words)])


def output(*words, stdin=b""):
    with bare(*words) as process:
        out, err = process.communicate(stdin, WAIT_S)
    assert process.returncode == 0, err
    return out


def test_encode_and_explain():
    invite = output("encode", "--wrap", "sip", "--lat", "55.75", "--lon", "37.62")
    assert (b"\r\n\r\n" in invite, b"\r\r\n" in invite) == (True, False)
    assert b"55.750000" in output("explain", stdin=invite)


def test_decode_writes_the_same_bytes_to_a_pipe_and_to_a_file():
    os.mkdir("журнал")
    table = f"time,unit,msd\r\n1965-01-02 03:04:05,Лада,{V3.hex()}\r\n"
    Path("журнал", "ё.csv").write_bytes(table.encode("cp1251"))
    Path("a.csv").write_bytes(b"old")
    words = "decode", "журнал", "--format", "csv", "--timezone", "Europe/Moscow"
    assert output(*words, "-o", "a.csv") == b""
    assert output(*words) == (written := Path("a.csv").read_bytes())
    assert "Лада".encode() in written
    assert b"1965-01-02T03:04:05+03:00" in written
    assert sorted(os.listdir()) == ["a.csv", "журнал"]


def test_check_reads_an_archive_from_a_pipe():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("a.hex", V3.hex())
    with bare("check", "--format", "html") as process:
        page = process.communicate(file.getvalue(), WAIT_S)[0].decode()
    assert "ECALLEXAMPLE02020" in page
    assert sha256(file.getvalue()).hexdigest() in page


def test_crash(run, monkeypatch):
    """In this process, since scipy is slow to start."""
    for module, names in NAMES.items():
        for name in names.split():
            monkeypatch.delattr(module, name, raising=False)
    table = "время, мс;x, g;y, g;z, g\r\n0;20;0;0\r\n100;20;0;0\r\n"
    assert run("crash", stdin=table.encode("utf-16")).out.startswith("ASI15     1.667")


def test_verify():
    Path("keys.txt").write_bytes(f"0 = {bytes(32).hex()}\r\n".encode("utf-16"))
    signed = egts.encode(egts.sign(egts.decode(SIMPLE), bytes(32)))
    assert b"valid" in output("verify", "--keys", "keys.txt", stdin=signed)


def test_command():
    assert egts.decode(bytes.fromhex(output("command", "get:ECALL_ON").decode())).records


def test_serve_and_send():
    Path("a.jsonl").write_bytes(b"{}\n")
    words = "serve", "-o", "a.jsonl", "--log", "a.log", "--port"
    with bare(*words, 0, "--until", "closed") as server:
        port = int(re.search(rb":(\d+)", next_line(server, server.stderr))[1])
        sent = output("send", f"127.0.0.1:{port}", "--terminal-id", 7, stdin=CALL)
        assert b"1 of 1 record acknowledged" in sent
        assert (server.communicate(timeout=WAIT_S)[0], server.returncode) == (b"", 0)
    old, new, rest = Path("a.jsonl").read_bytes().split(b"\n")
    assert (old, json.loads(new)["object_id"], new[-1:], rest) == (b"{}", 7, b"}", b"")
    assert CALL[-20:-2].hex().upper() in Path("a.log").read_text("ascii").upper()


def test_a_pipe_cannot_seek_and_tells_when_it_is_silent():
    reading, writing = os.pipe()
    with open(reading, "rb") as file, ThreadPoolExecutor(1) as pool, open(writing, "wb", 0) as end:
        assert not sources.can_seek(file)
        chunks = sources.chunks_of(file)
        end.write(b"a")
        assert [pool.submit(next, chunks).result(WAIT_S) for _ in range(2)] == [b"a", b""]


def test_the_words_of_a_refused_connection(run):
    with dead_port() as port:
        status, _, err = run("send", f"127.0.0.1:{port}", "--terminal-id", 7, stdin=CALL)
    assert (status, "Unknown error" in err, f"127.0.0.1:{port}: " in err) == (1, False, True)


def test_wildcards_where_no_shell_expands_them(run, monkeypatch):
    monkeypatch.setattr(windows, "HERE", True)
    for name, data in (("[1]b.hex", V3), ("[1]a.hex", V2), ("1c.hex", V2)):
        Path(name).write_text(data.hex())
    assert run("decode", "--json", "[1]*.hex") == run("decode", "--json", "[1]a.hex", "[1]b.hex")
    assert "'*.log' is no file" in run("decode", "*.log").err
    assert "is an input" in run("decode", "?c.hex", "-o", "1c.hex").err
