"""`era-msd serve` with commands and an image, against terminals that a test drives by hand."""

import asyncio
import runpy

import pytest

from era_msd import aio, egts
from era_msd._cli.serving import process, progress
from era_msd.egts import CommandResult, ResultCode
from tests.support.common import ROOT
from tests.support.loopback import until, within
from tests.support.serving import line, packet

OK, IN_PROGRESS = ResultCode.OK, ResultCode.IN_PROGRESS
IMAGE = bytes(range(250)) * 10
READ, WRITE = "FLEET_IGN_ON_PERIOD?", "FLEET_IGN_ON_PERIOD=20"
DONE = "--until", "done"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fw.bin").write_bytes(IMAGE)


def commands(*texts):
    return [word for text in texts for word in ("--command", text)]


async def take(unit, result=OK):
    """The next subrecord that is sent. With the result None it gets no answer."""
    event = await unit.record()
    if result is not None:
        (unit.connection.accept if result < 128 else unit.connection.refuse)(event, result)
        unit.flush()
    return event.record.subrecords[0]


async def tell(unit, item):
    record = unit.connection.send([item], 0)
    unit.flush()
    await unit.answered(record.number)


async def obey(unit, *answer):
    item = await take(unit)
    await tell(unit, item.confirm(*answer))
    return item


async def take_image(unit):
    return [await take(unit, result) for result in (IN_PROGRESS, IN_PROGRESS, OK)]


async def gets_nothing(unit, number=900):
    """What was sent at the login, or at the last answer, would come before these answers."""
    for value in number, number + 1:
        unit.write(packet(value))
        await unit.answered(value)
    return not unit.seen(egts.RecordReceived)


def play(served, arguments, act):
    """Run one terminal until the receiver ends by itself. Gives what `act` does."""

    async def work():
        async with served.running(*arguments, *DONE) as port, line(port) as unit:
            found = await act(unit)
            await served.task
            return found

    return within(work())


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("--command RESTRAT", 2, "did you mean 'RESTART'"),
        ("--command UNIT_IMEI=1", 2, "--force sends it"),
        ("--command RESTART --auth-code s3cret", 2, "expected pairs of hex digits"),
        (
            "--command RESTART --auth-code " + "00" * 256,
            2,
            "--auth-code: it has 256 bytes, and may",
        ),
        ("--command RESTART --host 127.0.0.2 --allow-any", 2, "needs --unit ID"),
        ("--command RESTART --unit any --unit 7", 2, "goes with no other"),
        ("--command RESTART --timeout 0", 2, "more than 0"),
        ("--command RESTART --image-module 0", 2, "--image-module goes with --image"),
        ("--image empty", 2, "empty is empty"),
        ("--image large --part-size 1", 2, "does not fit 65535 parts"),
        ("--image missing", 1, "missing: No such file"),
        ("--image fw.bin --image fw.bin", 2, "only once"),
        ("--image fw.bin --log fw.bin", 2, "--log and --image are the same file"),
        ("--image fw.bin --image-version 1.256", 2, "no version"),
        ("--image fw.bin --image-name " + "n" * 65, 2, "another --image-name"),
        ("--image fw.bin --force", 2, "--force goes with --command"),
        ("--unit 7", 2, "--unit goes with --command or --image"),
        ("--until done", 2, "goes with --command or --image"),
        ("--linger 0", 2, "--linger goes with --until"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_refusals_come_before_any_bind(command, tmp_path, monkeypatch, arguments, status, words):
    (tmp_path / "empty").touch()
    (tmp_path / "large").write_bytes(bytes(65536))
    monkeypatch.setattr(process.Server, "_listen", None)
    found, _, err = command("serve", "--port", "0", "-o", "new", *arguments.split())
    assert (found, words in err, "s3cret" in err) == (status, True, False)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("log", [[], ["--log", "traffic.log"]])
def test_each_command_waits_for_the_last_while_records_are_stored(served, log):
    async def act(unit):
        first = await take(unit)
        await tell(unit, first.confirm(CommandResult.IN_PROGRESS))
        assert await gets_nothing(unit)
        await tell(unit, first.confirm())
        return first, await obey(unit, CommandResult.OK, 20), unit.packets

    first, second, packets = play(served, [*commands(WRITE, READ), *log], act)
    assert (first.command.action, first.value) == (egts.CommandAction.SET, 20)
    assert second.command.action == egts.CommandAction.GET
    sent = [r for p in packets for r in p.records if r.subrecords[0] in (first, second)]
    flags = [(r.object_id, r.source_on_device, r.recipient_on_device) for r in sent]
    assert flags == [(7, False, True)] * 2
    assert len({p.packet_id for p in packets}) == len(packets)
    assert f"unit 7: {WRITE}: confirmed\nunit 7: {READ}: is 20\n" in served.err
    assert (len(served.lines), served.console.status) == (5, 0)


def test_secrets_are_not_shown_and_a_new_code_is_used(served):
    async def act(unit):
        return [await obey(unit), await obey(unit), await obey(unit, CommandResult.OK, 7654321)]

    texts = commands("SET_AUTH_CODE=text:s3cret", "SIM_PIN=7654", "SIM_PIN?")
    sent = play(served, [*texts, "--auth-code", "0102"], act)
    assert [item.authorization_code for item in sent] == [b"\1\2", b"s3cret", b"s3cret"]
    assert [line.split(": ", 1)[1] for line in served.err.splitlines()[2:5]] == [
        *("SET_AUTH_CODE=***: confirmed", "SIM_PIN=***: confirmed", "SIM_PIN?: is ***")
    ]


async def about_another(unit):
    item = await take(unit)
    other = egts.CommandData.get(egts.ParameterCode.UNIT_ID, command_id=item.command_id)
    await tell(unit, other.confirm(value=7))


async def in_progress_to_the_end(unit):
    for _ in range(3):
        await take(unit, IN_PROGRESS)


async def confirm_only_the_packet(unit):
    event = await unit.record()
    answer = egts.Packet(
        packet_id=50,
        packet_type=egts.PacketType.RESPONSE,
        response_packet_id=event.packet_id,
        result=OK,
    )
    unit.write(egts.encode(answer))


@pytest.mark.parametrize(
    ("arguments", "act", "words"),
    [
        (commands(READ), lambda unit: obey(unit, CommandResult.ILLEGAL), "refused with ILLEGAL"),
        (commands(READ), lambda unit: take(unit, ResultCode.SRVC_DENIED), "with SRVC_DENIED"),
        (commands(READ), obey, "confirmed without a value"),
        (commands(READ), about_another, "is about the code 0x0404"),
        ([*commands(READ), "--timeout", 0.05], take, "timed out after 0.05 s"),
        (["--image", "fw.bin"], lambda unit: take(unit, ResultCode.IO_ERROR), "3 with IO_ERROR"),
        (["--image", "fw.bin"], in_progress_to_the_end, "with IN_PROGRESS, and not with OK"),
        (
            ["--image", "fw.bin", "--timeout", 0.2],
            confirm_only_the_packet,
            "timed out at part 1 of 3 after 0.2 s",
        ),
    ],
)
def test_a_failure_stops_the_rest_and_shows_in_the_status(served, arguments, act, words):
    play(served, [*arguments, *commands("RESTART")], act)
    assert (f"{words}; not sent: RESTART\n" in served.err, served.console.status) == (True, 1)


def test_an_image_has_the_header_that_was_asked_for(served):
    header = "--image-type configuration --image-target peripheral --image-module 3"
    header += " --image-version 2.34 --image-name x.cfg --image-id 9 --part-size 1000"

    async def act(unit):
        parts = await take_image(unit)
        await obey(unit)
        return parts

    parts = play(served, ["--image", "fw.bin", *header.split(), *commands(WRITE)], act)
    whole = egts.join_image(parts)
    assert [(p.image_id, p.number, len(p.data)) for p in parts[1:]] == [(9, 2, 1000), (9, 3, 500)]
    assert whole.data == IMAGE
    assert whole.header == egts.ObjectHeader(
        object_type=egts.ObjectType.CONFIGURATION,
        target=egts.ObjectTarget.PERIPHERAL,
        component=3,
        version=0x0222,
        checksum=whole.header.checksum,
        file_name="x.cfg",
    )
    assert served.console.status == 0


def test_an_image_of_one_part_goes_whole(served):
    item = play(served, ["--image", "fw.bin", "--part-size", len(IMAGE)], take)
    assert (type(item), item.data, item.checksum_ok) == (egts.ServiceFullData, IMAGE, True)
    assert item.header.file_name == "fw.bin"


@pytest.mark.parametrize("forced", [False, True])
def test_parts_fit_the_buffer_of_the_terminal(served, forced):
    identity = egts.TermIdentity(terminal_id=7, buffer_size=900)

    async def work():
        arguments = ["--image", "fw.bin", *DONE, *["--part-size", 900] * forced]
        async with served.running(*arguments) as port, line(port, identity) as unit:
            if not forced:
                assert egts.join_image(await take_image(unit)).data == IMAGE
                assert max(len(egts.encode(found)) for found in unit.packets) == 900
            await served.task

    within(work())
    assert ("the peer takes 900" in served.err, served.console.status) == (forced, forced)


def test_a_cut_transfer_starts_again_and_a_whole_one_does_not(served):
    async def work():
        async with served.running("--image", "fw.bin", *commands(READ)) as port:
            async with line(port) as unit:
                await take(unit, IN_PROGRESS)
                await take(unit, None)
            await until(lambda: "cut at part 2 of 3" in served.err)
            async with line(port) as unit:
                assert egts.join_image(await take_image(unit)).data == IMAGE
                assert await gets_nothing(unit)
            async with line(port) as unit:
                await obey(unit, CommandResult.OK, 60)
            async with line(port) as unit:
                assert await gets_nothing(unit)

    within(work())
    assert (served.err.count("waiting for it to restart"), served.console.status) == (1, 0)


def test_a_restart_follows_firmware_at_once(served):
    async def act(unit):
        await take_image(unit)
        return await obey(unit)

    item = play(served, ["--image", "fw.bin", *commands("RESTART")], act)
    assert (item.subject, served.console.status) == (egts.CommandCode.RESTART, 0)


def test_a_new_connection_takes_over_and_an_old_confirmation_does_not_count(served):
    async def work():
        async with served.running(*commands(READ), *DONE) as port, line(port) as old:
            stale = await take(old)
            async with line(port) as new:
                item = await take(new)
                await tell(new, stale.confirm(value=1))
                await tell(new, item.confirm(value=2))
                await served.task

    within(work())
    assert (f"{READ}: is 2\n" in served.err, served.console.status) == (True, 0)


def test_a_command_that_was_delivered_does_not_run_twice(served):
    async def work():
        async with served.running(*commands("RESTART", WRITE), *DONE) as port:
            async with line(port) as unit:
                item = await take(unit)
                assert await gets_nothing(unit)
            async with line(port) as unit:
                assert await gets_nothing(unit)
                await tell(unit, item.confirm())
                assert (await obey(unit)).value == 20
                await served.task

    within(work())
    assert ("RESTART: confirmed" in served.err, served.console.status) == (True, 0)


def test_a_terminal_that_always_breaks_off_is_given_up(served):
    async def work():
        async with served.running("--image", "fw.bin", *DONE) as port:
            for _ in range(progress.MAX_TRIES):
                async with line(port) as unit:
                    await take(unit, None)
            await served.task

    within(work())
    assert ("and not sent again" in served.err, served.console.status) == (True, 1)


def test_only_those_named_get_anything_also_under_a_new_id(served):
    async def work():
        texts = commands("UNIT_ID=70", "RESTART", READ)
        async with served.running(*texts, "--unit", 7, "--unit", 9) as port:
            for other in 8, 0, None, egts.DispatcherIdentity(dispatcher_id=7):
                async with line(port, other) as unit:
                    assert await gets_nothing(unit)
            async with line(port, 7) as unit:
                await obey(unit)
                await obey(unit)
            async with line(port, 70) as unit:
                await obey(unit, CommandResult.OK, 60)

    within(work())
    assert f"unit 7: {READ}: is 60" in served.err
    assert ("unit 9: did not log in" in served.err, served.console.status) == (True, 1)


def test_a_login_as_another_on_the_same_connection_stops_the_transfer(served):
    login = egts.Record(
        number=70, service=egts.Service.AUTH, subrecords=(egts.TermIdentity(terminal_id=8),)
    )

    async def work():
        async with served.running("--image", "fw.bin", "--unit", 7) as port, line(port) as unit:
            unit.connection.accept(await unit.record(), IN_PROGRESS)
            again = egts.encode(egts.Packet(packet_id=70, records=(login,)))
            unit.write(again + unit.connection.data_to_send())
            assert await gets_nothing(unit)

    within(work())
    assert ("fw.bin: not done when" in served.err, served.console.status) == (True, 1)


def test_without_a_name_each_terminal_gets_them(served):
    blank = [egts.TermIdentity(terminal_id=0, imei=digit * 15) for digit in "12"]

    async def work():
        async with served.running(*commands(WRITE)) as port:
            for identity in 7, 8, *blank:
                async with line(port, identity) as unit:
                    await obey(unit)

    within(work())
    assert (served.err.count(": confirmed"), served.console.status) == (4, 0)


@pytest.mark.parametrize(("arguments", "status"), [([], 0), (commands(READ), 1)])
def test_it_ends_after_its_duration(command, arguments, status):
    found, _, err = command("serve", "--port", 0, "-o", "new", "--duration", 0.01, *arguments)
    assert (found, "no terminal logged in" in err) == (status, bool(status))


def test_it_ends_with_the_first_connection_that_sent_anything(served):
    async def work():
        async with served.running("--until", "closed", "-v") as port:
            async with line(port, None):
                pass
            await until(lambda: "closed" in served.err)
            async with line(port) as unit:
                assert await gets_nothing(unit)
            await served.task

    within(work())
    assert (served.values, served.console.status) == ([900, 901], 0)


def test_it_lingers_for_records(served):
    async def work():
        arguments = *commands(WRITE), *DONE, "--linger", 600
        async with served.running(*arguments) as port, line(port) as unit:
            await obey(unit)
            assert await gets_nothing(unit)

    within(work())
    assert (len(served.lines), served.console.status) == (3, 0)


def test_the_simulated_unit_refuses_what_it_should():
    simulated = runpy.run_path(str(ROOT / "docs/examples/unit.py"))["main"]
    version = egts.ParameterCode.UNIT_SW_VERSION

    async def drain(peer):
        async for _ in peer:
            pass

    async def work():
        async with aio.serve(drain) as server:
            unit = asyncio.create_task(simulated(server.port, 5))
            await until(lambda: server.peers)
            [peer] = server.peers
            with pytest.raises(aio.RecordRefusedError, match="DATACRC_ERROR"):
                await peer.send(egts.split_image(IMAGE)[-1:])
            changed = await peer.command(egts.CommandData.set(version, "9.9"))
            read = await peer.command(egts.CommandData.get(version))
        await unit
        return changed.result, read.value

    assert within(work()) == (CommandResult.ILLEGAL, "1.0")
