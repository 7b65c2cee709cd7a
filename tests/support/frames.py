"""Frames, and what the network layers make of them."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise

from hypothesis import strategies as st

from era_msd._intake.formats import pcap, pcapng
from era_msd._intake.network.stack import Network
from era_msd._intake.origin import Place
from era_msd._intake.pieces import End, Piece, Skip
from tests.support import captures as c
from tests.support.captures import ACK, SERVER, SYN, UNIT, segment

T0 = datetime.fromtimestamp(c.START, UTC)
SECOND = 10**6
OPEN = segment(seq=0, flags=SYN)
TEXT = bytes(range(1, 201))
TALK = c.conversation([(b"login", b"yes"), b"position"])
ARP = c.ethernet(bytes.fromhex("0001080006040001") + bytes(20), 0x0806)
SPANNING_TREE = bytes.fromhex("0180c2000000 020000000002 0026 424203") + bytes(43)


def read(data):
    return list((pcap if pcap.claims(data) else pcapng).read([data], "f"))


def brief(items):
    """Pieces as their bytes, gaps and problems as their causes, and the others by name."""
    words = {End: "end", Skip: "skip"}
    return [i.data if isinstance(i, Piece) else words.get(type(i)) or i.cause for i in items]


def run(*frames, **options):
    return brief(read(c.pcap(frames, **options)))


def steps(*frames, step=0.001):
    """What each frame gives at once, and last what `close` gives."""
    network = Network()
    given = [
        network.add(frame, 1, Place("f", "frame", n), T0 + timedelta(0, n * step), len(frame))
        for n, frame in enumerate(frames, 1)
    ]
    return [brief(items) for items in (*given, network.close())]


def pieces(items):
    return [item for item in items if isinstance(item, Piece)]


def answer(ack, data=b"", seq=1, flags=ACK):
    return segment(data, seq, ack, flags, SERVER, UNIT)


def unit(number):
    return UNIT[0], 1000 + number


@st.composite
def shuffled_spans(draw, size, unit=1):
    """Spans that cover all, with overlaps and repeats, in any order."""
    point = st.integers(1, (size - 1) // unit).map(lambda n: n * unit)
    spans = list(pairwise([0, *sorted(draw(st.sets(point, min_size=1, max_size=8))), size]))
    spans += draw(st.lists(st.sampled_from(spans), max_size=5))
    more = draw(st.lists(st.sets(point, min_size=2, max_size=2), max_size=3))
    return draw(st.permutations(spans + [tuple(sorted(span)) for span in more]))
