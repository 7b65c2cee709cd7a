"""The scenario `login` on what real servers send, and on our own two ends."""

import re
from functools import partial

import pytest

from era_msd import egts, lab
from era_msd._cli.main import main
from tests.cli.conftest import served  # noqa: F401
from tests.support import serving
from tests.support import talk as talking
from tests.support.loopback import within
from tests.support.recordings import (
    FORMS,
    PLATFORM,
    TIMED,
    UNIT,
    Dialogue,
    judged,
)
from tests.support.servers import SERVERS


@pytest.fixture
def check(run):
    return partial(judged, run)


def with_server(name, login):
    """A tolerant terminal logs in, and sends two positions."""
    talk, server = Dialogue(), SERVERS[name]()
    unit = egts.TerminalConnection(login, 0, tolerant=True)

    class Recorded:
        def receive(self, data):
            answer = server.receive(data)
            for by_unit, part in ((UNIT, data), (PLATFORM, answer)):
                if part:
                    talk.raw(by_unit, part)
            return answer

    talking.converse(unit, Recorded(), until=2)
    for now in (3, 4):
        unit.send(talking.FIX, now)
        talking.converse(unit, Recorded(), now, now)
    return talk.close()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("name", "rules", "words"),
    [
        ("rnis", set(), ""),
        ("rnis-passive", {"result"}, "sent no RESULT_CODE"),
        ("glonassd", {"result"}, "the platform sent no RESULT_CODE"),
        ("kuznetsovin", {"result-form"}, "type RESPONSE, without RPID and PR"),
        ("lddl", {"result-form", "padding"}, "the platform sent 11 zero bytes after a RESPONSE"),
        ("traccar", {"result-form", "rpid", "response"}, "RPID were swapped"),
        ("drwnew", {"order", "result", "record-response"}, "sent no RECORD_RESPONSE to record 1"),
    ],
)
def test_the_fault_of_each_known_server_is_named(check, name, rules, words, form):
    dispatcher = egts.DispatcherIdentity(dispatcher_id=9)
    found = check(FORMS[form](with_server(name, dispatcher if "-" in name else talking.IDENTITY)))
    assert found.rules("failed") == rules
    assert words in found.text()
    assert not re.search("the unit|that logs in", found.text())


LOGIN = "0100000b001e00010001a9170001008001010114000700000012333536333037303432343431303133c380"
CONFIRMED = "0100000b001000020000e401000006000100200101000300010000a014"
MISPLACED = "0100000b000b00020000e204000100200101090100002b2b"
SWAPPED = "0100000b0010000000006800010006000000000101000300010000cd6d"
MISCODED = "0100000b000b00010001190400000000010107010000a40c"


@pytest.mark.parametrize(
    ("answers", "outcome", "words"),
    [
        ([CONFIRMED, MISPLACED], "failed", "without RPID and PR"),
        ([CONFIRMED + "00" * 11, MISPLACED], "failed", "11 zero bytes after a RESPONSE"),
        ([SWAPPED, MISCODED], "failed", "answered packet 1 with RPID 256, which is big-endian"),
        ([SWAPPED, MISCODED], "failed", "under the subrecord code 7, and not 9"),
        (["0100000b00030001000016010000acfb"], "not_checked", "no RECORD_RESPONSE to record 1"),
    ],
)
def test_the_very_bytes_of_real_servers_through_the_library(answers, outcome, words):
    report = lab.check(map(bytes.fromhex, [LOGIN, *answers]), scenario="login")
    assert any(words in f.message for f in report.findings if f.outcome == outcome)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("password", [False, True])
@pytest.mark.parametrize("services", [None, [egts.Service.TELEDATA]])
def test_our_own_two_ends_pass(check, form, password, services):
    secret = egts.AuthInfo(user_name="user", password="word")
    unit = egts.TerminalConnection(talking.IDENTITY, 0, credentials=secret)
    platform = egts.PlatformConnection(lambda _: True, 0, ask_password=password, services=services)
    talk = Dialogue()
    for turn in range(6):
        if turn > 2:
            unit.send(talking.FIX, 0)
        for end, peer in ((unit, platform), (platform, unit)):
            if data := end.data_to_send():
                talk.raw(end is unit, data)
                for event in talking.of(egts.RecordReceived, peer.receive(data, 0)):
                    peer.accept(event)
    found = check(FORMS[form](talk.close()))
    assert not found.of("failed")
    assert found.rules("not_checked") == (
        set() if form in TIMED else {"identity-time", "response-time"}
    )


@pytest.mark.parametrize("unit", [7, 8])
def test_the_log_of_our_own_server_shows_the_start_and_the_end(served, tmp_path, unit):  # noqa: F811
    (tmp_path / "fleet").write_text("7\n")
    options = "--log", served.log, "--allow", tmp_path / "fleet"

    async def work():
        async with served.running(*options) as port, serving.line(port, unit, wait=False) as line:
            await line.until(lambda: line.seen(egts.LoggedIn | egts.LoginRefused))
            if line.connection.can_send:
                line.writer.write_eof()
            await line.to_the_end()

    within(work())
    assert main(["check", "--scenario", "login", "-o", str(tmp_path / "out"), str(served.log)]) == 0
    text = (tmp_path / "out").read_text()
    assert "NOT CHECKED" not in text
    assert "login.identity-time" in text
    assert ("refused the login, and hung up" in text) == (unit == 8)
