"""One function of any bytes for each parser.

The oracles: no crash, only our own errors, C equal to Python, and exact round trips.
"""

import struct
from binascii import crc_hqx
from contextlib import suppress
from functools import cache

import era_msd
from era_msd import AdditionalData, DecodeError, EncodeError, egts, egts2, lab, sip, sms, tables
from era_msd._cli.views import cards
from era_msd._intake.carriers.table import CARRIERS
from era_msd._intake.flows import sms as _sms_flows  # noqa: F401 (loaded late, but to be traced)
from era_msd._intake.network import guess, stack  # noqa: F401
from era_msd._msd import blocks, codec
from era_msd._msd import jsonform as msd_json
from era_msd._wire.backend import octet_codec, per_codec
from era_msd._wire.octets import executor as _octets  # noqa: F401
from era_msd._wire.per import executor as _per  # noqa: F401
from era_msd.egts import _codec
from era_msd.egts import _json as egts_json
from era_msd.egts._base import DECLARATIONS
from era_msd.lab import _reading, crash  # noqa: F401
from tests.fuzz.plans import malformed_plans
from tests.support.common import outcome
from tests.support.packets import crc, record, sub
from tests.support.rows import filled, msd_row, position_rows, sensor_rows

BACKENDS = ("c", "python")
DIALECTS = tuple({"version": version, "long_oid": long} for version, long in _codec.DIALECTS)
CODES = sorted({(d.service % 256, d.code) for d in DECLARATIONS})
SCHEMAS = (*blocks.STANDARD.values(), blocks.ERA_2011)
CUT = b"\xfe\xed"
"""Parts one message from the next, where a target takes several."""


@cache
def _per_codecs(number):
    plans = [*(s.plan for s in SCHEMAS), *(s.generic.plan for s in SCHEMAS), codec.PLAN]
    return [per_codec(plans[number], backend) for backend in BACKENDS]


@cache
def _octet_codecs(version, long_oid):
    return [octet_codec(_codec.protocol(version, long_oid), backend) for backend in BACKENDS]


def _alike(codecs, method, *arguments):
    """The value on which the executors agree, or None if they agree on an error."""
    first, second = (outcome(getattr(each, method), *arguments) for each in codecs)
    assert first == second
    return first[1] if first[0] == "value" else None


def _dialect(data):
    return DIALECTS[data[0] % len(DIALECTS) if data else 0]


def sealed(data):
    """The packet with its lengths and checksums made right, so that its records are reached."""
    size = 16 if data[2:3] and data[2] & 0x20 else 11
    if len(data) < size:
        return data
    body = data[size:-2]
    head = bytearray(data[: size - 1])
    head[3], head[5:7] = size, struct.pack("<H", len(body))
    tail = struct.pack("<H", crc_hqx(body, 0xFFFF)) if body else b""
    return bytes(head) + bytes([crc(head, 8, 0x31)]) + body + tail


def _stream_of(data):
    """A part that starts with 01 or 02 is made a packet, unless its SKID is FF."""
    parts = data.split(CUT)
    return [sealed(p) if p[:1] in (b"\1", b"\2") and p[1:2] != b"\xff" else p for p in parts]


def _shown(kind, data, **dialect):
    """Explaining and judging never fail. They are slow, so only one input in eight gets them."""
    if crc_hqx(data, 0) % 8:
        return
    settings = {
        "egts_version": dialect.get("version", 1),
        "long_oid": dialect.get("long_oid", False),
    }
    _explained(kind, data, **settings)
    lab.check([data], kind=kind, **settings)


def _explained(kind, data, **settings):
    text = lab.explain(data, kind=kind, **settings).to_text()
    assert all(len(line) <= 100 and line.isprintable() for line in text.split("\n"))


def msd(data):
    if found := _alike(_per_codecs(-1), "decode_prefix", data):
        value, length = found
        assert _alike(_per_codecs(-1), "encode", value, 1024) == data[:length]
        assert era_msd.from_json(text := era_msd.to_json(value)) == value
        assert text == msd_json.REFERENCE.text(value)
        era_msd.to_asn1(value)
        assert all(line.isprintable() for line in CARRIERS["msd"].lines(value))
    _shown("msd", data)


def additional_data(data):
    number, data = (data[0] % (2 * len(SCHEMAS)) if data else 0), data[1:]
    if (value := _alike(_per_codecs(number), "decode", data)) is not None:
        written = _alike(_per_codecs(number), "encode", value, 1024)
        assert written is None or _alike(_per_codecs(number), "decode", written) == value
    block = AdditionalData([*blocks.STANDARD, "1.9"][number % len(SCHEMAS)], data[:100])
    assert (block.value is None) == (block.error is not None or block.oid == "1.9")
    message = era_msd.Msd.create(additional_data=block)
    assert era_msd.from_json(era_msd.to_json(message)) == message
    CARRIERS["msd"].lines(message)


def _packet(data, dialect):
    if value := _alike(_octet_codecs(**dialect), "decode", data):
        assert _alike(_octet_codecs(**dialect), "encode", value) == data
        assert egts.encode(egts.from_json(text := egts.to_json(value))) == data
        assert text == egts_json.REFERENCE.text(value)
    if value and crc_hqx(data, 0) % 8 == 1:
        assert not egts.verify(value, {0: b"key", 1: b"other"}).ok
        assert all(line.isprintable() for line in CARRIERS["egts"].lines(value))
        assert all(line.isprintable() for line in (*lab.to_csv([value]), *lab.to_geojson([value])))
    _shown("egts", data, **dialect)


def packets(data):
    _packet(_stream_of(data[1:])[0], _dialect(data))


def subrecords(data):
    if len(data) >= 2:
        service, code = CODES[data[1] % len(CODES)]
        body = record(service, sub(code, data[2:]))
        _packet(sealed(b"\1" + bytes(8) + b"\1\0" + body + b"\0\0"), _dialect(data))


def streams(data):
    stream, size = b"".join(_stream_of(data[2:])), data[1] + 1 if data[1:] else 1
    whole, cut = (egts.StreamDecoder(**_dialect(data)) for _ in range(2))
    items = whole.feed(stream) + whole.close()
    pieces = [
        item for at in range(0, len(stream), size) for item in cut.feed(stream[at : at + size])
    ]
    assert pieces + cut.close() == items
    at = 0
    for item in items:
        if isinstance(item, egts.Damage):
            assert (item.offset, item.length > 0) == (at, True)
            at += item.length
        else:
            written = egts.encode(item)
            assert stream.startswith(written, at)
            at += len(written)
    assert at == len(stream)


def _end(flags, more, dialect):
    verdict = (True, False, egts.ResultCode.IN_PROGRESS, egts.ResultCode.ID_NFOUND)[flags >> 3 & 3]
    limits = egts.Timers(idle_s=30, command_s=7, verdict_s=9)
    settings = {
        "tolerant": bool(flags & 32),
        "address": 2 if flags & 64 else None,
        "timers": limits if flags & 128 else egts.Timers(),
        **dialect,
    }
    if flags & 1:
        settings |= {"ask_password": bool(flags & 2), "require_login": not flags & 4}
        services = [2, 4] if more else None
        return egts.PlatformConnection(lambda login: verdict, 0, services=services, **settings)
    secret = egts.AuthInfo(user_name="a", password="b") if flags & 2 else None
    identity = None if flags & 4 else egts.TermIdentity(terminal_id=0 if more else 1)
    return egts.TerminalConnection(identity, 0, credentials=secret, **settings)


def connections(data):
    """The first two octets choose the end and its settings. A part of one octet is an action."""
    dialect, flags, now = _dialect(data), data[1] if data[1:] else 0, 0
    end, platform = _end(flags, data[:1] >= b"\x80", dialect), flags & 1
    events, undecided = [], []
    for part in _stream_of(data[2:]):
        new, action = [], part[0] % 8 if len(part) == 1 else None
        if action is None:
            new = end.receive(part, now)
        elif action in (0, 5):
            new = end.tick(now := max(now, end.deadline or 0) if action else now + 4)
            assert end.deadline is None or end.deadline > now
        elif action < 3 and undecided:
            (end.accept if action == 1 else end.refuse)(undecided.pop())
        elif action == 3 and end.can_send:
            with suppress(EncodeError):  # The peer's buffer may be too small.
                end.send_command(sms.request_call(), now)
        elif action in (4, 6):
            with suppress(egts.ConnectionStateError):
                if not platform:
                    end.log_in(egts.TermIdentity(terminal_id=1), now)
                elif action == 4:
                    new = end.finish_login(True, now)
                else:
                    new = end.configure(egts.split_image(b"ab", part_size=1), now)
        undecided += [event for event in new if isinstance(event, egts.RecordReceived)]
        events += new
    events += end.receive_eof(now)
    closed = [isinstance(event, egts.Closed) for event in events]
    assert closed == [False] * (len(events) - 1) + [True]
    told = [event for event in events if isinstance(event, egts.Tolerated)]
    assert len(told) == len(set(told)) if flags & 32 else not told
    for event in () if flags & 4 else events:
        if isinstance(event, egts.LoggedIn):
            break
        if isinstance(event, egts.RecordReceived):
            assert (platform, event.login.peer_id, event.record.recipient_service) == (0, 0, 9)
    decoder = egts.StreamDecoder(**dialect)
    assert all(
        isinstance(i, egts.Packet) for i in decoder.feed(end.data_to_send()) + decoder.close()
    )


def pdus(data):
    joiner, parts = sms.Reassembler(max_parts=4), data.split(CUT)[:8]
    for now, pdu in enumerate(parts):
        for smsc in (True, False, None):
            with suppress(DecodeError):
                message = sms.decode(pdu, smsc=smsc)
                assert sms.encode(message) == pdu
                assert all(map(str, joiner.add(message, 1000 * now)))
    joiner.close()
    for read in (sms.pdus_to_msd, sms.pdus_to_command):
        with suppress(DecodeError):
            read(parts)
    _shown("sms", parts[0])


def egts_2(data):
    with suppress(DecodeError):
        assert egts2.encode(egts2.decode(data)) == data
    _explained("egts2", data)
    _shown("egts2", data)


def table_of_msds(data):
    messages = data.split(CUT)
    assert filled(tables.decode_msds(messages)) == list(map(msd_row, messages))


def table_of_positions(data):
    parts = _stream_of(data[1:])
    table, damage = tables.decode_positions(parts, **_dialect(data))
    assert (filled(table), damage) == position_rows(b"".join(parts), **_dialect(data))
    table, damage = tables.decode_sensors(parts, **_dialect(data))
    assert (filled(table), damage) == sensor_rows(b"".join(parts), **_dialect(data))


def sip_messages(data):
    """All that decodes can be shown, stored, answered and written again."""
    with suppress(DecodeError, EncodeError):
        control = sip.decode_control(data)
        assert sip.decode_control(sip.encode_control(control)) == control
    try:
        message = sip.decode(data)
    except DecodeError:
        return
    assert all(map(str.isprintable, CARRIERS["sip"].lines(message)))
    assert lab.explain(data, kind="sip").to_text()
    assert sip.from_json(sip.to_json(message)) == message
    again = sip.decode(sip.encode(message))
    assert (again.msd, again.control, again.body) == (message.msd, message.control, message.body)
    for answer in (sip.acknowledge, sip.refuse):
        with suppress(EncodeError):
            response = sip.decode(sip.encode(message.response(200, "OK", answer(message))))
            assert response.control.acks
            assert not response.control.requests


def input_forms(data):
    settings = ({}, {"form": "hex"}, {"form": "base64"}, {"column": "hex"}, {"column": 2})
    choice, data = (data[0] if data else 0), data[1:]
    if choice % 8 >= len(settings):
        with suppress(crash.ProfileError):
            crash.Profile.from_csv(data.decode(errors="replace").splitlines())
        return
    for found in lab.extract(data.split(CUT), **settings[choice % 8]):
        assert found.problem or found.data
        assert found.problem or lab.check([found.data], kind=found.kind).findings


def _file(data):
    """Reading never raises, and all that it gives can be shown. The first octet is the settings."""
    settings = ({"strict": True}, {"column": "raw"}, {"timezone": "+03:00"}, {"kind": "egts"})
    choice = data[0] % 16 if data else 0
    items = list(lab.read(data[1:], **(settings[choice - 12] if choice >= 12 else {})))
    messages = [item for item in items if isinstance(item, lab.Received)]
    assert all(item.data if isinstance(item, lab.Received) else item.cause for item in items)
    lines = [*cards.as_json(messages[:4]), *lab.to_csv(messages[:4])]
    lines += (line for card in cards.as_text(messages[:4]) for line in card.split("\n"))
    assert all(line.isprintable() for line in lines)


FILES = ("captures", "dumps", "logs", "table_files", "json_files", "archives")
"""These differ only in their seeds, so that each format gets its share of the time."""


def json_text(data):
    for module in (era_msd, egts):
        with suppress(EncodeError):
            written = module.encode(module.from_json(data))
            value = module.from_json(data)
            dialect = (
                {n: getattr(value, n) for n in ("version", "long_oid")} if module is egts else {}
            )
            assert module.encode(module.decode(written, **dialect)) == written
    with suppress(EncodeError):
        lab.Incident.from_json(data).to_json()


TARGETS = {
    function.__name__: function
    for function in (
        *(msd, additional_data, packets, subrecords, streams, connections, pdus, egts_2),
        sip_messages,
        *(table_of_msds, table_of_positions, input_forms, json_text, malformed_plans),
    )
} | dict.fromkeys(FILES, _file)
