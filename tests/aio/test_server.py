"""`aio.serve`: when records are acknowledged, who gets in, the limits, and the end."""

import asyncio
import socket
import ssl
import struct
from functools import partial

import pytest
from msgspec.structs import replace

from era_msd import aio, egts
from era_msd.egts import ResultCode
from tests.support.common import posix_only
from tests.support.loopback import PATIENT, WAIT_S, certificate, until, within
from tests.support.serving import line, packet, value

OK = ResultCode.OK
serve = partial(aio.serve, timers=PATIENT, close_s=WAIT_S)


def keeping(values):
    async def handler(peer):
        async for event in peer:
            values.append(value(event))

    return handler


@pytest.mark.parametrize(
    ("ending", "answered"),
    [
        ("next", {1: OK, 2: OK}),
        ("return", {1: OK}),
        ("raise", {}),
        ("cancel", {}),
        ("close", {}),
        ("accept, raise", {1: OK}),
        ("refuse, return", {1: ResultCode.IO_ERROR}),
    ],
)
def test_a_record_is_acknowledged_only_once_it_is_taken(ending, answered, caplog):
    async def handler(peer):
        event = await anext(peer)
        if "next" in ending:
            await anext(peer)
        if "accept" in ending:
            peer.accept(event)
        if "refuse" in ending:
            peer.refuse(event, ResultCode.IO_ERROR)
        if "close" in ending:
            await peer.close()
        if "cancel" in ending:
            asyncio.current_task().cancel()
            await asyncio.sleep(WAIT_S)
        if "raise" in ending:
            raise LookupError("the database is gone")

    async def main():
        async with serve(handler) as server, line(server.port) as unit:
            unit.write(packet(1) + packet(2))
            return await unit.to_the_end()

    assert within(main()) == answered
    assert ("the database is gone" in caplog.text) == ("raise" in ending)


@pytest.mark.parametrize("max_queue", [1, 1024])
def test_batches_are_acknowledged_whole_and_a_failed_one_not_at_all(max_queue):
    batches = []

    async def handler(peer):
        with pytest.raises(ValueError, match="at least 1"):
            peer.batches(0)
        async for events in peer.batches(limit=3):
            batches.append([value(event) for event in events])
            events.clear()
            if len(batches) == 2:
                raise OSError

    async def main():
        async with serve(handler, max_queue=max_queue) as server, line(server.port) as unit:
            unit.write(packet(1, 2) + packet(3) + packet(4, 5))
            return await unit.to_the_end()

    assert within(main()) == {1: OK, 2: OK, 3: OK}
    assert batches == [[1, 2, 3], [4, 5]]


def test_a_bad_peer_and_a_failing_handler_harm_no_other(caplog):
    values, told = [], []

    async def handler(peer):
        assert peer.login.peer_id != 13
        await keeping(values)(peer)

    def on_event(peer, event):
        told.append(type(event))
        raise RuntimeError("a listener with a bug")

    async def main():
        async with serve(handler, on_event=on_event) as server, line(server.port) as good:
            async with line(server.port, 13, wait=False) as unlucky:
                await unlucky.to_the_end()
            async with line(server.port, None) as stranger:
                stranger.write(b"GET / HTTP/1.1\r\n\r\n" + packet(9))
                await stranger.answered(9)
                assert stranger.verdicts == {9: ResultCode.AUTH_DENIED}
                assert [peer.login.peer_id for peer in server.peers] == [7]
            good.write(packet(1))
            await good.answered(1)

    within(main())
    assert values == [1]
    assert {egts.LoggedIn, egts.Damage, egts.Closed} <= set(told)
    assert "the handler of <Peer 13 at 127.0.0.1:" in caplog.text


async def slowly(verdict, login):
    await asyncio.sleep(0)
    return verdict(login)


@pytest.mark.parametrize("wrap", [lambda verdict: verdict, lambda v: partial(slowly, v)])
@pytest.mark.parametrize(
    ("verdict", "told"),
    [
        (lambda login: login.credentials.password == "secret", [egts.LoggedIn]),
        (lambda login: False, [egts.LoginRefused]),
        (lambda login: ("a", "row"), [egts.LoginRefused]),
        (lambda login: 1 / 0, []),
    ],
)
def test_the_login_is_checked(wrap, verdict, told, caplog):
    peers = []

    async def handler(peer):
        peers.append(peer.login.peer_id)

    async def main():
        credentials = egts.AuthInfo(user_name="unit", password="secret")
        async with (
            serve(handler, check_login=wrap(verdict), ask_password=True) as server,
            line(server.port, wait=False, credentials=credentials) as unit,
        ):
            await unit.to_the_end()
            return list(map(type, unit.seen(egts.LoggedIn | egts.LoginRefused)))

    assert within(main()) == told
    assert peers == [7] * (told == [egts.LoggedIn])
    assert ("ZeroDivisionError" in caplog.text) == (not told)


def test_records_right_behind_a_login_wait_for_its_verdict():
    values = []

    async def main():
        async with (
            serve(keeping(values), check_login=partial(slowly, bool)) as server,
            line(server.port, wait=False) as unit,
        ):
            unit.write(packet(1))
            await unit.answered(1)
            return unit.verdicts

    assert (within(main()), values) == ({1: OK}, [1])


def test_a_login_that_shares_its_packet_with_data_gets_its_result():
    identity = egts.Record(number=0, service=1, subrecords=(egts.TermIdentity(terminal_id=7),))
    shared = egts.Packet(packet_id=1, records=(identity, *egts.decode(packet(1)).records))

    async def main():
        async with serve(keeping([])) as server, line(server.port, None) as unit:
            unit.write(egts.encode(shared))
            await unit.until(lambda: len(unit.packets) == 2)
            return unit.packets

    response, result = within(main())
    assert response.response_packet_id == 1
    assert result.records[0].subrecords == (egts.AuthResult(result=OK),)


def test_a_check_that_hangs_is_cancelled():
    checks = []

    def check(login):
        checks.append(asyncio.get_running_loop().create_future())
        return checks[0]

    async def main():
        async with (
            serve(keeping([]), check_login=check) as server,
            line(server.port, wait=False),
        ):
            await until(lambda: checks)

    within(main())
    assert checks[0].cancelled()


def test_a_terminal_without_an_id_is_configured():
    parts = egts.split_image(b"id=9", egts.ObjectHeader(object_type=egts.ObjectType.CONFIGURATION))

    async def main():
        async with (
            serve(keeping([]), check_login=lambda login: parts) as server,
            line(server.port, 0, wait=False) as unit,
        ):
            return (await unit.record()).record.subrecords

    assert within(main()) == tuple(parts)


def test_a_forwarder_needs_no_login_if_so_told():
    seen = []

    async def handler(peer):
        async for event in peer:
            seen.append((peer.login, event.object_id, peer.remote_address[0]))
        seen.append(peer.close_reason)

    async def main():
        with socket.create_server(("127.0.0.1", 0)) as own:
            async with (
                serve(handler, sock=own, backlog=5, require_login=False) as server,
                line(server.port, None) as unit,
            ):
                unit.write(packet(1, object_id=44))
                unit.writer.write_eof()  # It still gets its answer.
                return await unit.to_the_end()

    assert within(main()) == {1: OK}
    assert seen == [(None, 44, "127.0.0.1"), "the peer closed the connection"]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"timers": egts.Timers(login_s=0.01)}, "login"),
        ({"timers": egts.Timers(idle_s=0.01), "require_login": False}, "no packet came"),
    ],
)
def test_a_silent_peer_is_dropped(options, reason):
    told = []

    async def main():
        async with (
            serve(keeping([]), on_event=lambda _, event: told.append(event), **options) as server,
            line(server.port, None) as unit,
        ):
            await unit.to_the_end()

    within(main())
    assert reason in told[0].reason


@posix_only
def test_a_reset_is_told():
    told = []

    async def main():
        async with serve(keeping([]), on_event=lambda _, event: told.append(event)) as server:
            async with line(server.port) as unit:
                linger = socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
                unit.writer.get_extra_info("socket").setsockopt(*linger)
            await until(lambda: not server.peers)

    within(main())
    assert told[-1].reason.startswith("the connection failed: ")


def test_peers_beyond_the_limit_are_closed_until_there_is_room():
    async def main():
        async with serve(keeping([]), max_peers=1) as server:
            async with line(server.port), line(server.port, 8, wait=False) as second:
                await second.to_the_end()
                assert not second.came
            await until(lambda: not server._connected)
            async with line(server.port, 9):
                return [peer.login.peer_id for peer in server.peers]

    assert within(main()) == [9]


@pytest.mark.parametrize("max_queue", [10, 100_000])
def test_a_flood_waits_in_the_socket_and_none_of_it_is_turned_away(max_queue):
    values, count, go = [], 1500, asyncio.Event()

    async def handler(peer):
        await go.wait()
        await keeping(values)(peer)

    async def main():
        async with serve(handler, max_queue=max_queue) as server, line(server.port) as unit:
            unit.write(b"".join(map(packet, range(count))))
            [peer] = server.peers
            await until(lambda: not peer._transport.is_reading())
            assert len(peer._queue) < min(max_queue, 512) + 400
            peer._connection._heard -= 10**6
            peer._connection._timers = replace(PATIENT, idle_s=10**5)
            peer._timer.cancel()
            peer._tick()  # It has been silent for ages, but only because it is not read.
            assert peer.close_reason is None
            go.set()
            await unit.until(lambda: len(unit.verdicts) == count)
            return {item.result for item in unit.packets}

    assert within(main()) == {OK, None}
    assert values == list(range(count))


def test_two_readers_are_refused():
    errors = []

    async def handler(peer):
        first = asyncio.ensure_future(anext(peer))
        await asyncio.sleep(0)
        errors.extend(await asyncio.gather(anext(peer), return_exceptions=True))
        first.cancel()

    async def main():
        async with serve(handler) as server, line(server.port, wait=False) as unit:
            await unit.to_the_end()

    within(main())
    assert "another task" in str(errors[0])


def test_a_shutdown_answers_what_has_come_and_takes_no_more():
    values, go = [], asyncio.Event()

    async def handler(peer):
        async for event in peer:
            values.append(value(event))
            await go.wait()

    async def main():
        async with serve(handler) as server, line(server.port) as unit:
            unit.write(packet(1, 2))
            await until(lambda: values)
            server.close()
            await server.serve_forever()
            unit.write(packet(3))
            await asyncio.sleep(0.01)
            go.set()
            assert (server.sockets, server.peers) == ((), ())
            return await unit.to_the_end()

    assert (within(main()), values) == ({1: OK, 2: OK}, [1, 2])


def test_a_shutdown_cancels_a_handler_that_does_not_end():
    tasks = []

    async def handler(peer):
        await anext(peer)
        tasks.append(asyncio.current_task())
        await asyncio.sleep(WAIT_S)

    async def terminal(port):
        async with line(port) as unit:
            unit.write(packet(1))
            return await unit.to_the_end()

    async def main():
        async with serve(handler, close_s=0.01) as server:
            verdicts = asyncio.create_task(terminal(server.port))
            await until(lambda: tasks)
        assert tasks[0].cancelled()
        return await verdicts

    assert within(main()) == {}


@pytest.mark.parametrize("options", [{"max_peers": 0}, {"max_queue": 0}, {"version": 3}])
def test_a_wrong_setting_raises_at_once(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        within(serve(keeping([]), **options).__aenter__())


def test_tls(tmp_path):
    path, context = certificate(tmp_path)
    ciphers = []

    async def handler(peer):
        async for _ in peer:
            ciphers.append(peer.get_extra_info("cipher"))

    async def main():
        async with serve(handler, ssl=context) as server:
            async with line(server.port, wait=False) as plain:
                await plain.reader.read()
            async with line(server.port, ssl=ssl.create_default_context(cafile=path)) as unit:
                unit.write(b"".join(map(packet, range(600))))
                await unit.answered(599)
                unit.writer.close()
                await until(lambda: not server._connected)

    within(main())
    assert len(ciphers) == 600
    assert all(ciphers)
