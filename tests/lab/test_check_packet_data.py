"""GOST 33467-2023, section 10 and table 8: a sound unit, and one with each fault."""

import pytest
from msgspec.structs import replace

from era_msd import egts, lab, sms
from era_msd.egts import CommandData, EventSource, ParameterCode, ResultCode
from tests.support.units import (
    EXPECTED,
    NOTHING,
    OTHER_UNIT,
    STAND,
    TIME,
    UNIT,
    At,
    failed,
    fix,
    judged,
    sent,
    with_outcome,
    wrap,
)

OK, GOING = ResultCode.OK, ResultCode.IN_PROGRESS
TURN = {"source": EventSource.TURN}
STORED = {"from_memory": True}


def track(*points, unit=1, **changes):
    """A point is a second, or a second and what is special about it."""
    pairs = [point if isinstance(point, tuple) else (point, {}) for point in points]
    return [
        sent(2, fix(second, **changes | own), object_id=unit, number=second % 1000 + 10)
        for second, own in pairs
    ]


def login(unit=1, *items):
    return sent(1, egts.TermIdentity(terminal_id=unit), *items, number=0)


def arriving(lines, *seconds, unit=UNIT):
    return [At(second, line, unit, STAND) for second, line in zip(seconds, lines, strict=True)]


def mixed(*lists):
    return [line for lines in zip(*lists, strict=True) for line in lines]


def answer(number, result, packet_result=OK, unit=None, *, service=9):
    item = egts.RecordResponse(record_number=number, result=result)
    packet = wrap(service, item, number=number + 50, object_id=unit)
    fields = {"response_packet_id": number, "result": packet_result}
    return egts.encode(replace(packet, packet_type=egts.PacketType.RESPONSE, **fields))


def acknowledged(*seconds):
    return [
        line
        for at, second in enumerate(seconds, 1)
        for line in (sent(2, fix(second), object_id=1, number=at), answer(at, OK, service=2))
    ]


def setting(seconds, result=egts.CommandResult.OK, unit=1, number=1):
    command = CommandData.set(ParameterCode.FLEET_IGN_ON_PERIOD, seconds, command_id=number)
    items = [command] if result is None else [command, command.confirm(result)]
    return [sent(4, item, number=number, object_id=unit) for item in items]


MONITORING = {
    "its clock stops": (acknowledged(0, 10, 20, 20, 20), "period"),
    "acknowledged": (acknowledged(0, 10, 20), ""),
    "a button in the backlog": (
        track((-900, STORED | {"source": EventSource.ALARM_BUTTON}), 0, 10, 20),
        "",
    ),
    "times in whole minutes": (arriving(track(0, 10, 20), 0, 60, 60), ""),
    "sound": (track(0, 10, 20, 30), ""),
    "rounded": (track(0, 11, 20, 30), ""),
    "named by its login": ([login(), *track(0, 10, 20, unit=None)], ""),
    "a turn between": (track(0, (4, TURN), 10, 20), ""),
    "a turn restarts the timer": (track(0, (4, TURN), 14, 24), ""),
    "a backlog first": (track((-900, STORED), (-600, STORED | {"valid": False}), 0, 10, 20), ""),
    "a packet sent again": (track(0, 10, 10, 20), ""),
    "two units": (mixed(track(0, 10, 20), track(5, 15, 25, unit=2)), ""),
    "on time": (arriving(track(0, 10, 20), 0.5, 12, 20.7), ""),
    "one gap": (track(0, 10), "count period"),
    "no unit": (track(0, 10, 20, unit=None), "unit-id"),
    "by SMS": (
        [sms.packet_to_pdus(egts.decode(line), "112")[0] for line in track(0, 10, 20)],
        "channel",
    ),
    "all from memory": (track(0, 10, 20, **STORED), "live"),
    "some from memory": (track(0, (10, STORED), 20), "live"),
    "not valid": (track(0, (10, {"valid": False}), 20), "valid"),
    "no altitude": (track(0, (10, {"altitude_m": None}), 20), "altitude"),
    "a button": (track(0, (3, {"source": EventSource.ALARM_BUTTON}), 10, 20), "no-button"),
    "elsewhere": (track(0, 10, 20, latitude=55.76), "position"),
    "another time": (track(100, 110, 120), "time"),
    "another heading": (track(0, 10, 20, heading=120), "heading"),
    "one gap is the period": (track(0, 1, 2, 12, 13), "period"),
    "twice as often": (track(0, 5, 10, 15, 20), "period"),
    "always a second late": (track(0, 11, 22, 33), "period"),
    "one is missed": (track(0, 10, 30, 40), "period"),
    "only turns": (track(0, 3, 7, 9, **TURN), "period"),
    "two units that fill each other's gaps": (
        mixed(track(0, 20, 40), track(10, 30, 50, unit=2)),
        "period",
    ),
    "all in one packet": ([sent(2, fix(0), fix(10), fix(20), object_id=1)], "sending"),
    "sent together": (arriving(track(0, 10, 20), 20.1, 20.2, 20.3), "sending"),
}


@pytest.mark.parametrize(("lines", "rules"), MONITORING.values(), ids=MONITORING)
def test_monitoring(lines, rules):
    assert failed("monitoring", lines) == set(rules.split())


@pytest.mark.parametrize(
    ("seconds", "rules"), [((0, 21, 41), ""), ((0, 21, 42), "gap"), ((0, 20, 42), "gap")]
)
def test_the_longest_gap(seconds, rules):
    assert failed("monitoring", track(*seconds), NOTHING) == set(rules.split())


def test_the_period_is_that_which_the_recording_sets():
    command = CommandData.set(ParameterCode.FLEET_IGN_ON_PERIOD, 5)
    before = [*track(-120, -60), sent(4, command, number=1), sent(4, command.confirm(), number=951)]
    assert failed("monitoring", [*before, *track(0, 5, 10)], NOTHING) == set()
    assert failed("monitoring", [*before, *track(0, 10, 20)], NOTHING) == {"period"}
    unchecked = with_outcome(judged("monitoring", track(0, 5, 10), NOTHING), "not_checked")
    assert unchecked >= {"monitoring.period", "monitoring.sending"}


READ = CommandData.get(ParameterCode.FLEET_IGN_ON_PERIOD, command_id=9)
READS_15 = [sent(4, item, number=3) for item in (READ, READ.confirm(egts.CommandResult.OK, 15))]
SETTINGS = {
    "only read": ([*READS_15, *track(0, 10, 20)], "period"),
    "refused": ([*setting(5, egts.CommandResult.ERROR), *track(0, 15, 30)], "period"),
    "ignored": ([*setting(5, None), *track(0, 15, 30)], "period"),
    "not kept": ([*setting(5), *READS_15, *track(0, 15, 30)], "period"),
    "put back at the end": (
        [*setting(5), *track(0, 5, 10), *setting(60, number=30), *track(70)],
        "",
    ),
    "too long": ([*setting(60), *track(0, 60, 120)], "gap"),
    "one of two units is silent": ([*setting(5), *setting(5, unit=2), *track(0, 5, 10)], "count"),
}


@pytest.mark.parametrize(("lines", "rules"), SETTINGS.values(), ids=SETTINGS)
def test_what_becomes_of_the_setting(lines, rules):
    assert failed("monitoring", lines, NOTHING) == set(rules.split())


def online(*events):
    """A log of one connection, on which the period of 10 s is set at second 0."""
    order, done = setting(10, number=1)
    return [
        At(-1.5, login(), UNIT, STAND),
        At(-0.5, order, STAND, UNIT),
        At(0.25, done, UNIT, STAND),
        *(At(second + 0.25, line, UNIT, STAND) for second, line in events),
    ]


def live(*points):
    seconds = [point[0] if isinstance(point, tuple) else point for point in points]
    return list(zip(seconds, track(*points), strict=True))


def dumped(second, *points):
    return [(second, line) for line in track(*points, **STORED)]


HEARD = sent(4, READ.confirm(egts.CommandResult.OK, 10), number=900)
RESET = sent(4, CommandData.run(egts.CommandCode.CONFIG_RESET, command_id=2), number=2)
ONLINE = {
    "sound": (online(*live(10, 20, 30), (38, HEARD)), ""),
    "stops": (online(*live(10, 20, 30), (600, HEARD)), "silence"),
    "is parked": (
        online(*live(10, 20, 30, (40, {"source": EventSource.TIMER_IGNITION_OFF})), (600, HEARD)),
        "",
    ),
    "one of two on a connection leaves": (
        online(*live(10, 20, 30), *zip((600, 610, 620), track(600, 610, 620, unit=2), strict=True)),
        "",
    ),
    "connects again, and stops": (
        [
            *online(*live(10, 20, 30)),
            *arriving([login(), HEARD], 35.5, 600, unit="192.0.2.10:40002"),
        ],
        "silence",
    ),
    "is back after 10.7": (
        [
            *online(*live(10, 20, 30)),
            *arriving([login(), HEARD], 600, 601, unit="192.0.2.10:40002"),
        ],
        "",
    ),
    "is told to stop": (
        [*online(*live(10, 20, 30)), At(32, RESET, STAND, UNIT), At(90, HEARD, UNIT, STAND)],
        "",
    ),
    "is told to stop after it has": (
        [*online(*live(10, 20, 30)), At(89, RESET, STAND, UNIT), At(90, HEARD, UNIT, STAND)],
        "silence",
    ),
    "is cut off": (online(*live(10, 20, 30)), ""),
    "starts late": (online(*live(600, 610, 620)), "silence?"),
    "an old backlog": (online(*dumped(2, -900, -600), *live(10, 20, 30)), ""),
    "a backlog that delays a position": (online(*dumped(15, -900, 10), *live(20, 30, 40)), ""),
    "holds its positions back": (
        online(*dumped(55, 10, 20, 30, 40, 50), *live(60, 70, 80)),
        "live sending silence?",
    ),
}


@pytest.mark.parametrize(("lines", "rules"), ONLINE.values(), ids=ONLINE)
def test_monitoring_from_the_setting_to_the_end(lines, rules):
    assert failed("monitoring", lines, NOTHING) == set(rules.split())


@pytest.mark.parametrize(("end", "warns"), [(40, False), (90, True)])
def test_a_connection_that_stays_open_without_positions(run, end, warns):
    start = int(TIME.timestamp())
    lines = [f"# conn=s1-1 opened by {UNIT}, at {start}.000"]
    for second, data in live(10, 20, 30):
        time = f"2026-01-31T12:00:{second}.100Z"
        lines.append(f"{time} conn=s1-1 RX from {UNIT} to {STAND} data {data.hex()}")
    lines.append(f"# conn=s1-1 ended: the server is shutting down, at {start + end}.000")
    status, out, _ = run("check", "--scenario", "monitoring", stdin="\n".join(lines))
    assert (status, "WARN        monitoring.silence" in out) == (0, warns)


def test_a_backlog_is_counted():
    found = judged("monitoring", track((-900, STORED), (-600, STORED), 0, 10, 20))
    (message,) = (finding.message for finding in found if finding.rule == "monitoring.live")
    assert message == "0 of 3 positions are from memory, after a backlog of 2 that is left out"


def parts(image=b"new firmware", **header):
    return egts.split_image(image, egts.ObjectHeader(**header), part_size=4)


def part(item, number, unit=None):
    return sent(9, item, number=number, object_id=unit)


def transfer(*results, items=None, numbers=(1, 2, 3), unit=None):
    """A result of None is no answer."""
    return [
        line
        for item, number, result in zip(items or parts(), numbers, results, strict=False)
        for line in (part(item, number, unit), result is not None and answer(number, result))
        if line
    ]


def over(lines, unit):
    """The lines take turns, from the stand's on."""
    return [At(0, line, *(unit, STAND)[:: 1 if at % 2 else -1]) for at, line in enumerate(lines)]


def whole(data, checksum):
    return egts.ServiceFullData(header=egts.ObjectHeader(checksum=checksum), data=data)


def module(version):
    return egts.ModuleData(module_type=1, vendor_id=1, firmware_version=1, software_version=version)


def reads(version):
    command = CommandData.get(ParameterCode.UNIT_SW_VERSION, command_id=9)
    return sent(4, command.confirm(egts.CommandResult.OK, version), number=30)


SOUND = transfer(GOING, GOING, OK)
NAMED = transfer(GOING, GOING, OK, items=parts(version=0x0222))
OLD = transfer(GOING, GOING, OK, items=parts(b"old firmware", version=0x0100), numbers=(4, 5, 6))
ANEW = transfer(
    GOING, GOING, OK, items=[replace(p, image_id=7) for p in parts()], numbers=(4, 5, 6)
)
FIRMWARE = {
    "broken off, and begun anew": ([*transfer(GOING, None), *ANEW], ""),
    "refused, and begun anew": ([*transfer(GOING, ResultCode.IO_ERROR), *ANEW], "image confirmed"),
    "a late copy of a part": ([*SOUND, part(parts()[1], 4), answer(4, GOING)], ""),
    "a copy called a copy": ([*SOUND, part(parts()[2], 4), answer(4, ResultCode.DBL_PROC)], ""),
    "and a configuration": (
        [*SOUND, *transfer(GOING, GOING, OK, items=parts(object_type=1), numbers=(4, 5, 6))],
        "",
    ),
    "there and back": ([*NAMED, login(1, module(0x0222)), *OLD, login(1, module(0x0100))], ""),
    "never there, and back": (
        [*NAMED, login(1, module(0x0100)), *OLD, login(1, module(0x0100))],
        "version",
    ),
    "sound": (SOUND, ""),
    "in one piece": (transfer(OK, items=[whole(b"123456789", 0x29B1)]), ""),
    "numbers start again": (transfer(GOING, GOING, OK, numbers=(1, 2, 1)), ""),
    "a part sent again": (
        [*transfer(GOING, None), *transfer(GOING, OK, items=parts()[1:], numbers=(1, 2))],
        "",
    ),
    "refused, and then taken": (
        [*SOUND[:-1], answer(3, ResultCode.IO_ERROR), part(parts()[2], 4), answer(4, OK)],
        "",
    ),
    "two images with one id": (
        [*SOUND, *transfer(GOING, GOING, OK, items=parts(b"the next one"), numbers=(4, 5, 6))],
        "",
    ),
    "two units": (mixed(over(SOUND, UNIT), over(SOUND, OTHER_UNIT)), ""),
    "the new version": ([*NAMED, login(1, module(0x0222))], ""),
    "the old version before": ([login(1, module(0x0100)), *NAMED], ""),
    "the old version": ([*NAMED, login(1, module(0x0100))], "version"),
    "reads the old version": ([*NAMED, login(), reads("v1.0")], "version"),
    "reads the old version before its restart": ([*NAMED, reads("1.0"), login()], ""),
    "reads a name of its own": ([*NAMED, login(), reads("R7 build 1.0")], ""),
    "restarts after a reading": ([*NAMED, login(), reads("1.0"), login(1, module(0x0222))], ""),
    "contradicts itself": ([*NAMED, login(1, module(0x0222)), reads("1.0")], "version"),
    "a part missing": (transfer(GOING, OK, items=parts()[::2]), "image"),
    "a wrong checksum": (
        transfer(GOING, GOING, OK, items=[*parts()[:2], replace(parts()[2], data=b"wear")]),
        "image",
    ),
    "empty": (transfer(OK, items=[whole(b"", 0xFFFF)]), "image"),
    "a configuration": (transfer(GOING, GOING, OK, items=parts(object_type=1)), "object"),
    "for a peripheral": (transfer(GOING, GOING, OK, items=parts(target=0)), "object"),
    "by SMS": ([sms.packet_to_pdus(egts.decode(line), "112")[0] for line in SOUND], "channel"),
    "never answered": (transfer(None, None, None), "confirmed"),
    "the last unanswered": (transfer(GOING, GOING, None), "confirmed"),
    "answered before": ([*SOUND[1::2], *SOUND[::2]], "confirmed"),
    "OK too soon": (transfer(OK, OK, OK), "confirmed"),
    "OK with a part still to come": (
        transfer(GOING, OK, GOING, items=[parts()[at] for at in (0, 2, 1)]),
        "confirmed",
    ),
    "never finished": (transfer(GOING, GOING, GOING), "confirmed"),
    "a record refused": (transfer(GOING, GOING, ResultCode.IO_ERROR), "confirmed"),
    "a packet refused": ([*SOUND[:-1], answer(3, OK, ResultCode.PROC_DENIED)], "confirmed"),
    "another unit answers": (
        [*transfer(GOING, GOING, None, unit=1), answer(3, OK, unit=2)],
        "confirmed",
    ),
    "one of two units refuses": (
        mixed(
            over(transfer(GOING, GOING, ResultCode.IO_ERROR), "192.0.2.10:40002"), over(SOUND, UNIT)
        ),
        "confirmed",
    ),
    "each unit gets a half": (
        [*transfer(GOING, unit=1), *transfer(GOING, OK, items=parts()[1:], numbers=(2, 3), unit=2)],
        "image object confirmed",
    ),
}


@pytest.mark.parametrize(("lines", "rules"), FIRMWARE.values(), ids=FIRMWARE)
def test_firmware(lines, rules):
    assert failed("firmware", lines) == set(rules.split())


@pytest.mark.parametrize(("text", "outcome"), [("2.34", "passed"), ("2.34.1", "not_checked")])
def test_the_version_that_is_read_back(text, outcome):
    found = judged("firmware", [*NAMED, login(), reads(text)])
    assert "firmware.version" in with_outcome(found, outcome)


def test_the_library_gives_the_same_verdicts():
    assert lab.check(SOUND, scenario="firmware", expected=EXPECTED).ok
    assert not lab.check(SOUND[:-1], scenario="firmware", expected=EXPECTED).ok


def test_a_record_without_an_object_id_is_of_the_unit_before_it_in_the_packet():
    def found(*ids):
        records = [
            egts.Record(number=n, service=2, object_id=own, subrecords=(fix(n % 3 * 10),))
            for n, own in enumerate(ids)
        ]
        data = egts.encode(egts.Packet(packet_id=1, records=records))
        return lab.check([data], scenario="monitoring", expected=EXPECTED).findings

    carried = found(7, None, None, 8, None, None)
    assert [f.outcome for f in carried if f.rule == "monitoring.count"] == ["passed"] * 2
    assert carried == found(7, 7, 7, 8, 8, 8)
