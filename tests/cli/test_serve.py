"""`era-msd serve`: who gets in, its guards and limits, and its end."""

import asyncio
import json
import os
import signal
import socket
import ssl
import sys
import threading

import pytest
from msgspec.structs import replace

from era_msd import egts
from era_msd._cli.console import Console
from era_msd._cli.serving import journal, process, reports, store, traffic
from era_msd.egts import ResultCode
from tests.support.loopback import WAIT_S, certificate, until, within
from tests.support.serving import line, packet

OK = ResultCode.OK


@pytest.mark.parametrize(
    ("identity", "password", "let_in"),
    [
        (7, "two words#", True),
        (7, "wrong", False),
        (7, "", False),
        (8, None, True),
        (9, "two words#", False),
        (egts.DispatcherIdentity(dispatcher_id=5), "пароль", True),
        (None, None, False),
    ],
)
def test_only_the_allowed_get_in(served, tmp_path, identity, password, let_in):
    (tmp_path / "fleet").write_text("# Buses\n7 two words#\r\n\n8\n5=пароль\n", "utf-8")
    credentials = None if password is None else egts.AuthInfo(user_name="u", password=password)

    async def work():
        async with (
            served.running("--allow", tmp_path / "fleet", "-v") as port,
            line(port, identity, wait=False, credentials=credentials) as unit,
        ):
            await unit.until(lambda: unit.connection.can_send or unit.connection.closed)
            unit.write(packet(1))
            while not unit.verdicts and await unit.step():
                pass
            return unit.verdicts.get(1)

    assert (within(work()) == OK, served.values) == (let_in, [1] * let_in)
    assert ("logged in as" in served.err) == let_in
    assert "words" not in served.err


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("--host 127.0.0.2", 2, "needs --allow FILE, or --allow-any"),
        ("--host 127.0.0.2 --allow=", 2, "--allow is empty"),
        ("--allow good --allow-any", 2, "not allowed with"),
        ("--port 65536", 2, "no number from 0 to 65535"),
        ("--idle -1", 2, "no number of seconds"),
        ("stray", 2, "unrecognized arguments: stray"),
        ("--tls-key good", 2, "goes with --tls-cert"),
        ("--log -", 2, "needs a file"),
        ("-o new --log ./new", 2, "-o and --log are the same file"),
        ("-o good --allow good", 2, "-o and --allow are the same file"),
        ("--allow missing", 1, "missing: No such file"),
        ("--allow empty", 1, "holds no id"),
        ("--allow bad", 1, "bad, line 2: expected an id"),
        ("--allow twice", 1, "line 2: that id is given twice"),
        ("--allow long", 1, "at most 32 characters"),
        ("--tls-cert good", 1, "expected a certificate and its key"),
        ("--tls-cert missing", 1, "missing: No such file"),
        ("-o missing/records", 1, "missing/records: No such file"),
    ],
)
def test_refusals_come_before_any_bind(command, tmp_path, monkeypatch, arguments, status, words):
    files = {"good": "7 s3cret", "empty": "# none", "bad": "7\ns3cret", "twice": "7\n7 s3cret"}
    for name, text in {**files, "long": "7 " + "s3cret" * 6}.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(process.Server, "_listen", None)
    monkeypatch.setattr(Console, "abandon_output", lambda self: None)
    found, _, err = command("serve", "--port", "0", *arguments.split())
    assert (found, words in err, "s3cret" in err) == (status, True, False)


def test_a_port_or_a_file_that_is_taken(served, command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        status, _, err = command("serve", "--port", port, "--host", "localhost", "--idle", "0")
    assert (status, f"cannot listen on 127.0.0.1:{port}: " in err) == (1, True)
    first = journal.Journal.open(str(served.path), store.TORN, private=False, durable=True)
    status, _, err = command("serve", "--port", 0, "-o", served.path)
    first.close()
    assert (status, "another receiver is writing to it" in err) == (1, True)


@pytest.mark.parametrize("portable", [False, True])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_it_once_what_came_is_answered(served, monkeypatch, number, portable):
    before, syncing, may_end = signal.getsignal(number), threading.Event(), threading.Event()
    monkeypatch.setattr(journal, "_sync", lambda _: (syncing.set(), may_end.wait(WAIT_S)))
    if portable:
        for name in "add_signal_handler", "remove_signal_handler":
            monkeypatch.setattr(
                asyncio.SelectorEventLoop, name, getattr(asyncio.AbstractEventLoop, name)
            )
        monkeypatch.setitem(sys.modules, "fcntl", None)
        monkeypatch.setattr(store.poller, "AVAILABLE", False)
        monkeypatch.setitem(sys.modules, "resource", None)

    async def work():
        async with served.running() as port, line(port) as unit:
            unit.write(packet(1))
            await until(syncing.is_set)
            signal.raise_signal(number)
            await served.receiver._stopping.wait()
            await asyncio.sleep(0)
            may_end.set()
            await served.task
            return await unit.to_the_end()

    assert (within(work()), served.values, served.console.status) == ({1: OK}, [1], 0)
    assert signal.getsignal(number) == before


def test_standard_output_and_its_reader_going_away(served, monkeypatch):
    reading, writing = os.pipe()

    async def work():
        async with served.running(output=False) as port, line(port) as unit:
            unit.write(packet(1))
            await unit.answered(1)
            first = json.loads(os.read(reading, 9999))
            os.close(reading)
            unit.write(packet(2))
            await served.task
            return first["number"], await unit.to_the_end()

    with open(writing, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert within(work()) == (1, {1: OK})
    assert "standard output: Broken pipe" in served.err


@pytest.mark.parametrize("slow", [False, True])
def test_a_log_that_fails_holds_no_record_back(served, monkeypatch, slow):
    if slow:
        monkeypatch.setattr(traffic, "MAX_WAITING", -1)
    elif not os.path.exists("/dev/full"):
        pytest.skip("there is no /dev/full")
    assert served.take(packet(1), "--log", served.log if slow else "/dev/full") == {1: OK}
    assert served.err.count("some traffic is not logged") == 1


def test_warnings_about_peers_are_few(served, monkeypatch):
    monkeypatch.setattr(reports, "PERIOD_S", WAIT_S)
    assert served.take(b"".join(b"junk" + packet(n) for n in range(30))).keys() == set(range(30))
    assert served.err.count("warning: damage: 4 bytes") == reports.MAX_WARNINGS
    assert "10 more warnings" in served.err


def test_the_limits_and_the_address(served):
    astray = replace(egts.decode(packet(1)), route=egts.Route(peer=1, recipient=3, ttl=5))
    assert served.take(egts.encode(astray) + packet(2), "--address", 2, "--no-tolerance") == {2: OK}

    async def work(*arguments):
        async with served.running(*arguments) as port, line(port, None), line(port, None) as unit:
            await unit.to_the_end()
        return served.err

    assert "closed: the server is full" in within(work("--max-peers", 1))
    assert "closed: no packet came" in within(work("--idle", "0.01"))


def test_peers_are_kept_within_the_limit_of_open_files(served, monkeypatch):
    resource, raised = pytest.importorskip("resource"), []
    monkeypatch.setattr(resource, "getrlimit", lambda _: (256, 1024))
    monkeypatch.setattr(resource, "setrlimit", lambda _, limits: raised.append(limits))
    served.take(b"", "--max-peers", 5000)
    assert (raised, "room for 896 peers" in served.err) == ([(1024, 1024)], True)


def test_a_fault_in_one_record_is_not_acknowledged_and_harms_no_other(served, monkeypatch, caplog):
    text = store.text
    monkeypatch.setattr(store, "text", lambda record: text(record) if record.number else 1 / 0)

    async def terminal(port, number):
        async with line(port) as unit:
            for _ in range(2):
                await everyone.wait()
                unit.write(packet(number, packet_id=len(unit.sent)))
                await unit.step()
            return unit.verdicts

    async def work():
        async with served.running() as port:
            return await asyncio.gather(*(terminal(port, n) for n in range(20)))

    everyone = asyncio.Barrier(20)
    assert within(work()) == [{}, *({n: OK} for n in range(1, 20))]
    assert "ZeroDivisionError" in caplog.text


def test_a_peer_that_is_slow_to_read_gets_every_answer_in_order(served, monkeypatch):
    peers, opened, count = [], store.StoringPeer._open, 1200

    def narrow(peer, transport):
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2048)
        transport.set_write_buffer_limits(1000)
        peers.append(peer)
        opened(peer, transport)

    async def work():
        async with served.running() as port:
            with socket.socket() as unit:
                unit.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
                unit.connect(("127.0.0.1", port))
                reader, writer = await asyncio.open_connection(sock=unit)
                writer.transport.pause_reading()
                writer.write(b"".join(map(packet, range(count))))
                await until(lambda: peers and peers[0]._congested)
                assert not peers[0]._transport.is_reading()
                assert peers[0]._lent is None
                writer.transport.resume_reading()
                writer.write_eof()
                answers = egts.StreamDecoder().feed(await reader.read())
                writer.close()
                await writer.wait_closed()
                return [answer.response_packet_id - 100 for answer in answers]

    monkeypatch.setattr(store.StoringPeer, "_open", narrow)
    assert within(work()) == served.values == list(range(count))


def test_tls(served, tmp_path):
    path, _ = certificate(tmp_path)

    async def work():
        async with (
            served.running("--tls-cert", tmp_path / "cert", "--tls-key", tmp_path / "key") as port,
            line(port, ssl=ssl.create_default_context(cafile=path)) as unit,
        ):
            unit.write(packet(1))
            await unit.answered(1)

    within(work())
    assert served.values == [1]
