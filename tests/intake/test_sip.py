"""SIP as users have it: in files, in the logs of SIP tools, and in captures."""

import base64
import io
import json
import re
from contextlib import redirect_stdout
from itertools import pairwise

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import era_msd
from era_msd import sip
from era_msd._cli.main import main
from tests.support import captures
from tests.support.examples import V2, V3
from tests.support.reading import found, read, told

CAR, POINT = "192.0.2.10:5060", "198.51.100.1:5062"
TYPE = b"application/EmergencyCallData.eCall.MSD"
OK = b"SIP/2.0 200 OK\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\nContent-Length: 0\r\n\r\n"
TAME = bytes.fromhex("0324101A03CD14102012480F8210620830E8169A40E218BF43DE0881287402D8021180201120")
"""It has no zero byte and no line end."""


def plain(body):
    return b"c: " + TYPE, body


def multipart(body):
    part = b"Content-Type: %s\r\nContent-ID: <1@a>\r\n\r\n%s" % (TYPE, body)
    return b"Content-Type: multipart/mixed;\r\n boundary=b", b"--b\r\n%s\r\n--b--\r\n" % part


def nested(body):
    inner = b"\r\n\r\n".join(multipart(body))
    parts = b"--o\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n--o\r\n%s\r\n--o--\r\n" % inner
    return b'c: multipart/mixed; boundary="o"', parts


def invite(body, shape=multipart, error=0):
    kind, body = shape(body)
    length = b"" if error is None else b"l: %d\r\n" % (len(body) + error)
    head = b"INVITE urn:service:sos.ecall.automatic SIP/2.0\r\ni: 1\r\nAllow: ACK, BYE, INFO\r\n"
    return b"%s%s\r\n%s\r\n%s" % (head, kind, length, body)


def over_tcp(data, cuts):
    edges = sorted({0, len(data), *(cut % len(data) for cut in cuts)})
    return captures.pcap(captures.conversation([data[a:b] for a, b in pairwise(edges)]))


def fragmented(data):
    whole = captures.udp(data)
    parts = [captures.fragment(whole, at, at + 200) for at in range(0, len(whole), 200)]
    return captures.pcap(list(map(captures.ethernet, reversed(parts))))


def as_string(data):
    return data.partition(b"\0")[0]


def margined(margin, data):
    lines = re.split(rb"\r\n|\r|\n", as_string(data).removesuffix(b"\n").removesuffix(b"\r"))
    return b"".join(margin + line + b"\n" for line in lines)


def dotted(data):
    return re.sub(rb"[^\n -~]", b".", data)


RULER = b"-" * 72 + b"\n"
STAMP, ENDS = b"2026/03/01 10:00:00.250000", f"{CAR} -> {POINT}".encode()
DAY, CLOCK = "2026-03-01T10:00:00.250000", "10:00:00.250000"
FREESWITCH = b"recv %d bytes from udp/[192.0.2.10]:5060 at 10:00:00.250000:\n"
LOGS = {
    "SIPp": (
        lambda m: (
            b"%s 2026-03-01 10:00:00.250000\nTCP message received [%d] bytes :\n\n%s\n"
            % (b"-" * 47, len(m), as_string(m))
        ),
        (DAY, None, None),
    ),
    "sngrep": (lambda m: b"%s %s\n%s\n\n" % (STAMP, ENDS, as_string(m)), (DAY, CAR, POINT)),
    "ngrep": (lambda m: b"#\nT %s %s [AP] #4\n%s\n" % (STAMP, ENDS, dotted(m)), (DAY, CAR, POINT)),
    "Kamailio": (
        lambda m: (
            b"%s\ntag: rcv\npid: 7\nprocess: 1\ntime: 1772359200.250000\n"
            b"date: Sun Mar  1 13:00:00 2026\nproto: udp ipv4\nsrcip: 192.0.2.10\nsrcport: 5060\n"
            b"dstip: 198.51.100.1\ndstport: 5062\n%s\n%s%s\n"
            % (b"=" * 20, b"~" * 20, as_string(m), b"|" * 20)
        ),
        (f"{DAY}+00:00", CAR, POINT),
    ),
    "syslog": (
        lambda m: (
            b"Mar  1 10:00:00 proxy kamailio[7]: INFO: from 192.0.2.10:5060 %s\n"
            % re.sub(rb"[\0-\x1f]", lambda c: b"#%03o" % ord(c[0]), as_string(m))
        ),
        ("10:00:00", CAR, None),
    ),
    "FreeSWITCH": (lambda m: FREESWITCH % len(m) + RULER + margined(b"", m), (CLOCK, CAR, None)),
    "FreeSWITCH, indented": (
        lambda m: FREESWITCH % len(m) + b"   " + RULER + margined(b"   ", m) + b"   " + RULER,
        (CLOCK, CAR, None),
    ),
    "Asterisk": (
        lambda m: (
            b"[Mar  1 10:00:00] VERBOSE[7] res_pjsip_logger.c: <--- Transmitting SIP request "
            b"(%d bytes) to UDP:198.51.100.1:5062 --->\n%s\n" % (len(m), as_string(m))
        ),
        ("10:00:00", None, POINT),
    ),
    "PJSIP": (
        lambda m: (
            b"10:00:00.250   pjsua_core.c  .RX %d bytes Request msg INVITE/cseq=1 (rdata0x7f10) "
            b"from UDP 192.0.2.10:5060:\n%s\n--end msg--\n" % (len(m), as_string(m))
        ),
        (CLOCK, CAR, None),
    ),
    "Asterisk's console": (
        lambda m: margined(
            b"[Mar  1 10:00:00] ",
            b"\n<--- SIP read from UDP:192.0.2.10:5060 --->\n%s\n<------------->" % as_string(m),
        ),
        ("10:00:00", CAR, None),
    ),
}
SHAPES = pytest.mark.parametrize("shape", [plain, multipart, nested])
CODINGS = bytes, base64.b64encode, base64.b16encode


def messages_in(content):
    """With `--strict`, a caption that is taken for noise is an error."""
    messages, errors = read(content, kind="sip", strict=True)
    return [item.message.msd or item.message.status for item in messages], errors


@SHAPES
@pytest.mark.parametrize("name", LOGS)
def test_a_log_gives_each_message_with_its_origin(name, shape):
    write, origin = LOGS[name]
    codings = CODINGS[name in ("ngrep", "syslog") :]
    log = b"".join(write(invite(coded(TAME), shape)) + write(OK) for coded in codings)
    assert messages_in(log) == ([era_msd.decode(TAME), 200] * len(codings), [])
    messages = read(log, kind="sip")[0]
    assert {told(message.origin) for message in messages} == {origin}
    lines = log.split(b"\n")
    assert all(b"SIP/2.0" in lines[message.origin.place.number - 1] for message in messages)


@SHAPES
@pytest.mark.parametrize("name", LOGS)
def test_a_log_never_gives_another_msd(name, shape):
    write = LOGS[name][0]
    for at in (20, len(TAME) - 3, len(TAME) - 2, len(TAME) - 1):
        for byte in (b"\0", b"\r", b"\n"):
            msd = TAME[:at] + byte + TAME[at + 1 :]
            messages, errors = messages_in(write(invite(msd, shape)) + write(OK))
            if errors or byte == b"\0":
                assert messages == [200]
                assert ["binary MSD" in error for error in errors] == [True]
            else:
                assert messages == [era_msd.decode(msd), 200]


@pytest.mark.parametrize("name", LOGS)
def test_a_log_may_come_in_chunks_of_any_size(name, monkeypatch):
    log = (LOGS[name][0](invite(base64.b64encode(V3))) + LOGS[name][0](OK)) * 8
    expected = read(log, kind="sip", strict=True)
    for size in range(700, 760, 7):
        monkeypatch.setattr("era_msd._intake.sources.CHUNK", size)
        assert read(log, kind="sip", strict=True) == expected


def test_a_tools_first_and_last_words_are_no_noise():
    sipp = b"Problem EAGAIN on socket  6 and poll_idx  is 1 \nExit problem event on socket 6 \n"
    ngrep = b"interface: lo (127.0.0.0/255.0.0.0)\nfilter: ( port 5060 )\n%s###exit\n"
    assert messages_in(sipp + LOGS["SIPp"][0](OK)) == ([200], [])
    assert messages_in(ngrep % LOGS["ngrep"][0](OK) + b"4 received, 0 dropped\n") == ([200], [])


@pytest.mark.parametrize("words", [b"\n", b"\n\n", b"\n--end msg--\n", b"\n[done]\n", b"\n<<<<\n"])
@pytest.mark.parametrize("above", [b"", b"10:00:00 our own stack got this\n"])
def test_the_words_of_an_unknown_log_never_fill_a_cut_msd(above, words):
    for at in range(20, len(TAME)):
        msd = TAME[:at] + b"\0" + TAME[at + 1 :]
        if above or words.strip():
            messages, errors = found(above + as_string(invite(msd, plain)) + words)
            assert (messages, bool(errors)) == ([], True), at
    assert found(above + invite(TAME, plain) + words)[0] == [TAME]


@pytest.mark.parametrize("words", [b"Unexpected UDP message received:", b"Dead call 1 received:"])
def test_what_sipp_writes_twice_counts_once(words):
    sent = invite(TAME)
    again = b"%s\n%s\n\n%s\n" % (b"-" * 47, words, sent)
    once = LOGS["SIPp"][0](sent)
    assert messages_in(once + again + LOGS["SIPp"][0](OK)) == ([era_msd.decode(TAME), 200], [])
    assert found(once + once) == found(again + once) == ([TAME] * 2, [])


def as_csv(*texts):
    rows = (f'2026-03-01 10:00:00,"{text.replace(chr(34), chr(34) * 2)}"\n' for text in texts)
    return "time,message\n" + "".join(rows)


STRINGS = {
    "JSON": lambda *texts: json.dumps([{"time": "2026-03-01 10:00:00", "sip": t} for t in texts]),
    "JSON lines": lambda *texts: "".join(
        json.dumps({"time": "2026-03-01 10:00:00", "text": f"got it:\n{t}"}) + "\n" for t in texts
    ),
    "CSV": as_csv,
    "escapes": lambda *texts: "".join(f"10:00:00 INFO got {json.dumps(t)}\n" for t in texts),
}


@SHAPES
@pytest.mark.parametrize("name", STRINGS)
def test_a_message_in_a_string(name, shape):
    content = STRINGS[name](invite(base64.b64encode(V3), shape).decode(), OK.decode()).encode()
    messages, errors = read(content, kind="sip")
    assert ([m.message.msd or m.message.status for m in messages], errors) == (
        [era_msd.decode(V3), 200],
        [],
    )
    (message,), errors = read(content)
    assert (message.data, message.origin.call.id, errors) == (V3, "1", [])
    assert "10:00:00" in told(message.origin)[0]
    messages, errors = found(STRINGS[name](invite(TAME, shape).decode("latin-1")).encode())
    assert (messages, ["binary MSD" in error for error in errors]) == ([], [True])


@pytest.mark.parametrize("mark", [b",", b"|", b";"])
def test_bytes_as_python_prints_them_are_no_table(mark):
    msd = TAME[:22] + mark + TAME[23:]
    for sent in (msd, invite(msd), invite(base64.b64encode(msd), plain)):
        assert found(b"got %a\n" % sent * 3) == ([msd] * 3, [])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"SIP/2.0", b"sip/2.0"),
        (b" SIP/2.0\r", b"  SIP/2.0 \r"),
        (b"INVITE ", b"INVITE  "),
        (b"2.0 200", b"2.0  200"),
        (b"i: 1\r\n", b"i: 1\r\nSubject: SIP/2.0 404 Not Found\r\n"),
        (b"i: 1\r\n", b"X-First:\r\n INVITE sip:a SIP/2.0\r\ni: 1\r\n"),
    ],
)
def test_start_lines_that_bend_the_standard_or_are_cited(old, new):
    sent = [message.replace(old, new) for message in (invite(V3), OK)]
    stream = b"".join(sent)
    for content in (
        stream,
        over_tcp(stream, range(0, len(stream), 5)),
        captures.pcap(list(map(captures.datagram, sent))),
    ):
        assert messages_in(content) == ([era_msd.decode(V3), 200], [])


def test_a_message_that_breaks_off_in_a_header_hides_no_other():
    assert messages_in(OK.partition(b"1 INVITE")[0] + invite(V3))[0] == [200, era_msd.decode(V3)]


def test_a_datagram_of_several_messages():
    frame = captures.datagram(OK + invite(V3) + b"\r\n" + invite(V2, plain))
    assert found(captures.pcap([frame])) == ([V3, V2], [])


def test_a_message_in_a_body_is_no_message():
    sent = invite(b"SIP/2.0 404 Not Found\r\n", lambda body: (b"c: message/sipfrag", body))
    for content in (sent + OK, over_tcp(sent + OK, range(0, 300, 7))):
        assert [message.data for message in read(content, kind="sip")[0]] == [sent, OK]


@pytest.mark.parametrize(
    "first",
    [invite(V3, plain, 200), invite(V3).replace(b"i: 1", b"X: %s\r\ni: 1" % (b"a" * 30_000))],
    ids=["overstated", "long"],
)
def test_each_message_has_the_frame_that_it_starts_in(first):
    start = [first[at : at + 1000] for at in range(0, len(first), 1000)]
    content = captures.pcap(captures.conversation([*start, OK, OK, OK, OK]))
    numbers = [message.origin.place.number for message in read(content, kind="sip")[0]]
    # An acknowledgement follows each segment.
    assert [(n - numbers[0]) / 2 for n in numbers[1:]] == [len(start) + n for n in range(4)]


def test_an_ecall_without_its_msd_does_not_go_unseen(run, tmp_path):
    named = b"Call-Info: <cid:1@a>;purpose=EmergencyCallData.eCall.MSD\r\nc: application/sdp"
    bare = invite(b"v=0", lambda body: (b"c: application/sdp", body))
    for sent, cause in (
        (invite(b"v=0", lambda body: (named, body)), "names an MSD in its Call-Info"),
        (bare[:70], "breaks off in its headers"),
    ):
        messages, (error,) = found(invite(V3) + sent)
        assert (messages, cause in error) == ([V3], True)
    path = tmp_path / "calls"
    path.write_bytes(invite(V3) + bare + bare.replace(b"i: 1", b"t: <sip:a>;tag=1\r\ni: 1"))
    result = run("decode", path)
    assert result.err.count("the INVITE of an eCall holds no MSD") == 1
    assert "skipped 2 SIP messages without an MSD" in result.err


def test_dots_are_named():
    (error,) = found(LOGS["ngrep"][0](invite(V3)))[1]
    assert error.startswith("line 3: the log has dots in place of the bytes")


def test_the_other_lines_of_a_log_are_still_read():
    log = LOGS["Asterisk"][0](OK) + b"a line\ninput: %s\n" % V2.hex().encode() + invite(V3)
    assert found(log) == ([V2, V3], [])


@SHAPES
@pytest.mark.parametrize("error", [0, 9, 300, -9, None])
@pytest.mark.parametrize("coded", CODINGS)
def test_wrong_lengths(coded, error, shape):
    sent = [invite(coded(msd), shape, error) for msd in (V3, V2)]
    stream = sent[0] + OK + sent[1]
    for content in (
        stream,
        stream.replace(b"\r\n", b"\n") if coded is not bytes else stream,
        over_tcp(stream, [len(sent[0]) - 9]),
        over_tcp(stream, range(0, len(stream), 13)),
        captures.pcap(list(map(captures.datagram, (sent[0], OK, sent[1])))),
    ):
        assert messages_in(content)[0] == [era_msd.decode(V3), 200, era_msd.decode(V2)]
        assert found(content) == ([V3, V2], [])


def test_a_datagram_with_too_long_a_length_keeps_its_turn():
    ends = captures.UNIT, captures.SERVER
    frames = captures.datagram(invite(V3, plain, 50), *ends), captures.datagram(OK, *ends[::-1])
    assert messages_in(captures.pcap(frames)) == ([era_msd.decode(V3), 200], [])


def test_segments_may_end_anywhere():
    data = invite(V3)
    for cut in range(len(data)):
        (message,), errors = read(over_tcp(data, [cut]), kind="sip")
        assert (message.data, errors) == (data, [])


@SHAPES
@pytest.mark.parametrize("padding", [b"", b"\r\n", bytes(100)])
def test_changed_line_ends(shape, padding):
    for inside, old, new in ((b"\r\n", b"\r\n", b"\n"), (b"\x0b\n", b"\x0b\n", b"\x0b\r\n")):
        msd = TAME[:23] + inside + TAME[25:]
        assert found(invite(msd + padding, shape))[0] == [msd + padding.strip()]
        messages, errors = found(invite(msd + padding, shape).replace(old, new))
        assert (messages, len(errors)) == ([], 1)
    assert found(invite(TAME, shape).replace(b"\r\n", b"\n")) == ([TAME], [])


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig"])
def test_a_file_that_an_editor_saved(encoding):
    assert found(invite(base64.b64encode(V3)).decode().encode(encoding)) == ([V3], [])
    messages, (error,) = found(invite(TAME).decode("latin-1").encode(encoding))
    assert (messages, "binary MSD" in error) == ([], True)


@pytest.mark.parametrize("coded", [*CODINGS, lambda msd: msd + bytes(100)])
def test_a_body_without_its_start_line(coded):
    for text in (
        multipart(coded(V3))[1],
        b"\r\n" + nested(coded(V3))[1],
        b"\r\n\r\n".join(plain(coded(V3))),
        invite(coded(V3)).partition(b"\n")[2],
    ):
        (message,), errors = read(text, strict=True)
        assert (message.message, errors) == (era_msd.decode(V3), [])
        assert message.origin.place.number == 1 + text.startswith(b"\r\n")


def written(*arguments):
    """The bytes that the command writes."""
    with redirect_stdout(io.TextIOWrapper(io.BytesIO())) as out:
        assert main(list(map(str, arguments))) == 0
        out.flush()
        return out.buffer.getvalue()


AWKWARD = [b"\r", b"\n", b"\r\n", b"\0", b"\xff\xfe", b"\r\n--b--\r\n", OK, b"\n" + RULER]
AWKWARD += [b"\r\nBYE sip:a SIP/2.0\r\n\r\n", "\ufffd".encode(), b"|" * 20 + b"\n", b".\n"]
OPTIONS = "--vin", "XTA210990Y1234567", "--lat", "55.75", "--lon", "37.62", "--oid", "9.9"
OPTIONS += "--recent-n1", "55.75,37.62"
"""With these, the additional data start on a byte, and end the MSD."""


@given(
    st.lists(st.sampled_from(AWKWARD) | st.binary(max_size=8), max_size=5).map(b"".join),
    st.lists(st.integers(0, 2000), max_size=4),
)
@example(b"\r", [])
@example(OK + b"\n", [700])
def test_every_msd_survives(data, cuts):
    data = data[-90:] or b"\0"
    sent = written("encode", *OPTIONS, "--data", data.hex(), "--wrap", "sip")
    msd = sip.decode(sent).msd_parts[0].body
    assert msd.endswith(data)
    assert era_msd.decode(msd).additional_data.data == data
    assert found(sent + OK + sent) == found(over_tcp(sent + OK + sent, cuts)) == ([msd] * 2, [])
    assert found(fragmented(sent)) == ([msd], [])
    alone = invite(msd, plain)
    assert found(over_tcp(alone + OK, cuts)) == ([msd], [])
    # With no boundary after it, a log's own marks in an MSD are taken for the end of a cut one.
    messages, errors = found(alone + OK)
    assert messages == [msd] or (errors and not messages and re.search(rb"-{40}|\|{20}", data))


@pytest.mark.parametrize("form", [bytes, LOGS["SIPp"][0], fragmented])
def test_through_the_commands(form, run, tmp_path):
    sent, path, lines = invite(TAME), tmp_path / "call", tmp_path / "call.jsonl"
    path.write_bytes(form(sent))
    assert "55.710000, 37.620000" in run("decode", "--strict", path).out
    assert json.loads(run("decode", "--json", path).out)["origin"]["call"]["id"] == "1"
    assert "start line" in run("explain", "--as", "sip", path).out
    assert re.search(r"FAIL +sip\.call-info", run("check", path).out)
    lines.write_text(run("decode", "--as", "sip", "--json", path).out)
    assert sip.decode(bytes.fromhex(run("encode", lines).out)) == sip.decode(sent)
