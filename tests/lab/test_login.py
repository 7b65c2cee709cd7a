"""The scenario `login`: for each rule a sound recording, and one with just that fault."""

from functools import partial

import pytest

from era_msd import egts, sms
from tests.support.packets import SIMPLE, packet, record, sub
from tests.support.recordings import (
    ACCEPTED,
    FIX,
    FORMS,
    PLATFORM,
    TIMED,
    UNIT,
    Dialogue,
    Said,
    as_capture,
    as_hex,
    as_log,
    identity,
    judged,
)

PARAMS, ENCRYPT, PASSWORD = sub(6, "00"), sub(6, "01"), sub(7, b"user\0word\0")
DENIED, NOT_FOUND = sub(9, bytes([151])), sub(9, bytes([153]))
DISPATCHER = sub(5, "00 09000000")


@pytest.fixture
def check(run):
    return partial(judged, run)


def service(number, state=0):
    return sub(8, bytes([number, state, 0]))


def resent(talk, *pauses, answered=True):
    said = talk.log_in().send(UNIT, 2, FIX)
    for pause in pauses:
        talk.wait(pause).again(said)
    return talk.answer(said) if answered else talk


def refused(talk, code=DENIED):
    return talk.hello().step(PLATFORM, 1, code)


def configured(talk):
    talk.step(UNIT, 1, identity(0)).step(PLATFORM, 9, sub(34, "00 00 00 0100 0000 00 AA"))
    return talk.step(PLATFORM, 1, NOT_FOUND)


def declined(talk):
    talk.answer(talk.hello().send(PLATFORM, 1, ENCRYPT), status=129)
    return talk.step(PLATFORM, 1, DENIED).close(PLATFORM)


def turned_away(talk):
    return talk.answer(talk.log_in().send(UNIT, 2, FIX), status=None, result=138).report()


def apart(talk):
    said = talk.log_in().send(UNIT, 2, FIX)
    talk.answer(said, status=None)
    verdict = talk.send(PLATFORM, 2, sub(0, bytes([said.number, 0, 0])))
    return talk.answer(verdict, status=None)


def crossing_ban(talk):
    ban = talk.log_in().send(PLATFORM, 1, service(2, 129))
    return talk.report().answer(ban)


COMMON = {"identity", "order", "result", "result-form", "early-data", "response", "record-response"}
SOUND = {
    "plain": (lambda t: t.log_in().report().close(), set(), {"identity-time", "response-time"}),
    "dispatcher": (
        lambda t: t.step(UNIT, 1, DISPATCHER).step(PLATFORM, 1, ACCEPTED).report(),
        set(),
        set(),
    ),
    "password": (
        lambda t: (
            t.hello().step(PLATFORM, 1, PARAMS).step(UNIT, 1, PASSWORD).step(PLATFORM, 1, ACCEPTED)
        ),
        {"auth-info"},
        set(),
    ),
    "declined": (declined, {"auth-info"}, {"refusal"}),
    "listed": (lambda t: t.log_in(service(2)).report(), {"services"}, set()),
    "crossing ban": (crossing_ban, set(), {"services"}),
    "refused": (lambda t: refused(t).close(PLATFORM), set(), {"refusal"}),
    "configured": (lambda t: configured(t).log_in().report(), set(), {"unconfigured"}),
    "turned away": (turned_away, set(), set()),
    "acknowledged apart": (apart, set(), set()),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", SOUND)
def test_a_sound_conversation_passes(check, name, form):
    script, passed, with_times = SOUND[name]
    found = check(FORMS[form](script(Dialogue())))
    assert not found.of("failed")
    assert found.rules("passed") >= COMMON | passed
    if form in TIMED:
        assert found.rules("passed") >= with_times
        assert not found.of("not_checked")
    else:
        assert not found.rules("passed") & {
            "identity-time",
            "response-time",
            *with_times - {"services"},
        }


def late_answer(talk):
    return talk.answer((talk.log_in().send(UNIT, 2, FIX), talk.wait(5.5))[0])


def skipped(talk):
    talk.log_in().send(UNIT, 2, FIX)
    return talk.report().close()


def bare(talk):
    return talk.answer(talk.log_in().send(UNIT, 2, FIX), status=None).report().close()


def result_first(talk):
    login = talk.send(UNIT, 1, identity())
    return talk.step(PLATFORM, 1, ACCEPTED).answer(login)


def data_before_acknowledging(talk):
    result = talk.hello().send(PLATFORM, 1, ACCEPTED)
    return talk.report().answer(result)


def result_in_response(talk):
    talk.answer(talk.send(UNIT, 1, identity()), more=record(1, ACCEPTED, number=50))
    return talk.answer(talk.send(UNIT, 1, sub(0, "3200 00")), status=None)


def stray(talk):
    return talk.log_in().answer(Said(UNIT, 2, 1, 1, b""), rpid=900)


def with_position(talk):
    login = talk.send(UNIT, 1, identity(), more=record(2, FIX, number=50))
    talk.answer(login, more=record(2, sub(0, "3200 00"), number=50))
    return talk.step(PLATFORM, 1, ACCEPTED)


def never_acknowledged(talk):
    talk.hello().send(PLATFORM, 1, ACCEPTED)
    return talk.wait(60).report().close()


ALL = tuple(FORMS)
FAULTS = [
    (lambda t: t.report(), TIMED, {"identity"}, "the unit never logged in"),
    (lambda t: t.report().log_in(), TIMED, {"identity"}, "unit sent data before TERM_IDENTITY"),
    (
        lambda t: t.step(UNIT, 1, sub(1, "07")).step(PLATFORM, 1, DENIED),
        ALL,
        {"identity"},
        "the unit sent an identity that cannot be read",
    ),
    (lambda t: t.wait(6.5).log_in(), TIMED, {"identity-time"}, "the unit logged in 6.5 s after"),
    (
        lambda t: t.wait(9).log_in(),
        TIMED,
        {"identity-time", "timeout"},
        "the platform kept the connection for 9 s without a login",
    ),
    (result_first, TIMED, {"order"}, "platform sent no RECORD_RESPONSE to TERM_IDENTITY before"),
    (data_before_acknowledging, ALL, {"order"}, "unit sent no RECORD_RESPONSE to RESULT_CODE"),
    (
        lambda t: t.hello().step(PLATFORM, 1, PARAMS).report(),
        ALL,
        {"auth-info"},
        "the unit sent no AUTH_INFO after AUTH_PARAMS, but data",
    ),
    (
        lambda t: t.hello().step(PLATFORM, 1, PARAMS).wait(6).close(PLATFORM),
        TIMED,
        {"auth-info"},
        "the unit sent no AUTH_INFO after AUTH_PARAMS in 6.01 s",
    ),
    (
        lambda t: t.hello().step(PLATFORM, 1, ENCRYPT).step(PLATFORM, 1, ACCEPTED),
        ALL,
        {"auth-info"},
        "the platform accepted the login without waiting for AUTH_INFO",
    ),
    (lambda t: t.hello().report(), ALL, {"result"}, "the platform sent no RESULT_CODE, and yet"),
    (lambda t: t.hello().wait(7).close(), TIMED, {"result"}, "sent no RESULT_CODE in 7.01 s"),
    (lambda t: t.hello().close(PLATFORM), TIMED, {"result"}, "no RESULT_CODE, and hung up"),
    (result_in_response, ALL, {"result-form"}, "RESULT_CODE came within a RESPONSE"),
    (lambda t: t.hello().step(PLATFORM, 1, sub(7, "00")), ALL, {"result-form"}, "code 7, and not"),
    (with_position, ALL, {"early-data"}, "the unit sent data in the packet of its TERM_IDENTITY"),
    (
        lambda t: t.hello().report().step(PLATFORM, 1, ACCEPTED),
        ALL,
        {"early-data"},
        "the unit sent data before the login was accepted",
    ),
    (lambda t: t.log_in(service(10)).report(), ALL, {"services"}, "the unit used TELEDATA"),
    (lambda t: t.log_in(service(2, 129)).report(), ALL, {"services"}, "the unit used TELEDATA"),
    (
        lambda t: t.hello(flags=0).step(PLATFORM, 1, ACCEPTED).report(),
        ALL,
        {"services"},
        "the unit used TELEDATA",
    ),
    (
        lambda t: t.log_in().step(PLATFORM, 1, service(2, 129)).report(),
        TIMED,
        {"services"},
        "the unit used TELEDATA",
    ),
    (
        lambda t: t.step(UNIT, 1, identity(0)).step(PLATFORM, 1, ACCEPTED),
        ALL,
        {"unconfigured"},
        "the platform accepted the TID 0",
    ),
    (lambda t: configured(t).close(PLATFORM), TIMED, {"unconfigured"}, "without waiting for a new"),
    (lambda t: refused(t).wait(30).close(), TIMED, {"refusal"}, "had not hung up 30.01 s later"),
    (lambda t: refused(t).log_in(), TIMED, {"refusal"}, "took another in place of hanging up"),
    (lambda t: refused(t).report(), ALL, {"refusal", "early-data"}, "platform refused the login,"),
    (skipped, ALL, {"response", "record-response"}, "the platform sent no RESPONSE to packet 3"),
    (bare, ALL, {"record-response"}, "platform sent no RECORD_RESPONSE to record 3, though it"),
    (late_answer, TIMED, {"response-time"}, "the platform answered packet 3 after 5.5 s"),
    (stray, ALL, {"rpid"}, "the platform answered packet 900, and the unit had sent none"),
    (
        lambda t: t.log_in().answer(Said(UNIT, 2, 2, 1, b""), status=None),
        TIMED,
        {"needless-response"},
        "answered packet 2, which is a RESPONSE itself",
    ),
    (lambda t: resent(t, 1), TIMED, {"resend"}, "the unit sent packet 3 again after 1 s"),
    (lambda t: resent(t, 5, 5, 5, 5), ALL, {"resend"}, "the unit sent packet 3 again 4 times"),
    (lambda t: resent(t, 20), TIMED, {"resend"}, "the unit sent packet 3 again after 20 s"),
    (
        lambda t: resent(t, answered=False).wait(20).close(),
        TIMED,
        {"resend", "response", "record-response"},
        "the unit had no RESPONSE to packet 3 for 20 s, and did not send it again",
    ),
    (
        lambda t: resent(t, 5, 5, 5, answered=False).wait(20).close(),
        TIMED,
        {"resend", "response", "record-response"},
        "and did not close the connection",
    ),
    (lambda t: t.log_in().raw(UNIT, bytes(4)).report(), TIMED, {"padding"}, "unit sent 4 zero"),
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("script", "forms", "rules", "words"), FAULTS, ids=[f[3] for f in FAULTS])
def test_each_fault_fails_where_the_recording_shows_it(check, script, forms, rules, words, form):
    """In a recording with times, it runs beside a sound connection."""
    sound = [Dialogue(8, start=0.005).log_in().report().close()] if form in TIMED else []
    found = check(FORMS[form](script(Dialogue()), *sound))
    if form not in forms:
        assert found.rules("failed") <= rules
        return
    # A packet that had to be sent again was answered late too.
    late = {"response-time"} if rules == {"resend"} else set()
    assert found.rules("failed") - late == rules
    assert words in found.text()
    assert "unit 8" not in found.text() + found.text("not_checked")
    assert not sound or "unit 8" in found.text("passed")


@pytest.mark.parametrize("form", TIMED)
def test_a_unit_that_resends_and_gives_up_in_time_is_not_at_fault(check, form):
    found = check(FORMS[form](resent(Dialogue(), 5, 5, 5, answered=False).wait(5).close()))
    assert found.rules("failed") == {"response", "record-response"}
    assert "resend" in found.rules("passed")


def test_records_that_come_again_in_a_new_packet_are_a_resend(check):
    talk = Dialogue().log_in()
    talk.send(UNIT, 2, FIX, number=9)
    found = check(as_log(talk.answer(talk.wait(5).send(UNIT, 2, FIX, number=9)).wait(9).close()))
    assert found.rules("failed") == {"response"}
    assert "resend" in found.rules("passed")


@pytest.mark.parametrize("form", FORMS)
def test_a_client_that_never_acknowledges_the_result(check, form):
    found = check(FORMS[form](never_acknowledged(Dialogue())))
    assert "the unit sent no RECORD_RESPONSE to RESULT_CODE" in found.text()
    assert "the platform" not in found.text()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("end", [UNIT, PLATFORM])
def test_one_direction_shows_no_answers(check, form, end):
    talk = Dialogue().log_in().report().wait(30).report()
    talk.only(lambda by_unit, data: by_unit is end and isinstance(data, bytes))
    found = check(FORMS[form](talk))
    assert not found.of("failed")
    assert found.rules("passed") <= {"identity"}
    assert "nothing that is known to be from" in found.text("not_checked")


@pytest.mark.parametrize("form", FORMS)
def test_a_sound_recording_that_is_cut_anywhere_blames_no_end(check, form):
    talk = SOUND["password"][0](Dialogue()).report().report().close()
    events = talk.events
    for cut in range(2, len(events) - 1):
        talk.events = events[:cut]
        found = check(FORMS[form](talk))
        assert not found.of("failed")
        assert ("result" in found.rules("passed")) == (cut > 7) == (found.count == "passed")
        assert ("response" in found.rules("not_checked")) == (cut % 2 == 0)
        talk.events = events[cut:]
        found = check(FORMS[form](talk))
        assert not found.of("failed")
        assert "there is no login: the recording starts after" in found.text("not_checked")
        assert found.count == "failed"


@pytest.mark.parametrize("form", FORMS)
def test_what_is_damaged_may_have_been_the_answer(check, form):
    talk = Dialogue().log_in().report().wait(30).report().close()
    time, end, data = talk.events[6]
    talk.events[6] = time, end, data[:-1] + bytes([data[-1] ^ 1])
    found = check(FORMS[form](talk))
    assert not found.of("failed")
    assert not found.rules("passed") & {"response", "record-response"}
    assert "result" in found.rules("passed")
    assert "are lost or damaged" in found.text("not_checked")


def test_an_encrypted_packet_may_hold_anything(check):
    talk = Dialogue().hello().raw(PLATFORM, packet(b"secret", flags=8, pid=2)).wait(30).close()
    found = check(as_capture(talk))
    assert not found.of("failed")
    assert "is encrypted or compressed" in found.text("not_checked")


def test_bare_hex_keeps_units_apart_only_one_after_another(check):
    first = Dialogue(7).log_in().report()
    mixed = check(as_hex(first, Dialogue(8, start=0.005).log_in().report()))
    assert [(item["rule"], item["outcome"]) for item in mixed] == [
        ("login.recording", "not_checked")
    ]
    found = check(as_hex(first, Dialogue(8, start=1).hello().report()))
    assert found.text().startswith("unit 8: the platform sent no RESULT_CODE")
    assert "unit 7: the platform accepted the login" in found.text("passed")


@pytest.mark.parametrize(("second", "outcome"), [(3, "passed"), (4, "not_checked"), (5, "failed")])
def test_whole_seconds_over_midnight_decide_only_what_they_can(check, second, outcome):
    login, response = (data.hex() for _, _, data in Dialogue().hello().events[1:])
    found = check(f"23:59:59 RX {login}\n00:00:0{second} TX {response}")
    assert "response-time" in found.rules(outcome)


def test_a_unit_with_only_the_basic_service_needs_no_login(check):
    found = check(as_log(Dialogue().step(UNIT, 10, sub(20, "01 00000000 0000 0000 0000 0000"))))
    assert "a factory-fitted unit" in found.text("not_checked")


def test_sms_alone_do_not_pass(check):
    (pdu,) = sms.packet_to_pdus(egts.decode(SIMPLE), "+79161234567")
    assert check(pdu.hex()).count == "failed"


def test_a_long_recording_gives_no_more_findings_than_a_short_one(check):
    def counts(reports):
        talk = Dialogue().log_in()
        for _ in range(reports):
            said = talk.send(UNIT, 2, FIX)
            talk.answer(said, rpid=said.pid % 256 << 8 | said.pid >> 8)
        found = check(as_log(talk))
        return len(found), found.text().count(f"; {reports - 1} more like it")

    assert counts(3) == counts(250)


@pytest.mark.parametrize("form", FORMS)
def test_a_recording_that_lacks_any_one_packet_does_not_pass_whole(check, form):
    talk = SOUND["password"][0](Dialogue()).report().report().close()
    events = talk.events
    for at in range(1, len(events) - 1):
        talk.events = events[:at] + events[at + 1 :]
        found = check(FORMS[form](talk))
        doubted = found.rules("failed") | found.rules("not_checked")
        assert doubted - {"identity-time", "response-time"}


def test_an_answer_that_either_end_may_have_sent_passes_neither(check):
    talk = Dialogue()
    talk.send(UNIT, 1, identity())
    found = check(as_hex(talk.step(PLATFORM, 1, ACCEPTED)))
    assert not found.rules("passed") & {"response", "record-response", "order"}
