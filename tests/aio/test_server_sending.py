"""What a server awaits of a peer: acknowledgements, confirmations, and firmware."""

import asyncio
import socket
from contextlib import asynccontextmanager

import pytest
from msgspec.structs import replace

from era_msd import aio, egts
from era_msd.egts import CommandData, CommandResult, ResultCode
from tests.support.loopback import PATIENT, counter, until, within
from tests.support.serving import line, packet, value

QUESTION = CommandData.get(egts.ParameterCode.GPRS_APN)


@asynccontextmanager
async def linked(timers=PATIENT, **options):
    """A peer whose handler takes no records, and its terminal."""
    async with (
        aio.serve(aio.Peer.wait_closed, timers=timers, close_s=0.01, **options) as server,
        line(server.port) as unit,
    ):
        yield server.peers[0], unit


async def take(unit, result=ResultCode.OK):
    event = await unit.record()
    (unit.connection.accept if result < 128 else unit.connection.refuse)(event, result)
    unit.flush()
    return event.record.subrecords[0]


def test_records_are_acknowledged_refused_or_left_in_doubt():
    async def main():
        async with linked() as (peer, unit):
            sent, _ = await asyncio.gather(peer.send(counter(1).subrecords), take(unit))
            assert sent.subrecords == counter(1).subrecords
            both = asyncio.create_task(peer.send_records([counter(2), counter(3)]))
            await take(unit)
            await take(unit, ResultCode.IO_ERROR)
            with pytest.raises(aio.RecordRefusedError, match="refused with IO_ERROR") as refusal:
                await both
            assert value(refusal.value) == 3
            doubtful = asyncio.create_task(peer.send(counter(4).subrecords))
            await unit.record()
            unit.writer.close()
            for attempt in doubtful, peer.send(counter(5).subrecords):
                with pytest.raises(aio.ConnectionClosedError):
                    await attempt

    within(main())


def test_a_record_without_an_answer_is_sent_again_and_then_given_up():
    async def main():
        async with linked(replace(PATIENT, response_s=0.005)) as (peer, unit):
            with pytest.raises(aio.ConnectionClosedError, match="not acknowledged"):
                await peer.send(counter(1).subrecords)
            await unit.to_the_end()
            return [r for item in unit.packets for r in item.records if r.service == 2]

    assert len(within(main())) == 4


def test_a_command_gives_its_final_confirmation_though_the_handler_is_behind():
    async def main():
        async with linked(max_queue=1) as (peer, unit):
            unit.write(packet(1, 2, 3))
            await until(lambda: not peer._transport.is_reading())
            answer = asyncio.create_task(peer.command(QUESTION))
            command = await take(unit)
            unit.connection.send([command.confirm(CommandResult.IN_PROGRESS)], 0)
            unit.connection.send([command.confirm(value="internet")], 0)
            unit.flush()
            return await answer

    assert within(main()).value == "internet"


@pytest.mark.parametrize(
    ("verdict", "command_s", "error"),
    [
        (ResultCode.OK, 0.01, TimeoutError),
        (ResultCode.SRVC_DENIED, None, aio.RecordRefusedError),
        (None, None, aio.ConnectionClosedError),
    ],
)
def test_a_command_without_a_confirmation(verdict, command_s, error):
    async def main():
        async with linked(replace(PATIENT, command_s=command_s)) as (peer, unit):
            answer = asyncio.create_task(peer.command(QUESTION))
            await take(unit, verdict or ResultCode.OK)
            if verdict is None:
                unit.writer.close()
            with pytest.raises(error):
                await answer
            assert not peer._confirmations

    within(main())


def test_what_cannot_be_confirmed_is_not_sent_as_a_command(monkeypatch):
    monkeypatch.setattr("era_msd.aio._link.MAX_UNCONFIRMED", 0)

    async def main():
        async with linked() as (peer, _):
            with pytest.raises(ValueError, match="use send"):
                await peer.command(QUESTION.confirm())
            with pytest.raises(RuntimeError, match="wait for their confirmation"):
                await peer.command(QUESTION)

    within(main())


def test_firmware():
    image, steps = bytes(range(250)) * 10, []

    async def main():
        async with linked() as (peer, unit):
            done = asyncio.create_task(peer.send_image(image, progress=lambda *s: steps.append(s)))
            parts = [await take(unit, ResultCode.IN_PROGRESS) for _ in range(2)]
            parts.append(await take(unit))
            await done
            failing = asyncio.create_task(peer.send_image(image))
            await take(unit, ResultCode.IN_PROGRESS)
            await take(unit, ResultCode.NO_RES_AVAIL)
            with pytest.raises(aio.RecordRefusedError):
                await failing
            unfinished = asyncio.create_task(peer.send_image(b"one part"))
            await take(unit, ResultCode.IN_PROGRESS)
            with pytest.raises(aio.RecordRefusedError, match="IN_PROGRESS"):
                await unfinished
            return parts

    assert egts.join_image(within(main())).data == image
    assert steps == [(1, 3), (2, 3), (3, 3)]


@pytest.mark.parametrize("reads", [True, False])
def test_senders_wait_in_order_for_a_peer_that_does_not_read(reads):
    def big(number):
        return [egts.RawSubrecord(code=200, data=bytes([number]) * 60_000)]

    async def main():
        async with linked() as (peer, unit):
            peer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 8192)
            unit.writer.transport.pause_reading()
            tasks = [asyncio.create_task(peer.send(big(n), service=2)) for n in range(12)]
            await until(lambda: len(peer._senders) > 2)
            assert peer._transport.get_write_buffer_size() < 130_000
            tasks.pop(-2).cancel()
            if not reads:
                await peer.close()
                outcomes = await asyncio.gather(*tasks, return_exceptions=True)
                assert {type(outcome) for outcome in outcomes} == {aio.ConnectionClosedError}
                return
            unit.writer.transport.resume_reading()
            assert [(await take(unit)).data[0] for _ in tasks] == [*range(10), 11]
            await asyncio.gather(*tasks)

    within(main())
