"""Past each limit of docs/limits.md the refusal is clear, under a cap on memory and time."""

import os
import subprocess
import sys
import textwrap

import pytest

from tests.support.common import ROOT

resource = pytest.importorskip("resource")

MEMORY = 512 * 2**20
CPU_SECONDS = 60
"""Each case takes a few. Work that grows faster than its input would take hours."""

PRELUDE = f"""
import itertools, resource, sys
resource.setrlimit(resource.RLIMIT_DATA, ({MEMORY}, {MEMORY}))
resource.setrlimit(resource.RLIMIT_CPU, ({CPU_SECONDS}, {CPU_SECONDS}))
import era_msd
from era_msd import egts, egts2, lab, sms
from tests.support.packets import SIMPLE, packet, record, sub
MIB = 2**20
def schema(body):
    era_msd.register_schema("1.9", f"M DEFINITIONS AUTOMATIC TAGS ::= BEGIN {{body}} END")
def read(*chunks):
    print(*{{(item.problem or "read")[:200] for item in lab.extract(itertools.chain(*chunks))}})
def often(chunk, mib):
    return itertools.repeat(chunk * (MIB // len(chunk)), mib)
"""

CASES = {
    "message": ("era_msd.decode(bytes(200 * MIB))", "1024"),
    "sent message": (
        "era_msd.Msd.create(additional_data=era_msd.AdditionalData('1.9', bytes(100 * MIB)))",
        "140",
    ),
    "packet": (
        "egts.encode(egts.Packet(packet_id=1, records=[egts.Record(number=1, service=2)] * 10**7))",
        "65535",
    ),
    "PDU": ("sms.decode(bytes(100 * MIB))", "176"),
    "EGTS 2.0": ("egts2.decode(bytes(100 * MIB))", "65535"),
    "line": ("read(often(b'0', 700))", "longer than 16777216 characters"),
    "array": ("read([b'a[] = {\\n'], often(b' ' * 999 + b'\\n', 18))", "array is longer than"),
    "dump": (
        "read([b'00000000 ' + b' 01 02' * 8 + b'\\n*\\nfffffff0  03\\n'])",
        "repeats a row for more than 16777216 bytes",
    ),
    "SIP": ("read([b'INVITE a SIP/2.0\\r\\n'], often(b'a', 700))", "longer than 1048576 bytes"),
    "capture block": (
        "read([bytes.fromhex('a1b2c3d4 00020004' + '00' * 15 + '01' + '00' * 8 + 'ff' * 8)])",
        "impossible length",
    ),
    **{
        f"a line of {unit!r}": (f"read(often({unit.encode()!r}, 1))", "")
        for unit in ("0x1,", "01 ", "1,", "b'", "[1", "z", "A+", "/*", "(a", "#A", "= {", " ")
    },
    "JSON nesting": ("era_msd.from_json('[' * 50 * MIB)", "deeper than 64 levels"),
    "JSON number": ("era_msd.from_json('{\"latitude\": ' + '9' * 10 * MIB + '}')", "EncodeError"),
    "schema nesting": ("schema('T ::= ' + 'SEQUENCE { a ' * 10**5)", "24 levels"),
    "schema lists": ("schema('T ::= ' + 'SEQUENCE OF ' * 10**4 + 'BOOLEAN')", "SchemaError"),
    "schema growth": (
        """
        types = (f"T{n} ::= SEQUENCE {{ a T{n+1}, b T{n+1}, c T{n+1} }}" for n in range(20))
        schema(" ".join(types) + " T20 ::= BOOLEAN")
        """,
        "10000",
    ),
    "stream": (
        """
        decoder = egts.StreamDecoder()
        assert not any(map(decoder.feed, often(b"?", 700)))
        print(*decoder.close())
        """,
        "734003200 bytes at offset 0",
    ),
    "reassembly": (
        """
        joiner = sms.Reassembler()
        first = sms.split(sms.Submit(address=sms.Address("1"), data=bytes(200)), reference=1)[0]
        for number in range(70_000):
            part = sms.Submit(address=sms.Address(str(number)), data=b"", header=first.header)
            given_up = joiner.add(part, 0)
        print(*given_up, len(joiner.close()) == 65536 or sys.exit("too many"))
        """,
        "more than 65536 parts",
    ),
    "unacknowledged": (
        """
        end = egts.TerminalConnection(None, 0)
        while True:
            end.send([egts.RawMsdData(data=bytes(100))], 0)
        """,
        "1024 packets wait",
    ),
    "unaccepted": (
        """
        end = egts.PlatformConnection(bool, 0, require_login=False)
        large = egts.RawSubrecord(code=99, data=bytes(60000))
        item = egts.Record(number=1, service=2, subrecords=[large])
        for number in range(12_000):
            end.receive(egts.encode(egts.Packet(packet_id=number, records=[item])), 0)
            answer = end.data_to_send()
        print(egts.decode(answer).result.name)
        """,
        "NO_RES_AVAIL",
    ),
}


def capped(code):
    body = textwrap.indent(textwrap.dedent(code), "    ")
    handler = "except (ValueError, egts.ConnectionStateError) as error:\n    print(repr(error))"
    command = [sys.executable, "-c", f"{PRELUDE}\ntry:\n{body}\n{handler}"]
    # The allocator of free-threaded Python reserves 1 GiB at once, which the cap would count.
    env = {**os.environ, "MIMALLOC_ARENA_RESERVE": "0"}
    return subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True, timeout=300)


pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or "ERA_MSD_SANITIZED" in os.environ,
    reason="memory cannot be capped here",
)


@pytest.mark.parametrize("name", CASES)
def test_past_the_limit(name):
    code, expected = CASES[name]
    result = capped(code)
    assert (result.returncode, result.stderr) == (0, "")
    assert expected in result.stdout.replace(",", "")
    assert 0 < len(result.stdout) < 500


def test_the_cap_holds():
    assert "MemoryError" in capped("bytearray(700 * MIB)").stderr
