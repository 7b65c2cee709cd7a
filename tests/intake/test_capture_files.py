"""Captures: both file formats, and the layers of a frame."""

import shutil
import struct
import subprocess
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from era_msd._intake.formats import pcap, pcapng
from era_msd._intake.network.guess import guess_link
from era_msd._intake.network.stack import MAX_TUNNELS, Network
from era_msd._intake.origin import Place
from era_msd._intake.pieces import Gap
from era_msd._intake.problems import Problem, ProblemKind
from tests.support import captures as c
from tests.support.captures import ACK, SERVER, SYN, UDP, segment
from tests.support.frames import (
    ARP,
    OPEN,
    SPANNING_TREE,
    TALK,
    TEXT,
    brief,
    pieces,
    read,
    run,
)

needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")


def nflog(packet, order):
    prefix = struct.pack(f"{order}HH", 7, 10) + b"ab\0\0"
    return b"\2\0\0\0" + prefix + struct.pack(f"{order}HH", 4 + len(packet), 9) + packet


def tunnels(packet, depth):
    for _ in range(depth):
        packet = c.ipv4(packet, 4, "203.0.113.1", "203.0.113.2")
    return packet


def snap(packet):
    return c.ethernet(b"\xaa\xaa\3\0\0\0\x08\0" + packet, len(packet) + 8)


def pppoe(packet):
    return struct.pack(">BBHHH", 0x11, 0, 1, len(packet) + 2, 0x21) + packet


LABELS = bytes.fromhex("00010040 00011140")
PSEUDOWIRE = bytes.fromhex("00012140 00000000")
ERSPAN_3 = bytes.fromhex("20000001 00000000 0000")
# Each takes an IPv4 packet, and gives a link type and a frame.
WRAPPINGS = [
    lambda p: (1, c.ethernet(p)),
    lambda p: (1, c.ethernet(p) + bytes(10)),
    lambda p: (1, c.ethernet(p, vlans=[0x8100])),
    lambda p: (1, c.ethernet(p, vlans=[0x88A8, 0x8100])),
    lambda p: (1, c.ethernet(p, vlans=[0x9100, 0x8100])),
    lambda p: (1, snap(p)),
    lambda p: (1, c.ethernet(pppoe(p), 0x8864)),
    lambda p: (1, c.ethernet(LABELS + p, 0x8847)),
    lambda p: (1, c.ethernet(PSEUDOWIRE + c.ethernet(p), 0x8847)),
    lambda p: (0, b"\2\0\0\0" + p),
    lambda p: (0, b"\0\0\0\2" + p),
    lambda p: (108, b"\0\0\0\2" + p),
    lambda p: (9, b"\xff\3\0\x21" + p),
    lambda p: (9, b"\x21" + p),
    lambda p: (50, b"\xff\3\0\x21" + p),
    lambda p: (50, b"\x0f\0\x08\0" + p),
    lambda p: (51, pppoe(p)),
    lambda p: (104, b"\x0f\0\x08\0" + p),
    lambda p: (12, p),
    lambda p: (101, p),
    lambda p: (228, p),
    lambda p: (113, c.sll(p)),
    lambda p: (276, c.sll2(p)),
    lambda p: (239, nflog(p, "<")),
    lambda p: (1, c.outer(p, 4)),
    lambda p: (1, c.outer(LABELS + p, 137)),
    lambda p: (229, c.ipv6(p, 4)),
    lambda p: (101, tunnels(p, MAX_TUNNELS)),
    lambda p: (1, c.gre(p)),
    lambda p: (1, c.gre(p, flags=0xB000)),
    lambda p: (1, c.gre(b"\xff\3\0\x21" + p, 0x880B, 0x3081)),
    lambda p: (1, c.gre(c.ethernet(p), 0x6558)),
    lambda p: (1, c.gre(c.ethernet(p), 0x88BE)),
    lambda p: (1, c.gre(b"\x10" + bytes(7) + c.ethernet(p), 0x88BE, 0x1000)),
    lambda p: (1, c.gre(ERSPAN_3 + b"\0\0" + c.ethernet(p), 0x22EB, 0x1000)),
    lambda p: (1, c.gre(ERSPAN_3 + b"\0\1" + bytes(8) + c.ethernet(p), 0x22EB, 0x1000)),
    lambda p: (1, c.gtp(p)),
    lambda p: (1, c.gtp(p, 0x32, b"\0\1\0\x85")),
    lambda p: (1, c.gtp(p, 0x34, bytes.fromhex("00000085 01100940 01086800"))),
    lambda p: (1, c.vxlan(c.ethernet(p))),
]
AUTHENTICATION = b"\6\4" + bytes(22)
# Each takes a TCP segment.
PACKETS = [
    lambda s: (1, c.ethernet(c.ipv4(s, options=b"\1\1\1\0"))),
    lambda s: (1, c.ethernet(c.ipv4(s, total=0))),
    lambda s: (1, c.ethernet(c.ipv4(AUTHENTICATION + s, 51))),
    lambda s: (1, c.ethernet(c.ipv6(s)) + b"FCS!"),
    lambda s: (1, c.ethernet(c.ipv6(b"\x3c\0" + bytes(6) + b"\6\1" + bytes(14) + s, 0))),
    lambda s: (1, c.ethernet(c.fragment(s, 0, 999, 6, version=6))),
    lambda s: (0, b"\x1e\0\0\0" + c.ipv6(s)),
    lambda s: (9, b"\0\x57" + c.ipv6(s)),
    lambda s: (113, c.sll(c.ipv6(s))),
    lambda s: (1, c.outer(c.ipv6(s), 41)),
    lambda s: (1, c.gtp(c.ipv6(s))),
]


def every_layer():
    frames = []
    for n, wrap in enumerate(WRAPPINGS):
        frames.append(wrap(c.ipv4(c.tcp(b"tcp %d" % n, flags=SYN, ports=(41000 + n, 20629)))))
        frames.append(wrap(c.ipv4(c.udp(b"udp %d" % n), UDP)))
    for n, wrap in enumerate(PACKETS):
        frames.append(wrap(c.tcp(b"ip %d" % n, 1, 0, SYN, (42000 + n, 20629), b"\1" * 12)))
    for version in (4, 6):
        cuts = [(96, 999), (0, 48), (48, 96)]
        frames += [(101, c.fragment(c.udp(TEXT), *cut, version=version)) for cut in cuts]
    return frames


def every_block():
    def frame(n):
        return c.datagram(b"block %d" % n)

    parts = []
    for order in "<>":
        offset = (14, struct.pack(f"{order}q", 3600))
        parts += [
            c.section(order, [(1, "по-русски".encode("cp1251"))]),
            c.interface(1, order, [(2, b"eth0\xff")]),
            c.interface(101, order, [(9, b"\x09"), offset]),
            c.interface(1, order, [(9, b"\x8a")]),
            c.packet(frame(1), order=order, options=[(1, b"\xff\xfe\0")]),
            c.block(0x777, b"unknown", order),
            c.packet(frame(2)[14:], c.START * 10**9 + 123456789, 1, order),
            c.block(0xBAD, struct.pack(f"{order}I", 32473) + b"custom", order),
            c.block(4, bytes(4), order),
            c.packet(frame(3), c.START * 1024 + 512, 2, order, obsolete=True),
            c.block(9, b"__REALTIME_TIMESTAMP=1700000000000000\nMESSAGE=x\n", order),
            c.block(3, struct.pack(f"{order}I", len(frame(4))) + frame(4), order),
        ]
        parts.append(c.packet(frame(5), (c.START + 5) * 10**6, order=order))
    return b"".join(parts)


def tshark(path):
    """The frame, time, sender, receiver and payload of each frame that has one."""
    fields = "frame.number frame.time_epoch frame.protocols ip.src ip.dst ipv6.src ipv6.dst"
    fields += " tcp.srcport tcp.dstport tcp.payload udp.srcport udp.dstport udp.payload"
    command = ["tshark", "-nr", path, "-dmpls.label==18,pwethcw", "-Tfields", "-Eoccurrence=l"]
    command += [f"-e{field}" for field in fields.split()]
    out = subprocess.run(command, capture_output=True, timeout=120, check=True).stdout
    rows = []
    for line in out.decode().splitlines():
        number, epoch, layers, *cells = line.split("\t")
        source, target, payload = cells[4:7] if cells[4] else cells[7:]
        if payload:
            version = [name for name in layers.split(":") if name in ("ip", "ipv6")][-1]
            hosts = cells[:2] if version == "ip" else [f"[{host}]" for host in cells[2:4]]
            moment = datetime.fromtimestamp(float(epoch[:-3]), UTC) if epoch else None
            ends = f"{hosts[0]}:{source}", f"{hosts[1]}:{target}"
            rows.append((int(number), moment, *ends, bytes.fromhex(payload)))
    return rows


def rows(items):
    origins = [(piece.origin, piece.data) for piece in pieces(items)]
    return [(o.place.number, o.time, o.sender, o.receiver, data) for o, data in origins]


FILES = {
    "layers": c.pcapng(every_layer()),
    "blocks": every_block(),
    "big-endian": c.pcap(TALK, order=">", step=333_333),
    "nanoseconds": c.pcap(TALK, magic=0xA1B23C4D, step=333_333),
    "modified": c.pcap(TALK, magic=0xA1B2CD34),
    "checksums": c.pcap([frame + b"FCS!" for frame in TALK], link=0x24000001),
}


@needs_tshark
@pytest.mark.parametrize("name", FILES)
def test_tshark_sees_the_same(name, tmp_path):
    (tmp_path / name).write_bytes(FILES[name])
    assert rows(read(FILES[name])) == tshark(tmp_path / name) != []


def test_every_layer_gives_its_payload():
    items = read(FILES["layers"])
    assert len(pieces(items)) == len(items) == 2 * len(WRAPPINGS) + len(PACKETS) + 2


def test_rarer_forms_of_layers():
    packet = c.ipv4(c.udp(b"x"), UDP)
    assert run(nflog(packet, ">"), link=239) == [b"x"]
    assert run(c.gre(ERSPAN_3 + b"\x08\0" + packet, 0x22EB, 0x1000)) == [b"x"]
    assert run(c.ipv6(c.udp(b"x"), UDP, size=0), link=101) == [b"x"]


@given(st.sampled_from(sorted(FILES)), st.lists(st.integers(1, 90), min_size=1, max_size=9))
def test_any_chunking_gives_the_same(name, sizes):
    data, chunks, at = FILES[name], [], 0
    while at < len(data):
        chunks.append(data[at : at + sizes[len(chunks) % len(sizes)]])
        at += len(chunks[-1])
    items = list((pcap if pcap.claims(data) else pcapng).read(chunks, "f"))
    assert (brief(items), rows(items)) == (brief(read(data)), rows(read(data)))


@given(st.sampled_from(sorted(FILES)), st.randoms(use_true_random=False), st.integers(0, 30))
def test_damage_never_raises(name, random, count):
    data = bytearray(FILES[name])
    reader = pcap if pcap.claims(FILES[name]) else pcapng
    for _ in range(count):
        data[random.randrange(len(data))] = random.randrange(256)
    assert all(p.data for p in pieces(reader.read([data[: random.randrange(2 * len(data))]], "")))


def test_any_damaged_byte_or_cut_of_a_frame_never_raises():
    network = Network()
    for link, frame in every_layer()[::2]:
        for at in range(len(frame)):
            for damaged in (
                frame[:at],
                *(frame[:at] + b + frame[at + 1 :] for b in (b"\0", b"\xff")),
            ):
                guess_link(damaged)
                assert all(p.data for p in pieces(network.add(damaged, link, Place(), None)))
    assert all(p.data for p in pieces(network.close()))


@pytest.mark.parametrize(("reader", "build"), [(pcap, c.pcap), (pcapng, c.pcapng)])
class TestFiles:
    def test_claims(self, reader, build):
        assert reader.claims(build([])) and reader.claims(build([], order=">"))
        assert not any(map(reader.claims, (b"", b"\n\r\r\n" * 9, TEXT)))

    def test_no_frames(self, reader, build):
        assert read(build([])) == []

    def test_nothing_is_read_ahead(self, reader, build):
        chunks = iter([build(TALK[:4]), b"more"])
        assert next(reader.read(chunks, "")).data == b"login"
        assert next(chunks) == b"more"

    def test_a_pause_brings_out_a_start_without_syn(self, reader, build):
        chunks = iter([build([segment(b"a")]), b"", b"more"])
        assert next(reader.read(chunks, "")).data == b"a"
        assert next(chunks) == b"more"

    def test_a_failing_source_loses_nothing(self, reader, build):
        def chunks():
            yield build([segment(b"a")])
            raise EOFError

        items = reader.read(chunks(), "")
        assert next(items).data == b"a"
        with pytest.raises(EOFError):
            next(items)

    def test_cut_short(self, reader, build):
        piece, problem = read(build([segment(b"a"), segment(b"b", 2)])[:-5])
        assert (piece.data, problem.kind) == (b"a", ProblemKind.UNREADABLE)
        assert str(problem) == "f, frame 2: the capture is cut short"
        for size in (0, 10):
            (problem,) = reader.read([build([])[:size]], "f")
            assert str(problem) == "f: the capture is cut short"

    def test_another_format(self, reader, build):
        assert "does not start as" in next(reader.read([TEXT], "")).cause


def words(*numbers):
    return struct.pack(f"<{len(numbers)}I", *numbers)


HEAD = c.section() + c.interface()


@pytest.mark.parametrize(
    ("data", "kind", "text"),
    [
        (c.pcap([]) + words(0, 0, 2**24 + 1, 0), "limit", "frame 1: a block has the impossible"),
        (c.pcap([]).replace(b"\2\0\4", b"\7\0\4"), "unreadable", "no version 7.4"),
        (HEAD + words(6, 2**31, 0), "limit", "16 MiB"),
        (HEAD + words(6, 12, 12), "unreadable", "impossible length 12"),
        (HEAD + words(77, 13, 13), "unreadable", "offset 48"),
        (HEAD + words(77, 12, 16), "unreadable", "two lengths differ"),
        (HEAD + words(6, 32, 0, 0, 0, 1, 1, 32), "unreadable", "impossible length"),
        (HEAD + c.section() + c.packet(OPEN), "unreadable", "interface 0 is not described"),
        (c.section() + c.block(3, bytes(4)), "unreadable", "interface 0 is not described"),
        (words(0x0A0D0D0A, 28, 5), "unreadable", "no byte order"),
        (c.section().replace(b"\x1a\1", b"\x1a\2"), "unreadable", "no version 2.0"),
    ],
)
def test_malformed_files(data, kind, text):
    (problem,) = read(data)
    assert problem.kind == kind and text in str(problem)


def test_a_bad_frame_keeps_its_number_and_a_time_may_be_out_of_range():
    _, piece = read(HEAD + c.packet(OPEN, index=1) + c.packet(c.datagram(b"x"), 2**64 - 1))
    assert (piece.origin.place, piece.origin.time) == (Place("f", "frame", 2), None)


def test_a_simple_block_is_cut_to_the_snap_length():
    frame = c.datagram(b"abcdef")
    data = c.section() + c.interface(snap=45) + c.block(3, words(len(frame)) + frame[:45])
    assert brief(read(data)) == [b"abc", "the snap length leaves 3 of the payload's 6 bytes"]


def test_too_many_interfaces(monkeypatch):
    monkeypatch.setattr(pcapng, "MAX_INTERFACES", 1)
    assert [problem.kind for problem in read(HEAD + c.interface())] == [ProblemKind.LIMIT]


def test_frames_without_a_payload():
    frames = [
        ARP,
        SPANNING_TREE,
        c.outer(bytes(8), 1),
        c.ethernet(c.fragment(TEXT, 0, 8, protocol=1)),
        c.gtp(b"", kind=1),
        c.gre(b"", 0x880B, 0x2081),
        c.ethernet(tunnels(c.ipv4(bytes(8), 1), MAX_TUNNELS)),
    ]
    assert run(*frames, segment(flags=ACK), c.datagram(b"")) == ["skip"] * len(frames)
    assert run(b"\2\0\0\0\4\0\1\0", link=239) == ["skip"]


@pytest.mark.parametrize("port", [2152, 4789])
def test_the_port_of_a_tunnel_is_not_enough(port):
    payloads = [b"\1", TEXT, b"INVITE sip:", b"0123456789"]
    assert run(*(c.datagram(data, target=(SERVER[0], port)) for data in payloads)) == payloads


def test_frames_that_cannot_be_read_are_counted():
    header = c.tcp()
    malformed = [
        b"short",
        c.ethernet(b"\x55" + c.ipv4(header)[1:]),
        c.ethernet(c.ipv4(header) + bytes(9), c.IPV6),
        c.ethernet(c.ipv4(header, total=99)),
        c.ethernet(c.ipv6(b"\6\7", 0) + bytes(99)),
        c.outer(header[:12] + b"\x40" + header[13:], 6),
        c.outer(c.udp(b"abc")[:-1], UDP),
        c.gtp(bytes(8), 0x34, b"\0\0\0\x85"),
    ]
    deep = (101, tunnels(c.ipv4(header), MAX_TUNNELS + 1))
    items = read(c.pcapng([(147, b"")] * 3 + [deep, (101, c.fragment(TEXT, 0, 8)), *malformed]))
    assert {item.kind for item in items} == {ProblemKind.NOTICE}
    assert [str(item) for item in items] == [
        "f, frame 1: 3 frames cannot be read: link type 147 is not supported",
        "f, frame 4: 1 frame cannot be read: more than 8 tunnels",
        "f, frame 6: 8 frames cannot be read: a header is malformed",
        "f, frame 5: 1 frame cannot be read: the capture lacks other fragments of the IP packet",
    ]


class TestSnapLength:
    def test_payloads(self):
        frames = OPEN, segment(b"abcd"), segment(b"abcd"), segment(b"efg", 5), segment(b"h", 8)
        cause = "the snap length leaves 2 of the payload's 4 bytes"
        assert run(*frames, snap=56) == [b"ab", cause, b"ef", "", b"h"]

    def test_headers(self):
        (problem,) = read(c.pcap(TALK, snap=40))
        assert problem.kind == ProblemKind.LOST
        assert (
            problem.cause
            == "10 frames cannot be read: the snap length of 40 bytes cuts the headers"
        )

    def test_options(self):
        empty, full = (c.outer(c.tcp(data, options=bytes(12)), 6) for data in (b"", b"abc"))
        assert run(empty, snap=60) == []
        assert [type(item) for item in read(c.pcap([full], snap=60))] == [Gap, Problem]

    def test_without_a_length_on_the_wire(self):
        items = Network().add(c.datagram(b"abc")[:-1], 1, Place(), None)
        assert brief(items) == [b"ab", "the snap length leaves 2 of the payload's 3 bytes"]

    def test_fragments(self):
        frames = [c.fragment(c.udp(TEXT), *cut) for cut in ((0, 96), (96, 999))]
        cause = "the snap length leaves 12 of the payload's 200 bytes"
        assert run(*frames, link=101, snap=40) == [TEXT[:12], cause]
