"""Conversations, and the files that record them: bare hex, the log of `serve`, and a capture."""

import json
import struct
from datetime import UTC, datetime
from itertools import count
from typing import NamedTuple

from tests.support import captures
from tests.support.captures import ACK, FIN, PSH, SERVER, START, SYN
from tests.support.packets import POSITION, packet, record, sub

UNIT, PLATFORM = True, False
FIX, ACCEPTED = sub(16, POSITION), sub(9, b"\0")
_PORTS = count(40001)


class Said(NamedTuple):
    by_unit: bool
    pid: int
    number: int
    service: int
    data: bytes


def identity(unit=7, flags=0x10):
    return sub(1, struct.pack("<IB", unit, flags))


class Dialogue:
    """One connection. Each event comes 10 ms after the last, unless it is told to `wait`."""

    def __init__(self, unit=7, start=0.0, port=None):
        self.unit, self.now = unit, start + 0.123
        self.address = captures.UNIT[0], port or next(_PORTS)
        self.events = [(self.now, UNIT, "open")]
        self._ids, self._numbers = ({UNIT: count(1), PLATFORM: count(1)} for _ in range(2))

    def wait(self, seconds):
        self.now += seconds - 0.01
        return self

    def raw(self, by_unit, data):
        self.now += 0.01
        self.events.append((self.now, by_unit, data))
        return self

    def close(self, by_unit=UNIT):
        return self.raw(by_unit, "close")

    def send(self, by_unit, service, *subrecords, more=b"", number=None):
        pid, number = next(self._ids[by_unit]), number or next(self._numbers[by_unit])
        data = packet(record(service, *subrecords, number=number), more, pid=pid)
        self.raw(by_unit, data)
        return Said(by_unit, pid, number, service, data)

    def again(self, said):
        return self.raw(said.by_unit, said.data)

    def answer(self, said, *, status=0, result=0, rpid=None, more=b""):
        """The status None leaves the RECORD_RESPONSE out."""
        end, body = not said.by_unit, struct.pack("<HB", rpid or said.pid, result)
        if status is not None:
            verdict = sub(0, struct.pack("<HB", said.number, status))
            body += record(said.service, verdict, number=next(self._numbers[end]))
        return self.raw(end, packet(body, more, pid=next(self._ids[end]), kind=0))

    def step(self, by_unit, service, *subrecords):
        return self.answer(self.send(by_unit, service, *subrecords))

    def hello(self, flags=0x10):
        return self.step(UNIT, 1, identity(self.unit, flags))

    def log_in(self, *others):
        return self.hello().step(PLATFORM, 1, *others, ACCEPTED)

    def report(self):
        return self.step(UNIT, 2, FIX)

    def only(self, keep):
        """Leave out the events for whose end and content `keep` is false."""
        self.events = [event for event in self.events if keep(*event[1:])]
        return self


def _merged(dialogues):
    events = ((*event, n, d) for n, d in enumerate(dialogues, 1) for event in d.events)
    return sorted(events, key=lambda event: event[0])


def as_hex(*dialogues):
    lines = (data.hex() for _, _, data, _, _ in _merged(dialogues) if isinstance(data, bytes))
    return "\n".join(lines).encode()


def as_log(*dialogues):
    lines, near = [], "{}:{}".format(*SERVER)
    for time, by_unit, data, number, dialogue in _merged(dialogues):
        name, far, at = f"conn=s19b-{number}", "{}:{}".format(*dialogue.address), START + time
        if data == "open":
            lines.append(f"# {name} opened by {far}, at {at:.3f}")
        elif data == "close":
            who = "the peer" if by_unit else "this end"
            lines.append(f"# {name} ended: {who} closed the connection, at {at:.3f}")
        else:
            stamp = datetime.fromtimestamp(at + 1e-4, UTC).isoformat(timespec="milliseconds")
            way = f"RX from {far} to {near}" if by_unit else f"TX from {near} to {far}"
            lines.append(f"{stamp[:-6]}Z {name} {way} data {data.hex().upper()}")
    return "\n".join(lines).encode()


def as_capture(*dialogues):
    blocks, positions = [captures.section(), captures.interface()], {}

    def add(time, number, dialogue, by_unit, flags, data=b""):
        at = positions.setdefault(number, {UNIT: number << 20, PLATFORM: number << 24})
        ends = (dialogue.address, SERVER)[:: 1 if by_unit else -1]
        ack = at[not by_unit] if flags & ACK else 0
        frame = captures.segment(data, at[by_unit], ack, flags, *ends)
        blocks.append(captures.packet(frame, START * 10**6 + round(time * 1e6)))
        at[by_unit] += len(data) + bool(flags & (SYN | FIN))

    for time, by_unit, data, *which in _merged(dialogues):
        if data == "open":
            for end, flags in ((UNIT, SYN), (PLATFORM, SYN | ACK), (UNIT, ACK)):
                add(time, *which, end, flags)
        elif data == "close":
            add(time, *which, by_unit, FIN | ACK)
            add(time, *which, not by_unit, FIN | ACK)
        else:
            add(time, *which, by_unit, PSH | ACK, data)
    return b"".join(blocks)


FORMS = {"hex": as_hex, "log": as_log, "capture": as_capture}
TIMED = ("log", "capture")


class Found(list):
    """The findings about the two ends. `count` is the outcome of the recording as a whole."""

    def of(self, outcome):
        return [item for item in self if item["outcome"] == outcome]

    def rules(self, outcome):
        return {item["rule"].removeprefix("login.") for item in self.of(outcome)}

    def text(self, outcome="failed"):
        return "\n".join(item["message"] for item in self.of(outcome))


def judged(run, data):
    """The findings of the scenario `login`, by the command line."""
    status, out, err = run("check", "--scenario", "login", "--json", stdin=data)
    every = [json.loads(line) for line in out.splitlines()]
    fails = any(f["outcome"] == "failed" and f["severity"] == "error" for f in every)
    assert (status, err) == (fails, "")
    (count,) = (item for item in every if item["rule"] == "login.count")
    found = Found(item for item in every if item["rule"].startswith("login.") and item is not count)
    found.count = count["outcome"]
    return found
