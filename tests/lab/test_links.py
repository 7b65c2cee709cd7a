"""Connections, directions, answers and times of a recording."""

import io
from datetime import UTC, datetime, time
from zoneinfo import ZoneInfo

import pytest

from era_msd import egts, lab, sms
from era_msd._intake import paths, reading
from era_msd._intake.settings import Settings
from era_msd.lab._check.links import links
from era_msd.lab._check.timing import between, elapsed, tick_s, within
from tests.support.packets import SIMPLE, packet, record, sub
from tests.support.recordings import (
    ACCEPTED,
    FIX,
    FORMS,
    PLATFORM,
    UNIT,
    Dialogue,
    as_capture,
    as_hex,
    as_log,
    identity,
)

PART = sub(33, "0100 0200 0300 AABB")


def traced(data):
    settings = Settings(traced=True)
    given = reading.Input(lab.Place(), paths.of_bytes(data, "", settings))
    items = reading.joined(reading.pieces([given], settings), settings)
    return links([item for item in items if isinstance(item, lab.Received)])


def plain(data):
    return links([item for item in lab.read(io.BytesIO(data)) if isinstance(item, lab.Received)])


def answers(link):
    found = ((sent, link.response_to(sent)) for sent in link.packets if not sent.is_response)
    return {sent.index: answer and answer.index for sent, answer in found}


@pytest.mark.parametrize("read", [traced, plain])
@pytest.mark.parametrize("form", FORMS.values())
def test_a_reconnection_from_the_same_port_is_a_new_link(form, read):
    first, second = (Dialogue(start=s, port=4000).log_in().report().close() for s in (0, 40))
    found = read(form(first, second))
    assert [(link.unit, link.by_sms) for link in found] == [(7, False)] * 2
    assert [answers(link) for link in found] == [{0: 1, 2: 3, 4: 5}, {6: 7, 8: 9, 10: 11}]
    assert [sent.by_unit for sent in found[1].packets] == [True, False, False, True, True, False]


@pytest.mark.parametrize("read", [traced, plain])
@pytest.mark.parametrize("form", [as_log, as_capture])
def test_interleaved_connections_keep_their_own_answers(form, read):
    one, two = Dialogue(7).log_in(), Dialogue(8, start=0.005).log_in()
    one.send(UNIT, 2, FIX)
    found = read(form(one, two.report()))
    assert [(link.unit, answers(link)) for link in found] == [
        (7, {0: 2, 4: 6, 8: None}),
        (8, {1: 3, 5: 7, 9: 10}),
    ]


def test_a_log_that_names_sessions_and_ways_and_no_address():
    dialogues = Dialogue(7).log_in(), Dialogue(8).log_in()
    lines = [
        f"12:00:0{at} session={d.unit} {'RX' if d.events[at][1] else 'TX'} {d.events[at][2].hex()}"
        for at in range(1, 5)
        for d in dialogues
    ]
    found = traced("\n".join(lines).encode())
    assert [(link.unit, link.directed, answers(link)) for link in found] == [
        (7, True, {0: 2, 4: 6}),
        (8, True, {1: 3, 5: 7}),
    ]


def test_a_log_that_names_the_peer_alike_for_both_ways():
    events = Dialogue().log_in().events[1:]
    (link,) = traced("\n".join(f"192.0.2.1:500 data {e[2].hex()}" for e in events).encode())
    assert not link.directed
    assert [sent.by_unit for sent in link.packets] == [True, False, False, True]


def test_numbers_that_start_again_end_a_link_and_a_resend_does_not():
    first = Dialogue()
    said = first.send(PLATFORM, 9, PART)
    first.step(PLATFORM, 9, PART).again(said).answer(said)
    second = Dialogue(start=1).step(PLATFORM, 9, sub(33, "0100 0300 0300 CC"))
    assert [answers(link) for link in plain(as_hex(first, second))] == [{0: 4, 1: 2, 3: 4}, {5: 6}]


def test_numbers_that_come_round_end_no_link():
    data = [packet(record(2, FIX), pid=pid).hex() for pid in (65534, 65535, 0, 1)]
    (link,) = plain("\n".join(data).encode())
    assert (len(link.packets), link.unit) == (4, None)


def test_an_acknowledgement_is_not_taken_past_a_reuse_of_the_number():
    talk = Dialogue()
    talk.send(UNIT, 2, FIX, number=9)
    said = talk.send(UNIT, 2, FIX, FIX, number=9)
    (link,) = plain(as_hex(talk.answer(said, status=1).answer(said)))
    first, second, *responses = link.packets
    assert link.acknowledgement_of(first, first.packet.records[0]) is None
    found = link.acknowledgements_of(second, second.packet.records[0])
    assert [(sent, item.result) for sent, item in found] == list(
        zip(responses, (1, 0), strict=True)
    )


@pytest.mark.parametrize("form", FORMS.values())
def test_an_end_does_not_answer_itself(form):
    talk = Dialogue()
    login = talk.send(UNIT, 1, identity())
    result = talk.send(PLATFORM, 1, ACCEPTED)
    assert login.pid == result.pid
    (link,) = plain(form(talk.answer(result)))
    if link.directed:
        assert answers(link) == {0: None, 1: 2}
    else:
        assert link.packets[2].by_unit is None
        assert all(wait.in_doubt for wait in link.packet_waits)


def test_between_platforms_positions_show_no_direction():
    talk = Dialogue().step(UNIT, 1, sub(5, "00 09000000")).step(PLATFORM, 2, FIX)
    for form, last in ((as_hex, [None, None]), (as_capture, [False, True])):
        (link,) = plain(form(talk))
        assert [sent.by_unit for sent in link.packets] == [True, False, *last]


def test_each_number_has_a_link_of_its_own_for_sms():
    numbers = "+79161234567", "+79167654321", "+79161234567"
    pdus = [sms.packet_to_pdus(egts.decode(SIMPLE), number)[0].hex() for number in numbers]
    found = plain("\n".join([*pdus, SIMPLE.hex()]).encode())
    assert [(link.by_sms, link.unit, len(link.packets)) for link in found] == [
        (True, 77, 2),
        (True, 77, 1),
        (False, 77, 1),
    ]


BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    ("first", "later", "seconds"),
    [
        (time(23, 59, 58), time(0, 0, 1, 500000), 3.5),
        (time(0, 0, 1), time(23, 59, 58), -3),
        (datetime(2026, 1, 1), datetime(2026, 1, 3), 172800),
        (datetime(2026, 3, 29, 1, tzinfo=BERLIN), datetime(2026, 3, 29, 3, tzinfo=BERLIN), 3600),
        (datetime(2026, 1, 1), datetime(2026, 1, 1, tzinfo=UTC), None),
        (datetime(2026, 1, 1), time(0), None),
        (None, time(0), None),
    ],
)
def test_the_time_between(first, later, seconds):
    assert between(first, later) == seconds


@pytest.mark.parametrize(("fraction", "tick"), [("", 1), (".250", 0.01), (".251", 0.001)])
def test_the_step_of_a_clock(fraction, tick):
    text = f"10:00:01 RX {SIMPLE.hex()}\n10:00:06{fraction} RX {SIMPLE.hex()}"
    messages = list(lab.read(io.BytesIO(text.encode())))
    assert (tick_s(messages), elapsed(*messages)) == (tick, float(f"5{fraction}"))


def test_rounding_decides_no_limit():
    assert [within(s, 5, 1) for s in (None, -2, 4, 5, 6)] == [None, None, True, None, False]
