"""TCP put in order."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from era_msd._intake.network import lane, tcp
from era_msd._intake.pieces import End, Gap, Medium
from era_msd._intake.problems import Problem
from tests.support import captures as c
from tests.support.captures import ACK, FIN, PSH, RST, SERVER, SYN, UNIT, segment
from tests.support.frames import (
    OPEN,
    SECOND,
    TALK,
    TEXT,
    answer,
    brief,
    pieces,
    read,
    run,
    shuffled_spans,
    steps,
    unit,
)


class TestTcp:
    @given(
        shuffled_spans(len(TEXT)), st.sampled_from([1, 2**31 - 9, 2**32 - 99]), st.integers(-1, 9)
    )
    def test_any_order_gives_the_stream(self, spans, first, syn):
        frames = [
            segment(TEXT[a:b], first + a, flags=PSH | ACK | FIN * (b == len(TEXT)))
            for a, b in spans
        ]
        if syn >= 0:
            frames.insert(syn, segment(seq=first - 1, flags=SYN))
        *items, end = read(c.pcap(frames))
        assert b"".join(brief(items)) == TEXT
        assert {item.flow for item in items} == {end.flow} and isinstance(end, End)

    @given(
        st.lists(
            st.tuples(
                st.integers(0, 3),
                st.integers(0, 4),
                *[st.integers(0, 12) | st.just(2**31)] * 2,
                st.sampled_from([ACK, ACK, PSH | ACK, SYN, SYN | ACK, FIN | ACK, RST, 0]),
            ),
            max_size=40,
        ),
        st.sampled_from([1000, SECOND]),
    )
    def test_nothing_follows_the_end_of_a_flow(self, script, step):
        ends = [(UNIT, SERVER), (SERVER, UNIT), (UNIT, SERVER), (UNIT, UNIT)]
        frames = [segment(b"x" * size, *numbers, *ends[side]) for side, size, *numbers in script]
        ended = set()
        for item in read(c.pcap(frames, step=step, snap=57)):
            if not isinstance(item, Problem):
                assert item.flow not in ended
                ended |= {item.flow} if isinstance(item, End) else set()

    def test_directions_share_a_connection(self):
        login, yes, position, *ends = read(c.pcap(TALK))
        assert login.flow is position.flow is not yes.flow
        assert login.flow.connection is yes.flow.connection
        assert login.flow.connection.known and login.flow.medium is Medium.WIRE
        assert ends == [End(login.flow), End(yes.flow)]

    def test_a_piece_has_the_origin_of_its_frame(self):
        items = read(c.pcap([OPEN, segment(b"b", 2), segment(b"a")]))
        assert [item.origin.place.number for item in items] == [3, 2]

    def test_two_interfaces(self):
        assert run(*TALK, *TALK) == run(*(f for f in TALK for _ in "12")) == run(*TALK)

    def test_each_direction_in_its_own_tunnel(self):
        frames = [c.gtp(frame[14:], teid=frame[26]) for frame in TALK]
        assert len({item.flow.connection for item in read(c.pcap(frames))}) == 1

    @pytest.mark.parametrize(
        "again",
        [
            [segment(seq=7, flags=SYN), segment(b"new", 8)],
            [segment(seq=1000, flags=SYN), segment(b"new", 1001)],
            [answer(8, seq=77, flags=SYN | ACK), segment(seq=7, flags=SYN), segment(b"new", 8)],
            [segment(b"new", 5)],
            [segment(b"new", 9000)],
        ],
    )
    def test_port_reuse(self, again):
        items = pieces(read(c.pcap([*TALK, *again], step=SECOND)))
        assert brief(items) == [b"login", b"yes", b"position", b"new"]
        assert items[0].flow.connection is not items[-1].flow.connection

    def test_a_late_repeat_from_the_connection_before(self):
        new = segment(seq=2**30, flags=SYN), segment(b"new", 2**30 + 1)
        assert run(*TALK, *new, TALK[3], TALK[7])[5:] == [b"new"]

    def test_a_syn_after_the_peer_alone_was_seen(self):
        old, _, new = read(c.pcap([answer(10**6, b"old"), OPEN, segment(b"new")]))
        assert old.flow.connection is not new.flow.connection
        assert run(answer(1, seq=0, flags=SYN | ACK), OPEN, segment(b"a")) == [b"a"]

    def test_a_jump(self):
        cause = "the capture lacks many bytes, or a SYN"
        frames = OPEN, segment(b"a"), segment(b"c", 3), segment(b"z", 2**30)
        assert run(*frames) == [b"a", "the capture lacks 1 byte", b"c", cause, "end", b"z"]
        closed = OPEN, segment(b"b", 2, flags=FIN | ACK), frames[-1]
        assert run(*closed) == ["the capture lacks 1 byte", b"b", "end", b"z"]

    def test_reset(self):
        frames = OPEN, segment(b"ab"), answer(3, b"go away", flags=RST | ACK), segment(b"ab")
        assert steps(*frames) == [[], [b"ab"], ["end"], [], []]
        before, _, after = read(c.pcap([*frames, segment(b"c", 3)]))
        assert before.flow is not after.flow and before.flow.connection is after.flow.connection

    def test_a_reset_waits_for_late_data(self):
        frames = OPEN, segment(b"b", 2), segment(seq=3, flags=RST), segment(b"a")
        assert run(*frames) == [b"a", b"b", "end"]

    @pytest.mark.parametrize(
        "probe", [segment(b"\0", 2), segment(b"?", 2, flags=ACK), segment(seq=2)]
    )
    def test_keep_alives(self, probe):
        assert run(OPEN, segment(b"ab"), probe, segment(b"c", 3)) == [b"ab", b"c"]
        assert run(probe, probe, segment(b"c", 3)) == [b"c"]
        assert run(probe, answer(3), probe, segment(b"c", 3)) == [b"c"]
        assert run(OPEN, segment(b"a", flags=FIN | ACK), probe) == [b"a", "end"]
        assert run(OPEN, probe, segment(b"c", 3)) == ["the capture lacks 2 bytes", b"c"]

    def test_a_hole_keeps_the_flow(self):
        first, gap, rest = read(c.pcap([OPEN, segment(b"a"), segment(b"z", 9)]))
        assert gap == Gap(first.flow, rest.origin, "the capture lacks 7 bytes")
        assert rest.flow is first.flow

    def test_an_acknowledged_hole_does_not_wait_for_the_end(self):
        frames = OPEN, segment(b"c", 3), answer(4), segment(b"e", 5), answer(4), answer(4)
        assert steps(*frames, step=2)[4:] == [
            ["the capture lacks 2 bytes", b"c"],
            [],
            ["the capture lacks 1 byte", b"e"],
        ]

    def test_grace_ends_where_no_time_passes(self, monkeypatch):
        monkeypatch.setattr(tcp, "GRACE_SEGMENTS", 2)
        assert steps(segment(b"a"), segment(b"b", 2), segment(b"c", 3), step=0)[-1] == []

    def test_an_ack_before_its_data(self):
        assert run(OPEN, answer(3), segment(b"b", 2), answer(3), segment(b"a")) == [b"a", b"b"]

    def test_lost_last_bytes(self):
        cause = "the capture lacks 4 bytes"
        assert run(OPEN, segment(b"a"), segment(seq=6, flags=FIN | ACK)) == [b"a", cause, "end"]
        assert run(OPEN, answer(1), segment(b"a"), answer(6)) == [b"a", cause]
        assert run(OPEN, answer(1), segment(b"a"), answer(3)) == [b"a"]
        assert run(OPEN, answer(6), segment(b"a"), answer(6)) == [b"a"]

    def test_an_ack_settles_a_start_without_syn(self):
        assert steps(segment(b"a", 5, 1), answer(6, b"yes")) == [[], [b"a", b"yes"], []]
        frames = segment(b"b", 6), answer(5), segment(b"a", 5)
        assert steps(*frames) == [[], [], [b"a", b"b"], []]

    def test_starts_without_syn_keep_the_order_of_their_frames(self):
        frames = [segment(b"%d" % n, 1 + n // 2, source=unit(n % 2)) for n in range(4)]
        assert run(*frames) == [b"0", b"1", b"2", b"3"]

    def test_bytes_from_before_the_start_make_their_own_flow(self):
        frames = segment(b"ef", 5), answer(7), segment(b"cdef", 3), segment(b"cd", 3)
        late, early = read(c.pcap(frames))
        assert (late.data, early.data) == (b"ef", b"cd") and late.flow is not early.flow
        assert run(*frames, segment(b"ab"), step=4 * SECOND)[2:] == [
            "1 frame cannot be read: TCP data came long after what follows it"
        ]

    def test_the_limit_of_held_bytes(self, monkeypatch):
        monkeypatch.setattr(tcp, "MAX_HELD", 1000)
        given = steps(OPEN, segment(b"c", 3), segment(b"d", 4))
        assert given[2:] == [["the capture lacks 2 bytes", b"c", b"d"], []]

    def test_the_limit_of_flows(self, monkeypatch):
        monkeypatch.setattr(lane, "MAX_FLOWS", 2)
        others = [segment(flags=ACK, source=unit(n)) for n in range(2)]
        notice = "1 idle TCP stream ended early: at most 2 are followed at once"
        assert steps(segment(b"a"), answer(0), *others)[2:] == [[b"a", "end"], [], [notice]]
