"""`era-msd send`, against mocks of public servers and against `aio.serve`."""

import asyncio
import errno
import io
import os
import re
import ssl
import subprocess
import sys
import threading
from datetime import UTC, datetime, time

import pytest
from msgspec.structs import replace

import era_msd
from era_msd import aio, egts, sms
from era_msd._cli.main import main
from era_msd._cli.sending import courier, settings
from era_msd._cli.sending.loads import Load
from era_msd._cli.sending.pace import Pace
from era_msd.lab import Origin, Place
from tests.support import servers
from tests.support.loopback import (
    PATIENT,
    WAIT_S,
    certificate,
    counter,
    dead_port,
    listening,
    until,
    within,
)
from tests.support.packets import SIMPLE, packet
from tests.support.servers import SERVERS, Server

MSD = era_msd.encode(era_msd.Msd.create(vin="XTA210990Y1234567", latitude=55.75, longitude=37.62))
LOGIN = egts.Record(number=0, service=1, subrecords=(egts.TermIdentity(terminal_id=55),))
ANSWER = egts.RecordResponse(record_number=1)


def line(*records):
    return egts.encode(egts.Packet(packet_id=1, records=records)).hex() + "\n"


def counters(count):
    return "".join(line(counter(n)) for n in range(count))


@pytest.fixture(autouse=True)
def _patient(monkeypatch):
    monkeypatch.setattr(settings, "TIMERS", PATIENT)


@pytest.fixture
def send(run):
    """Gives the result of the command, and the server that it talked to."""

    def send(make, *arguments, stdin="", login=("--terminal-id", 7), **options):
        async def main():
            async with listening(make, **options) as server:
                words = "send", f"127.0.0.1:{server.port}", *login, *arguments
                return await asyncio.to_thread(run, *words, stdin=stdin), server

        return within(main())

    return send


@pytest.mark.parametrize("mock", SERVERS.values(), ids=SERVERS)
def test_each_server_stores_each_record_once(send, mock):
    (status, out, err), server = send(lambda n: mock(), stdin=counters(200))
    assert (status, out.splitlines()[-1]) == (0, "200 of 200 records acknowledged")
    assert server.values == list(range(200))
    assert ("warning: tolerated" in err) == (mock is not servers.Rnis)
    assert out.count("POS_DATA") == (3 if mock is servers.RnisPassive else 0)


def test_what_is_sent_of_an_input(send):
    mixed = replace(counter(3), subrecords=(ANSWER, *counter(3).subrecords))
    text = line(counter(0)) + line(LOGIN, counter(1)) + line(counter(2, object_id=8), mixed)
    text += line(replace(mixed, subrecords=(ANSWER,))) + line(counter(4))
    pdus = [pdu.hex() for pdu in sms.msd_to_pdus(era_msd.decode(MSD), "112")]
    arguments = "-", MSD.hex(), *pdus, "--object-id", 3
    result, server = send(lambda n: Server(), *arguments, stdin=text, login=["--dispatcher-id=9"])
    assert result == (0, "7 of 7 records acknowledged\n", "")
    assert [record.object_id for record in server.stored] == [3, 55, 8, 8, 55, 3, 3]
    assert server.values[:5] == [0, 1, 2, 3, 4]
    assert [(r.service, r.subrecords) for r in server.stored[5:]] == [
        (10, ((40, b"\1" + MSD),))
    ] * 2
    assert [login.subrecords for login in server.mocks[0].logins] == [((5, b"\0\x09\0\0\0"),)]


def test_a_packet_that_the_object_ids_overfill_is_split(send):
    big = replace(counter(0), subrecords=(egts.RawSubrecord(code=99, data=bytes(645)),))
    result, server = send(lambda n: Server(), "--object-id", 1, stdin=line(*[big] * 100))
    assert (result.status, len(server.stored)) == (0, 100)


def test_what_cannot_be_sent_is_told_and_the_rest_goes(send):
    egts2 = "000100000207E30A0E0B341D343930313534323033323337353138072A850306360101"
    command = egts.CommandData.get(egts.ParameterCode.UNIT_ID, command_id=1)
    twice = line(egts.Record(number=0, service=4, subrecords=(command, command)))
    wide = egts.Packet(packet_id=1, records=(counter(1, object_id=2**40),), long_oid=True)
    inputs = packet(b"abc", flags=8).hex(), egts2, twice, egts.to_json(wide), SIMPLE.hex()
    (status, _, err), server = send(lambda n: Server(), *inputs)
    assert (status, len(server.stored)) == (1, 1)
    for number, cause in enumerate(["the packet is encrypted", "a message of EGTS 2.0"], 1):
        assert f"argument {number}: not sent: {cause}" in err
    assert err.count("not sent") == 4 and err.endswith("1 of 3 records acknowledged\n")


def test_refusals(send):
    (status, _, err), _ = send(lambda n: Server(record_result=136), stdin=counters(30))
    assert status == 1 and err.count("was refused") == 20
    assert err.startswith("era-msd: line 1: record 0 was refused with PROC_SRC_DENIED\n")
    assert err.endswith("0 of 30 records acknowledged, 30 refused with PROC_SRC_DENIED\n")
    (status, _, err), server = send(lambda n: Server(login_result=151), stdin=counters(500))
    assert (status, len(server.mocks)) == (1, 1)
    assert "the login was refused with AUTH_DENIED" in err and "not read to its end" in err


class HangingUp(Server):
    def receive(self, data):
        answer = super().receive(data)
        if self.stored:
            self.stored.clear()
            raise ConnectionError
        return answer


def test_a_lost_connection(send):
    def make(number):
        return Server() if number else HangingUp()

    (status, _, err), server = send(make, stdin=counters(100))
    assert (status, server.values) == (0, list(range(100)))
    assert err.endswith("may come twice; connected again\n")
    (status, _, err), server = send(lambda n: HangingUp(), "--retries", 2, SIMPLE.hex())
    assert (status, len(server.mocks)) == (1, 3) and "0 of 1 record acknowledged" in err


def test_a_server_that_never_gives_a_verdict(send, monkeypatch):
    class Undecided(Server):
        def response(self, pid, verdicts):
            return super().response(pid, [(item, item.service - 1) for item, _ in verdicts])

    monkeypatch.setattr(settings, "TIMERS", replace(PATIENT, response_s=0.05, resends=0))
    connect = aio.connect  # The connection stays patient, and only the command is not.
    monkeypatch.setattr(aio, "connect", lambda *a, **k: connect(*a, **k | {"timers": PATIENT}))
    (status, _, err), _ = send(lambda n: Undecided(), SIMPLE.hex())
    assert status == 1 and "no record has had a verdict for 0.1 s" in err


def test_a_late_refusal_undoes_a_presumed_yes(send):
    class Slow(Server):
        def response(self, pid, verdicts):
            late = [(self.stored[0], 136), *verdicts] if len(self.stored) == 2 else []
            return super().response(pid, late if self.stored else verdicts)

    (status, _, err), _ = send(lambda n: Slow(), "--window", 1, stdin=counters(2))
    assert status == 1
    assert err.endswith("1 of 2 records acknowledged, 1 refused with PROC_SRC_DENIED\n")


def test_no_server(run):
    with dead_port() as port:
        words = "send", f"127.0.0.1:{port}", "--no-login"
        status, _, err = run(*words, "--timeout", 100, SIMPLE.hex())
        assert status == 1 and err.startswith(f"era-msd: 127.0.0.1:{port}: Connection refused\n")
        assert run(*words, line(LOGIN)) == (1, "", "era-msd: the input has no record to send\n")
        assert "absent: cannot be used for TLS" in run(*words, "--tls-ca", "absent", "00").err


def test_the_words_for_errors():
    lost = aio.ConnectionClosedError()
    lost.__cause__ = ConnectionRefusedError(errno.ECONNREFUSED, "Connect call failed")
    assert re.fullmatch("cannot connect again: .*onnection.* refused.*", courier._words(lost))
    assert courier._words(ConnectionResetError()) == "the server closed the connection"


def test_a_password_and_tls(run, tmp_path):
    path, context = certificate(tmp_path)
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_verify_locations(path)
    (tmp_path / "secret").write_bytes("па роль\r\n".encode())
    logins = []

    async def handler(peer):
        logins.extend([event.login async for event in peer])

    async def main():
        async with aio.serve(handler, ask_password=True, ssl=context, timers=PATIENT) as server:
            words = "send", f"127.0.0.1:{server.port}", "--terminal-id", 7, SIMPLE.hex()
            tls = "--tls-ca", path, "--tls-cert", path
            login = "--password-file", tmp_path / "secret", "--imei", "1" * 15
            tries = ("--tls",), tls, (*tls, *login), (*tls, "--user=u", "--password=p")
            return [await asyncio.to_thread(run, *words, *more) for more in tries]

    results = within(main())
    assert [result.status for result in results] == [1, 1, 0, 0]
    assert "TLS failed: certificate verify failed" in results[0].err
    assert "asks for a password" in results[1].err
    found = [(x.credentials.user_name, x.credentials.password, x.imei) for x in logins]
    assert found == [("7", "па роль", "1" * 15), ("u", "p", None)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "one of the arguments --terminal-id"),
        ("--terminal-id 4294967296", "the login: terminal_id"),
        ("--terminal-id -1", "is no number"),
        ("--terminal-id 1 --object-id 4294967296", "--object-id: object_id"),
        ("--terminal-id 1 --password ☃", "password: is too long, or not in CP-1251"),
        ("--terminal-id 1 --user u", "--user goes with"),
        ("--terminal-id 1 --password-file -", "both the password and the messages"),
        ("--no-login --password p", "needs a login"),
        ("--no-login --imei 1", "--imei goes with"),
        ("--no-login --tls-key k", "--tls-key goes with"),
        ("--no-login --speed 0", "no number above 0"),
        ("--no-login --vendor acme", "no known vendor"),
    ],
)
def test_bad_usage(run, arguments, message):
    with dead_port() as port:
        status, _, err = run("send", f"127.0.0.1:{port}", *arguments.split())
    assert status == 2 and message in err


@pytest.mark.parametrize("server", ["127.0.0.1", "127.0.0.1:0", "127.0.0.1:65536", "::1:5"])
def test_a_bad_address(run, server):
    status, _, err = run("send", server, "--no-login")
    assert status == 2 and "is not like" in err


def pauses(*moments, speed=1):
    pace = Pace(speed, 100)
    loads = (
        Load((each,), Origin(Place()))
        if isinstance(each, egts.Record)
        else Load((), Origin(Place(), each))
        for each in moments
    )
    return [pace.pause_before(load) for load in loads]


def test_the_pace():
    seen = [datetime.fromtimestamp(n, UTC) for n in (10, 14, 12, 16, 1000)]
    assert pauses(*seen, None, speed=2) == [0, 2, 0, 1, 100, 0]
    assert pauses(time(23, 59, 59), time(0, 0, 1), time(23, 59, 58)) == [0, 2, 0]
    position = egts.decode(SIMPLE).records[0]
    start = position.subrecords[0].timestamp
    later = [counter(1, timestamp=seconds) for seconds in (start + 5, 2**32 - 1, start + 7)]
    assert pauses(position, *later) == [0, 5, 0, 2]


def test_replaying_at_the_pace(send, monkeypatch):
    asked, pause_before = [], Pace.pause_before
    monkeypatch.setattr(Pace, "pause_before", lambda *a: asked.append(p := pause_before(*a)) or p)
    text = "".join(f"2026-01-31 12:00:{n}0 {line(counter(n))}" for n in (0, 1, 3))
    result, server = send(lambda n: Server(), "--speed", 1000, stdin=text)
    assert (result.status, server.values, asked) == (0, [0, 1, 3], [0, 0.01, 0.02])
    assert "no pace to keep" in send(lambda n: Server(), "--pace", stdin=counters(2))[0].err


def test_progress_on_a_terminal(send, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    assert send(lambda n: servers.RnisPassive(), SIMPLE.hex())[0].status == 0
    assert "acknowledged: 0 records" in terminal.getvalue()


def test_records_go_while_a_pipe_is_silent(monkeypatch, capsys):
    source, sink = os.pipe()

    async def talk(pipe):
        async with listening(lambda n: Server()) as server:
            words = ["send", f"127.0.0.1:{server.port}", "--terminal-id", "7"]
            status = asyncio.create_task(asyncio.to_thread(main, words))
            with pipe:
                for n in range(2):
                    pipe.write(line(counter(n)).encode())
                    await until(lambda n=n: len(server.stored) > n)
            return await status

    threads = threading.active_count()
    with open(source) as stdin, open(sink, "wb", buffering=0) as pipe:
        monkeypatch.setattr("sys.stdin", stdin)
        assert within(talk(pipe)) == 0
    assert capsys.readouterr().out == "2 of 2 records acknowledged\n"
    assert threading.active_count() <= threads


def test_an_interruption_tells_how_far_it_came(send, monkeypatch):
    connected = threading.Event()

    def interrupt(self):
        assert connected.wait(WAIT_S)
        raise KeyboardInterrupt

    monkeypatch.setattr(courier.Courier, "finish", interrupt)
    monkeypatch.setattr(Pace, "pause_before", lambda *arguments: 3600)
    result, _ = send(lambda n: connected.set() or Server(), "--pace", SIMPLE.hex())
    assert result == (130, "", "era-msd: 0 of 1 record acknowledged\n")


def test_decode_does_not_load_asyncio():
    code = f"from era_msd._cli.main import main, sys; main(['decode', '{SIMPLE.hex()}']); "
    code += "print('asyncio' in sys.modules)"
    out = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=WAIT_S)
    assert out.endswith("False\n")
