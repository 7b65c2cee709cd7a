"""Where the fuzzer starts: sound messages of every kind, in the form that each target takes."""

import base64
import bz2
import gzip
import json
import lzma
import tarfile
import textwrap
import zipfile

from hypothesis import HealthCheck, given, settings

import era_msd
from era_msd import egts, egts2, lab, sip, sms, strategies
from era_msd._cli.views import cards
from tests.fuzz.targets import CODES, CUT
from tests.support import captures as net
from tests.support.examples import V1, V2, V3, by_bits
from tests.support.packets import POSITION, SIMPLE, packet, record, sub
from tests.support.servers import SERVERS
from tests.support.tables import excel_workbook, parquet, tarred, zipped


def _drawn(strategy, count):
    values = []
    quiet = {"database": None, "deadline": None, "suppress_health_check": list(HealthCheck)}
    settings(max_examples=count, derandomize=True, **quiet)(
        given(strategy)(lambda v: values.append(v))
    )()
    return values


def _msds():
    extended = by_bits(3, structure_preamble="1 0", rest="0 000000 1 00000001 10101010")
    return [V1, V2, V3, extended, *_drawn(strategies.encoded_msds(in_range=False), 30)]


def _packets():
    return [
        SIMPLE,
        packet(record(10, sub(40, b"\1" + V2))),
        *_drawn(strategies.encoded_packets(), 80),
    ]


def _pdus():
    long = era_msd.Msd.create(additional_data=era_msd.AdditionalData("1.9", bytes(100)))
    return [
        CUT.join(sms.msd_to_pdus(long, "+79001234567")),
        *sms.command_to_pdus(sms.request_msd(), "112"),
        bytes.fromhex("07919701879999F9440B919700214365F7000462101321000021070500030102 0155"),
    ]


def _subrecords():
    for value in map(egts.decode, _packets()):
        for each in value.records:
            for item in each.subrecords:
                if (key := (each.service, item.code)) in CODES:
                    yield bytes([0, CODES.index(key)]) + egts.subrecord_body(item)
    yield from (bytes([n % 2, n]) + bytes(24) for n in range(len(CODES)))


def _conversations():
    terminal = egts.TerminalConnection(egts.TermIdentity(terminal_id=1), 0)
    platform = egts.PlatformConnection(lambda login: True, 0)
    up, down = [], []
    for _ in range(3):
        up.append(terminal.data_to_send())
        platform.receive(up[-1], 0)
        decoder = egts.StreamDecoder()
        down += map(egts.encode, decoder.feed(answer := platform.data_to_send()))
        terminal.receive(answer, 0)
    password = packet(record(1, sub(7, b"a\0b\0")), pid=9)
    confirmed = egts.Record(
        number=7, service=4, subrecords=[sms.request_call(command_id=1).confirm()]
    )
    later = [
        b"\4",
        SIMPLE,
        b"\1",
        b"\3",
        egts.encode(egts.Packet(packet_id=8, records=[confirmed])),
        b"\0",
    ]
    for flags in range(32):
        first = [up[0], password] if flags & 1 else [packet(record(1, sub(6, b"\0"))), *down]
        yield bytes([0, flags]) + CUT.join(first + later)
    for server in SERVERS.values():
        parts = [server().receive(up[0]), b"\5", b"\3", packet(b"\2\0\0", kind=0), b"\5", b"\5"]
        yield from (bytes([0, flags]) + CUT.join(map(_as_it_is, parts)) for flags in (0, 224))
    asking = record(1, sub(1, "00000000 00"), sub(8, "09 00 80"))
    done = [packet(b"\0\0\0", record(9, sub(0, bytes([n, 0, 0]))), kind=0) for n in (2, 3)]
    together = packet(asking, record(2, sub(16, POSITION), number=2))
    yield b"\x81\x31" + CUT.join([together, b"\6", *done, up[0], *later])
    yield b"\x81\x21" + CUT.join([together, b"\3", *later])
    refused = packet(record(1, sub(9, "99")), pid=3)
    yield b"\x81\x20" + CUT.join([packet(record(9, sub(99, "00"))), b"\1", refused, b"\4", *down])


def _as_it_is(part):
    """A zero before several packets keeps the target from sealing them as one."""
    return part if len(part) == 1 else b"\0" + part


_INVITE = (
    b"INVITE urn:a SIP/2.0\r\nContent-Type: application/EmergencyCallData.eCall.MSD\r\n"
    b"Content-Length: %d\r\n\r\n%s" % (len(V3), V3)
)


def _captures():
    talk = net.conversation([(SIMPLE[:20], b""), (SIMPLE[20:], SIMPLE)])
    inner, large = net.ipv4(net.tcp(SIMPLE)), net.udp(_INVITE)
    parts = [
        net.ethernet(net.fragment(large, at, at + 80, version=version))
        for version in (4, 6)
        for at in (80, 0)
    ]
    others = [
        net.gre(inner),
        net.gtp(inner),
        net.vxlan(net.segment(SIMPLE)),
        net.ethernet(inner, vlans=[0x8100]),
    ]
    for frames in (talk, parts, [net.datagram(SIMPLE)], [net.segment(_INVITE)], *zip(others)):
        yield from (net.pcap(frames), net.pcapng(frames, order=">"))
    yield net.pcapng([(113, net.sll(inner)), (276, net.sll2(inner)), (101, inner)])
    yield net.pcap(talk, snap=60)


def _dump(data, row):
    return "".join(row(at, data[at : at + 16]) + "\n" for at in range(0, len(data), 16))


def _dumps():
    for data in (V3, SIMPLE, net.segment(SIMPLE)):
        yield _dump(data, lambda at, row: f"{at:08x}: {row.hex(' ', -2):40} {'.' * len(row)}")
        yield _dump(data, lambda at, row: f"{at:07o} {row.hex(' ')}") + f"*\n{len(data) + 64:07o}"
        yield _dump(
            data,
            lambda at, row: f"0x{at + 4096:x} <a+{at}>:\t" + "\t".join(f"{n:#04x}" for n in row),
        )
    yield _dump(_INVITE, lambda at, row: f"{at:04x}   {row.hex(' ')}")
    yield "10:00:00.5 IP 192.0.2.10.40001 > 198.51.100.1.20629: Flags [P.], length 41\n" + _dump(
        net.ipv4(net.tcp(SIMPLE)), lambda at, row: f"\t0x{at:04x}:  {row.hex(' ', -2)}"
    )
    yield (
        f"{'=' * 67}\nFollow: tcp,raw\nFilter: tcp.stream eq 0\nNode 0: 192.0.2.10:40001\n"
        f"Node 1: 198.51.100.1:20629\n{SIMPLE.hex()}\n\t{SIMPLE.hex()}\n{'=' * 67}\n"
    )


def _logs():
    halves = SIMPLE[:20], SIMPLE[20:], V3
    for line in (
        "2026-01-31 12:00:01  INFO: [T0a1b2c3d: egts < 192.0.2.10] {}",
        "Jan 31 12:00:01 host a[1]: conn=7 rx from [2001:db8::10]:40001 len=20 {}",
        "[31.01.2026 12:00:01,5] TX -> 192.0.2.10:40001: {} ok",
    ):
        for mark in ((), (" ",)):
            yield "\n".join(line.format(data.hex(*mark)) for data in halves)
    yield f'a = (\n  "{V3[:20].hex()}"\n  "{V3[20:].hex()}"\n)'
    yield f"/* b\n*/ c = {{\n{str(list(V3))[1:-1]}\n}};"


def _table_files():
    cell = V3.hex()
    for text in (
        f'Calls;;\n\ntime;peer;note;raw\n31.01.2026 12:00;192.0.2.10:1;"a\n""b""";{cell}\nTotal;1',
        f"1\t2026-01-31 12:00:01+03\t\\N\t\\\\x{cell}\n",
        f" id | raw\n----+----\n  1 | \\x{cell[:40]}.\n    |.{cell[40:]}\n(1 row)\n",
        f"-[ RECORD 1 ]-\nid  | a+\n    | b\nraw | \\x{cell}\n",
        f"+--+---+\n| id | raw |\n+--+---+\n| 1 | 0x{cell} |\n+--+---+\n",
        f"COPY a.b (id, raw) FROM stdin;\n1\t\\\\x{cell}\n\\.\n",
    ):
        yield text.encode()
    yield excel_workbook([["id", "raw"], ["1", cell]])
    yield parquet(raw=[V3], more=[{"a": [1.5]}])


def _json_files():
    row = {"ts": 1769850001, "source": {"ip": "192.0.2.10", "port": 1}, "raw": V3.hex()}
    for value in (
        [row, row],
        {"a": {"b": [row, {"raw": list(SIMPLE)}]}},
        {"k1": row, "k2": row},
        {"columns": ["id", "raw"], "data": [[1, V3.hex()]]},
    ):
        yield from (json.dumps(value), json.dumps(value, indent=1))
    for data in (V3, SIMPLE, *_pdus()[:2], *_egts_2()):
        text = "\n".join(part.hex() for part in data.split(CUT))
        messages = [item for item in lab.read(text.encode()) if isinstance(item, lab.Received)]
        yield "\n".join(cards.as_json(messages))


def _archives():
    text = V3.hex().encode()
    yield from (module.compress(text) * 2 for module in (bz2, lzma))
    yield gzip.compress(gzip.compress(text, 0, mtime=0), 0, mtime=0)
    yield from (
        zipped({"a/b": text, ".c": b""}, m) for m in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    )
    for form in (tarfile.PAX_FORMAT, tarfile.GNU_FORMAT):
        yield tarred({"a" * 101: text}, form)[:3072]


def _files(*makers):
    files = (file for maker in makers for file in maker())
    return [b"\0" + (file.encode() if isinstance(file, str) else file) for file in files]


def _texts():
    for data in (V3, SIMPLE, _pdus()[1]):
        rows = [(at, data[at : at + 16]) for at in range(0, len(data), 16)]
        for text in (
            textwrap.fill(data.hex(), 32),
            base64.b64encode(data).decode(),
            f"uint8_t a[] = {{{', '.join(map(hex, data))}}}; /* a */",
            f"2026-01-31 12:00:01 {data!r} # b\n{list(data)}",
            f'AT+X?\r\n+X: "{data.hex()}"\r\nOK',
            f"id;hex\n1;{data.hex(':')}",
            "\n".join(f"{at:08x}  {row.hex(' ')}" for at, row in rows),
        ):
            yield from (text.encode(), text.encode("utf-16"))
        yield data
    kind = b"Content-Type: application/EmergencyCallData.eCall.MSD\r\n\r\n"
    head = b"INVITE urn:a SIP/2.0\r\nContent-Type: multipart/mixed; boundary=b\r\n\r\n--b\r\n"
    yield head + kind + V3 + b"\r\n--b--\r\n"


def _json():
    yield from (era_msd.to_json(era_msd.decode(data)) for data in _msds())
    yield from (egts.to_json(egts.decode(data)) for data in _packets() if len(data) < 300)
    yield lab.Incident.from_msd(era_msd.decode(V3), call_id="1").to_json()


def _sip():
    able = [sip.Request(action="a", supported_values=["b"], int_id=1, texts=["c"])]
    invite, asking = sip.invite(V3, capabilities=able, content_id="1@a"), sip.request_msd()
    steps = [invite, sip.acknowledge(invite, sdp="v=0"), asking, sip.refuse(asking, details="d")]
    steps += (sip.send_msd(text) for text in (V3.hex().encode(), base64.b64encode(V3)))
    for step in (*steps, sip.invite(V3, parts=[invite])):
        headers = {"t": '"a" <urn:service:sos.ecall>', "i": "1", "CSeq": "1 INFO"}
        yield sip.encode(sip.Message.request("INFO", "sip:a", headers, step))
        yield step.parts[-1].body


def _egts_2():
    data = bytes.fromhex("000100000207E30A0E0B341D343930313534323033323337353138072A850306360101")
    assert egts2.decode(data)
    return [data]


_SEEDS = {
    "msd": _msds,
    "additional_data": lambda: (
        bytes([n]) + bytes([fill]) * 9 for n in range(8) for fill in (0, 127)
    ),
    "packets": lambda: (b"\0" + data for data in _packets()),
    "subrecords": _subrecords,
    "streams": lambda: (b"\0\7" + CUT.join([data, b"?", SIMPLE]) for data in _packets()[:20]),
    "connections": _conversations,
    "pdus": _pdus,
    "egts_2": _egts_2,
    "sip_messages": _sip,
    "table_of_msds": lambda: (data + CUT + V3 for data in _msds()),
    "table_of_positions": lambda: (b"\0" + data + CUT + SIMPLE for data in _packets()[:40]),
    "input_forms": lambda: [
        *(b"\0" + data for data in _texts()),
        b"\3id;hex\n1;" + V3.hex().encode(),
        b"\5time_ms,x (g),y (g),z (g)\n0,1,2,3\n100,1.5,2,3",
    ],
    "captures": lambda: _files(_captures),
    "dumps": lambda: _files(_dumps),
    "logs": lambda: _files(_logs),
    "table_files": lambda: _files(_table_files),
    "json_files": lambda: _files(_json_files),
    "archives": lambda: _files(_archives),
    "json_text": lambda: map(str.encode, _json()),
    "malformed_plans": lambda: (bytes([n, 1, 0, 50, 0, 9]) + V1 for n in range(6)),
}


def of(target):
    return list(_SEEDS[target]())
