"""UDP, fragments of IP, and the guess at the link layer of a dump."""

from datetime import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from era_msd._intake.network import fragments, lane
from era_msd._intake.network.clock import apart
from era_msd._intake.network.guess import guess_link
from tests.support import captures as c
from tests.support.captures import SERVER, UDP, UNIT
from tests.support.frames import (
    ARP,
    SECOND,
    SPANNING_TREE,
    T0,
    TEXT,
    read,
    run,
    shuffled_spans,
    unit,
)


class TestUdp:
    def test_directions_share_a_connection(self):
        frames = c.datagram(b"1"), c.datagram(b"back", SERVER, UNIT), c.datagram(b"2")
        one, back, two = read(c.pcap(frames))
        assert one.flow is two.flow is not back.flow and one.flow.connection is back.flow.connection

    @pytest.mark.parametrize(
        ("first", "second", "step", "count"),
        [
            ({"identity": 1}, {"identity": 1}, 1000, 1),
            ({"identity": 1}, {"identity": 2}, 1000, 2),
            ({"identity": 1}, {"identity": 1}, SECOND // 2, 2),
            ({}, {}, 1000, 2),
            ({}, {"ttl": 63}, 1000, 1),
        ],
    )
    def test_copies_and_repeats(self, first, second, step, count):
        frames = [c.ipv4(c.udp(b"x"), UDP, **fields) for fields in (first, second)]
        assert run(*frames, link=101, step=step) == [b"x"] * count

    def test_the_limit_of_flows(self, monkeypatch):
        monkeypatch.setattr(lane, "MAX_FLOWS", 1)
        frames = [c.datagram(b"x", unit(n)) for n in range(4100)]
        assert run(*frames) == [b"x"] + ["end", b"x"] * 4099


class TestFragments:
    ONE, TWO = c.udp(TEXT), c.udp(TEXT[::-1])
    LACK = "1 frame cannot be read: the capture lacks other fragments of the IP packet"

    def halves(self, data, **options):
        return [c.fragment(data, *cut, **options) for cut in ((0, 96), (96, 999))]

    @given(shuffled_spans(208, 8), shuffled_spans(208, 8), st.sampled_from([4, 6]))
    def test_any_order_and_a_reused_id(self, first, second, version):
        frames = [c.fragment(self.ONE, *span, version=version) for span in first]
        frames += [c.fragment(c.udp(bytes(200), (1, 2)), *span, version=version) for span in second]
        assert run(*frames, link=101) == [TEXT, bytes(200)]

    def test_a_reused_id_after_a_loss(self):
        one, two = self.halves(self.ONE), self.halves(self.TWO)
        assert run(one[0], *two, link=101) == [TEXT[::-1], self.LACK]
        assert run(one[1], *two, link=101, step=20 * SECOND)[-1].startswith("1 frame")
        assert run(one[0], two[1], link=101, step=31 * SECOND) == ["2 frames" + self.LACK[7:]]

    def test_a_packet_that_is_sent_again(self):
        one = self.halves(self.ONE)
        assert run(*one, *[c.ipv4(b"", 1)] * 2, *one, link=101, step=SECOND // 2).count(TEXT) == 2
        assert run(*one, one[1], *self.halves(self.TWO), link=101, step=2 * SECOND) == [
            TEXT,
            TEXT[::-1],
        ]

    def test_tcp_and_a_tunnel_in_fragments(self):
        inner = c.ipv4(c.tcp(TEXT))
        assert run(*self.halves(inner, protocol=4), link=101) == [TEXT]
        assert run(*self.halves(inner[20:], protocol=6), link=101) == [TEXT]

    def test_the_limit(self, monkeypatch):
        monkeypatch.setattr(fragments, "MAX_HELD", 1000)
        one, two = self.halves(self.ONE), self.halves(self.TWO, identity=8)
        assert run(one[0], *two, one[1], link=101) == [TEXT[::-1], "2 frames" + self.LACK[7:]]


def test_times_of_any_kind_can_be_compared():
    assert apart(time(23, 59, 59), time(0, 0, 1)) == 2
    assert apart(T0, T0.replace(tzinfo=None)) == apart(T0, None) == 0


def checksum(packet, value):
    return packet[:10] + value + packet[12:]


class TestGuess:
    PACKET = c.ipv4(c.tcp(TEXT))

    @pytest.mark.parametrize(
        "packet",
        [
            PACKET,
            checksum(PACKET, b"\0\0"),
            checksum(PACKET, b"\1\1"),
            checksum(c.ipv4(c.udp(TEXT), UDP), b"\0\0"),
            checksum(c.ipv4(c.tcp(TEXT), total=0), b"\0\0"),
            c.ipv4(TEXT, 1),
            c.ipv6(c.tcp(TEXT)),
            c.ipv6(c.udp(TEXT), UDP),
        ],
    )
    def test_frames(self, packet):
        family = b"\2\0\0\0" if packet[0] == 0x45 else b"\x1e\0\0\0"
        tagged = c.ethernet(packet, vlans=[0x8100])
        framed = [(1, c.ethernet(packet)), (1, tagged), (1, b"\x45" + tagged[1:])]
        framed += [(113, c.sll(packet)), (276, c.sll2(packet)), (0, family + packet)]
        for link, frame in framed:
            assert guess_link(frame) == guess_link(frame[:60]) == link
        assert guess_link(packet) == 101
        assert guess_link(packet[:60]) == (None if packet[10:12] == b"\1\1" else 101)

    def test_frames_without_ip(self):
        assert guess_link(ARP) == guess_link(SPANNING_TREE) == 1
        assert guess_link(ARP[:14] + TEXT) is None

    @given(
        st.sampled_from([b"\1", b"\1\0\0\x0b\0", b"\2", b"\3", b"\x07\x91"]), st.binary(max_size=99)
    )
    def test_messages_are_no_frames(self, start, rest):
        assert guess_link(start + rest) is None

    @given(st.sampled_from("E`h"), st.text(max_size=99), st.sampled_from(["utf-8", "utf-16-le"]))
    def test_text_is_no_frame(self, start, rest, encoding):
        assert guess_link((start + rest).encode(encoding)) is None

    def test_headers_that_only_start_as_ip(self):
        assert guess_link(c.ipv6(TEXT, 99)) is guess_link(c.ipv6(TEXT, source="9999::")) is None
