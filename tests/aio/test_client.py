"""`aio.connect`, against mocks of public servers and against `aio.serve`."""

import asyncio
import logging
import ssl

import pytest
from msgspec.structs import replace

from era_msd import aio, egts
from tests.support import servers
from tests.support.loopback import (
    PATIENT,
    certificate,
    counter,
    dead_port,
    listening,
    until,
    value_of,
    within,
)
from tests.support.servers import SERVERS, Server

DENIED = egts.ResultCode.AUTH_DENIED
ITEM = egts.AbsCntrData(number=1, value=5)


def connect(server, identity=7, timers=PATIENT, **settings):
    return aio.connect("127.0.0.1", server.port, identity, timers=timers, **settings)


class Mute(Server):
    """It logs a terminal in, and keeps its other answers in `withheld`."""

    withheld = b""

    def receive(self, data):
        is_login, answer = not self.logins, super().receive(data)
        self.withheld += b"" if is_login else answer
        return answer if is_login else b""


class Dropping(Server):
    """It hangs up when data come."""

    def receive(self, data):
        if self.logins and any(r.service == 2 for r in egts_records(data)):
            raise ConnectionError
        return super().receive(data)


def egts_records(data):
    return [record for packet in egts.StreamDecoder().feed(data) for record in packet.records]


@pytest.mark.parametrize("mock", SERVERS.values(), ids=SERVERS)
def test_each_server_stores_each_record_once(mock):
    async def main():
        async with (
            listening(lambda n: mock()) as server,
            connect(server, max_pending=128) as client,
        ):
            sent = await asyncio.gather(*(client.send_records([counter(n)]) for n in range(300)))
            assert (client.login.peer_id, client.connected, client.close_reason) == (7, True, None)
        assert len(sent) == 300 and not client.unacknowledged and not client.connected
        return server

    server = within(main())
    assert (server.values, len(server.mocks)) == (list(range(300)), 1)


@pytest.mark.parametrize("mock", SERVERS.values(), ids=SERVERS)
def test_a_refused_login_is_not_tried_again(mock):
    async def main():
        async with listening(lambda n: mock(login_result=DENIED)) as server:
            with pytest.raises(aio.LoginRefusedError, match="refused with AUTH_DENIED") as caught:
                async with connect(server, retry_first=True):
                    pass
        return caught.value.result, len(server.mocks)

    assert within(main()) == (DENIED, 1)


def test_a_strict_client_does_not_take_a_miscoded_result():
    async def log_in(server):
        async with connect(server, tolerant=False):
            pass

    async def main():
        async with listening(lambda n: servers.Traccar()) as server:
            task = asyncio.create_task(log_in(server))
            await until(lambda: server.mocks and server.mocks[0].logins)
            server.writers[0].close()
            with pytest.raises(aio.ConnectionClosedError):
                await task

    within(main())


def test_a_refused_record_is_not_sent_again():
    async def main():
        async with listening(lambda n: Server(record_result=136)) as server, connect(server) as c:
            with pytest.raises(aio.RecordRefusedError) as caught:
                await c.send([ITEM], object_id=9)
            verdicts = await (await c.submit([counter(1), counter(2)]))
        assert (caught.value.record.object_id, caught.value.result) == (9, 136)
        assert caught.value.record.source_on_device
        assert [(v.record.subrecords[0].value, v.ok) for v in verdicts] == [(1, False), (2, False)]

    within(main())


def test_what_was_not_acknowledged_goes_again_in_order():
    class Partial(Mute):
        def receive(self, data):
            answer = super().receive(data)
            if len(self.stored) == 6:
                kept = [item for item in self.stored if value_of(item) in (1, 2, 3)]
                answer += self.response(60000, [(item, 0) for item in kept])
            return answer

    async def main():
        mocks, events = (Partial, Dropping, Server), []
        async with (
            listening(lambda n: mocks[n]()) as server,
            connect(server, on_event=events.append) as client,
        ):
            outcomes = [await client.submit([counter(n), counter(n + 1)]) for n in (0, 2, 4)]
            await outcomes[1]
            assert client.unacknowledged == (counter(0), counter(4), counter(5))
            server.writers[0].close()
            await until(lambda: any(isinstance(event, egts.Closed) for event in events))
            await client.send_records([counter(6)])
            await client.flush()
        first, _, last = server.mocks
        assert [value_of(item) for item in last.stored] == [0, 4, 5, 6]
        assert not {item.number for item in first.stored} & {item.number for item in last.stored}
        assert [v.record.subrecords[0].value for v in outcomes[0].result()] == [0, 1]

    within(main())


def test_senders_wait_for_room_and_a_cancelled_one_is_withdrawn():
    async def main():
        async with (
            listening(lambda n: Server() if n else Mute()) as server,
            connect(server, max_pending=3) as client,
        ):
            tasks = [asyncio.create_task(client.send_records([counter(n)])) for n in range(6)]
            await until(lambda: len(server.stored) == 3)
            assert len(client.unacknowledged) == 3
            tasks[1].cancel()
            tasks[4].cancel()
            await until(lambda: len(server.stored) == 4)
            server.writers[0].close()
            await asyncio.wait(tasks)
        return server.values

    assert within(main()) == [0, 1, 2, 3, 0, 2, 3, 5]


@pytest.mark.parametrize(
    ("later", "retries", "connections", "reason"),
    [
        (lambda: Server(login_result=DENIED), None, 4, "refused with AUTH_DENIED"),
        (Dropping, 2, 3, "closed|failed"),
        (Server, 0, 1, "closed|failed"),
    ],
)
def test_giving_up(later, retries, connections, reason):
    async def main():
        async with (
            listening(lambda n: later() if n else Dropping()) as server,
            connect(server, retries=retries, max_pending=1) as client,
        ):
            calls = client.send_records([counter(1)]), client.send([ITEM]), anext(client)
            errors = await asyncio.gather(*calls, client.flush(), return_exceptions=True)
            assert all(isinstance(error, aio.ConnectionClosedError) for error in errors)
            with pytest.raises(aio.ConnectionClosedError, match=reason):
                await client.command(egts.CommandData.get(egts.ParameterCode.UNIT_ID))
        assert (client.unacknowledged, len(server.mocks)) == ((counter(1),), connections)

    within(main())


def test_the_pauses_double_up_to_a_limit(caplog, monkeypatch):
    monkeypatch.setattr("random.uniform", lambda low, high: high)
    caplog.set_level(logging.INFO, "era_msd.aio")

    async def main(port, **settings):
        with pytest.raises(ConnectionRefusedError):
            async with aio.connect("127.0.0.1", port, 7, timers=PATIENT, **settings):
                pass
        return [round(64 * line.args[-1] / PATIENT.reconnect_s) for line in caplog.records]

    with dead_port() as port:
        assert within(main(port)) == []
        assert within(main(port, retry_first=True, retries=8)) == [1, 2, 4, 8, 16, 32, 64, 64]


def test_leaving_waits_for_verdicts_but_not_for_ever(caplog):
    async def main():
        async with listening(lambda n: Mute() if n else Server()) as server:
            async with connect(server) as client:
                delivered = await client.submit([counter(1)])
            async with connect(server, close_s=0.01) as client:
                lost = await client.submit([counter(2)])
            with pytest.raises(KeyError):
                async with connect(server, close_s=3600) as failing:
                    await failing.submit([counter(3)])
                    raise KeyError
        assert delivered.result()[0].ok and isinstance(lost.exception(), aio.ConnectionClosedError)
        assert (client.unacknowledged, failing.unacknowledged) == ((counter(2),), (counter(3),))
        assert [event async for event in client] == []
        # On Windows, the mock's listener has a task of its own.
        assert [t for t in asyncio.all_tasks() - before if "accept_coro" not in repr(t)] == []

    async def outer():
        before.update(asyncio.all_tasks())
        await main()

    before = set()
    within(outer())
    assert caplog.messages == ["the client ends with 1 record unacknowledged"]


def test_records_of_the_server_come_across_connections():
    async def main():
        async with (
            listening(lambda n: servers.RnisPassive()) as server,
            connect(server, egts.DispatcherIdentity(dispatcher_id=3)) as client,
        ):
            seen = [await anext(client) for _ in range(3)]
            server.writers[0].close()
            seen.append(await anext(client))
            client.refuse(seen[-1])
            seen.append(await anext(client))
            client.accept(seen[-1])
            seen.append(await anext(client))
        assert [event.object_id for event in seen] == [101, 102, 103] * 2
        return server.mocks[1]

    mock = within(main())
    assert mock.verdicts == list(zip(mock.pushed, [egts.ResultCode.PROC_DENIED, 0, 0], strict=True))


def test_a_record_that_another_task_holds_is_not_acknowledged_at_the_end():
    async def main():
        async with listening(lambda n: servers.RnisPassive()) as server, connect(server) as client:
            await asyncio.create_task(anext(client))
        return server.mocks[0].verdicts

    assert within(main()) == []


def test_what_cannot_be_sent_fails_alone():
    async def main():
        async with listening(lambda n: Mute()) as server, connect(server, close_s=0) as client:
            with pytest.raises(egts.EncodeError, match="value"):
                await client.submit([counter(2**24)])
            with pytest.raises(ValueError, match="at least one record"):
                await client.submit([])
            command = egts.CommandData.get(egts.ParameterCode.UNIT_ID, command_id=1)
            await client.submit([egts.Record(number=0, service=4, subrecords=(command,))])
            with pytest.raises(egts.ConnectionStateError, match="command_id"):
                await client.send([command])
            assert client.connected
        for settings in ({"max_pending": 0}, {"retries": -1}, {"version": 3}):
            with pytest.raises(ValueError, match=next(iter(settings))):
                async with connect(server, **settings):
                    pass

    within(main())


def test_with_our_own_server_over_tls(tmp_path):
    path, context = certificate(tmp_path)
    trust, parts = ssl.create_default_context(cafile=path), []

    async def handler(peer):
        async for event in peer:
            [item] = event.record.subrecords
            peer.accept(event)
            if isinstance(item, egts.CommandData):
                await peer.send([item.confirm(value=42)])
            else:
                parts.append(item)

    async def main():
        settings = {"ask_password": True, "ssl": context, "timers": PATIENT}
        async with aio.serve(handler, **settings) as server:
            with pytest.raises(ssl.SSLCertVerificationError):
                async with connect(server, ssl=True, retry_first=True):
                    pass
            with pytest.raises(aio.ConnectionClosedError, match="asks for a password"):
                async with connect(server, ssl=trust, retry_first=True):
                    pass
            secret = egts.AuthInfo(user_name="u", password="p")
            async with connect(server, ssl=trust, credentials=secret) as client:
                assert client.get_extra_info("peercert")["subject"] == ((("commonName", "test"),),)
                await client.send_image(bytes(3000))
                return await client.command(egts.CommandData.get(egts.ParameterCode.UNIT_ID))

    assert within(main()).value == 42
    assert egts.join_image(parts).data == bytes(3000)


def test_a_forwarder_does_not_log_in():
    async def main():
        async with listening(lambda n: Server()) as server, connect(server, None) as client:
            await client.send([ITEM])
        return client.login, server.mocks[0].logins, server.values

    assert within(main()) == (None, [], [5])


def test_a_handshake_has_a_time_limit():
    class Deaf:
        def receive(self, data):
            return b""

    async def main():
        async with listening(lambda n: Deaf()) as server:
            with pytest.raises(TimeoutError, match=r"no connection within 0\.05 s"):
                async with connect(server, ssl=True, timers=replace(PATIENT, login_s=0.05)):
                    pass
            await until(lambda: server.tasks)

    within(main())
