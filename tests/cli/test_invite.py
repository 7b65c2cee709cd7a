"""`encode --wrap sip`."""

import pytest

import era_msd
from era_msd import sip
from era_msd._cli.main import main
from tests.support.examples import V3

OPTIONS = ["encode", "--wrap", "sip", "--lat", "55.75", "--lon", "37.62"]


@pytest.mark.parametrize(
    ("flag", "urn"),
    [
        ("--manual", "sos.ecall.manual"),
        ("--automatic", "sos.ecall.automatic"),
        ("--test-call", "test.sos.ecall"),
    ],
)
def test_the_urn_follows_the_flags(capsysbinary, flag, urn):
    assert main([*OPTIONS, flag]) == 0
    data = capsysbinary.readouterr().out
    assert data.startswith(f"INVITE urn:service:{urn} SIP/2.0\r\n".encode())
    message = sip.decode(data)
    assert (message.header("To"), message.msd.position) == (f"<urn:service:{urn}>", (55.75, 37.62))
    assert message.header("From").startswith("<sip:vehicle@example.com>;tag=")


def test_addresses_and_json(capsysbinary, tmp_path):
    (tmp_path / "msd").write_text(era_msd.to_json(era_msd.decode(V3)))
    (tmp_path / "sdp").write_bytes(b"v=0\r\n")
    given = ["--from", "tel:+15550100", "--to", "sip:p@example.org", "--via", "[2001:db8::1]:5"]
    given += ["--call-id", "c@d", "--sdp", str(tmp_path / "sdp"), str(tmp_path / "msd")]
    assert main(["encode", "--wrap", "sip", *given]) == 0
    data = capsysbinary.readouterr().out
    message = sip.decode(data)
    assert [message.header(name).split(";")[0] for name in ("From", "To", "Via", "Call-ID")] == [
        *("<tel:+15550100>", "<sip:p@example.org>", "SIP/2.0/UDP [2001:db8::1]:5", "c@d")
    ]
    assert [part.body for part in message.parts] == [b"v=0\r\n", V3]
    (tmp_path / "sip").write_text(sip.to_json(message))
    assert main(["encode", "--wrap", "sip", str(tmp_path / "sip")]) == 0
    assert capsysbinary.readouterr().out == data


def test_a_terminal_gets_no_raw_bytes(run, monkeypatch):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    lines = run(*OPTIONS).out.split("\n")
    assert all(map(str.isprintable, lines))
    assert any(line.startswith("\\x02") for line in lines)


@pytest.mark.parametrize(
    "given",
    [
        ["--from", "sip:a@b>\r\nX: 1"],
        ["--to", "112"],
        ["--via", "a;b"],
        ["--call-id", "a b"],
        ["--at"],
        ["--object-id", "1"],
        ["--wrap", "sms", "--via", "a"],
    ],
)
def test_bad_usage(run, given):
    assert run(*OPTIONS, *given)[:2] == (2, "")


def test_only_an_msd_is_wrapped(run):
    status, out, err = run("encode", "--wrap", "sip", stdin='{"packet_id": 1}')
    assert (status, out, "egts cannot be wrapped as sip" in err) == (1, "", True)
