"""What the protocol says, from `Report.to_html`."""

import hashlib
import pickle
import re
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import era_msd
from era_msd import egts, lab, sms
from era_msd.egts import CommandCode, CommandData, ParameterCode
from era_msd.lab._check.model import Rule
from era_msd.lab._report import exhibits, figures, plots, results, words
from tests.support.packets import mangled, packet, record, sub
from tests.support.protocols import NOON, VIN, Page, carried, msd


def page(messages, details=None, **options):
    return Page(lab.check(messages, **options).to_html(details))


def finding(holds, rule="manual.step", severity="error", where="", message="it is so"):
    return Rule(rule, "none", lab.Severity(severity)).judge(holds, where, message)


PASSED, FAILED, OPEN = finding(True), finding(False), finding(None)


@pytest.mark.parametrize(
    ("findings", "verdict"),
    [
        ([PASSED], "PASS"),
        ([PASSED, OPEN], "INCOMPLETE"),
        ([PASSED, OPEN, FAILED], "FAIL"),
        ([PASSED, finding(False, severity="warning")], "WARNING"),
        ([PASSED, OPEN, finding(False, severity="warning")], "INCOMPLETE"),
        ([PASSED, finding(False, "msd.size")], "FAIL"),
        ([PASSED, finding(False, "egts.opaque-body", "warning")], "WARNING"),
    ],
)
def test_a_method_passes_only_with_every_step_and_every_message(findings, verdict):
    found = Page(lab.Report(tuple(findings)).to_html())
    assert found.verdict == verdict
    assert found.rows("summary")[0][-1].endswith(f" {verdict}")


def test_sound_messages_are_no_passed_test():
    for found in page([msd()]), Page(lab.Report(()).to_html()):
        assert found.verdict == "INCOMPLETE"
        assert "no test method was run" in found.text


def test_every_step_and_all_that_was_not_checked():
    report = lab.check([msd()], scenario="manual", expected=lab.Expected(vin=VIN))
    found = Page(report.to_html())
    assert found.verdict == "INCOMPLETE"
    steps = [f"{f.rule} {f.clause}" for f in report.findings]
    assert sorted(row[0] for row in found.rows("steps")) == sorted(steps)
    lacking = [f.message for f in report.findings if f.outcome == "not_checked"]
    assert [row[2] for row in found.rows("unchecked")] == lacking
    assert f"{len(lacking)} steps could not be checked" in found.text


def test_a_method_cites_the_standard_of_its_steps():
    manual, login, _ = page([LOGIN], scenario=["manual", "login"]).rows("summary")
    assert "GOST 33467-2023, 6.2" in manual[1]
    assert "GOST R 54619, " in login[1] and "33467" not in login[1]


def test_a_finding_links_to_its_message():
    wrong = msd(automatic=True)
    found = page([msd(), wrong], scenario="manual")
    (row,) = (row for row in found.rows("steps") if row[2].endswith("FAIL") and "activ" in row[0])
    assert row[1].endswith("M1.2 message 2")
    assert found.hex("M1.2") == wrong
    assert "automatic EMERGENCY call" in found.exhibit("M1.2")
    assert {link[1:] for link in found.values("href")} <= set(found.values("id"))


def test_the_hash_the_version_and_the_expected_values():
    expected = lab.Expected(
        position=(55.751234, 37.6), time=NOON, vehicle_type=era_msd.VehicleType.M1, keys={}
    )
    messages = [msd(), msd(message_id=2)]
    found = page(messages, scenario="resend", expected=expected, long_oid=True)
    whole = b"".join(messages)
    assert found.rows("inputs")[0][1:] == [str(len(whole)), hashlib.sha256(whole).hexdigest()]
    for text in ("55.751234, 37.6", "Radius, m 150", "2026-01-31 12:00:00+00:00", "type M1"):
        assert text in found.text
    assert "long_oid = True" in found.text
    assert f"era-msd {era_msd.__version__}" in found.text


def test_every_scenario_and_expected_value_has_its_words():
    assert set(lab.SCENARIOS) <= set(words.SCENARIOS)
    assert {name for name, _ in lab.Expected().__rich_repr__()} <= set(words.EXPECTED)


def test_details_are_printed_and_never_invented():
    details = {
        name: {key: f"[{name} {key}]" for key in fields} for name, fields in words.FIELDS.items()
    }
    full = page([msd()], {**details, "equipment": [details["equipment"]]})
    assert [v for table in details.values() for v in table.values() if v not in full.text] == []
    assert full.values("class").count("blank") == 2  # The signatures.
    bare = page([msd()])
    labelled = bare.rows("pairs")
    assert len(labelled) > 15
    assert {row[1] for row in labelled} == {""}


@pytest.mark.parametrize(
    ("details", "error"),
    [
        ({"labratory": {}}, "'labratory' is no known key; did you mean 'laboratory'"),
        ({"sample": {"serial": "1"}}, "sample: 'serial' .* did you mean 'serial_number'"),
        ({"head": {"zzz": "1"}}, "the keys are position, name"),
        ({"sample": {"firmware": 1.10}}, "sample.firmware: expected text in quotes"),
        ({"sample": "unit"}, "sample: expected a table"),
        ({"equipment": {"name": "a"}}, r"headed \[\[equipment\]\]"),
        ({"test": []}, "'test' is no known key"),
    ],
)
def test_wrong_details(details, error):
    with pytest.raises(ValueError, match=error):
        lab.check([msd()]).to_html(details)


def test_a_report_is_still_its_findings():
    report = lab.check([msd()], scenario="manual")
    bare = lab.Report(report.findings)
    assert (report, hash(report), repr(report)) == (bare, hash(bare), repr(bare))
    assert pickle.dumps(report) == pickle.dumps(bare)
    found = Page(bare.to_html())
    assert found.rows("summary") == Page(report.to_html()).rows("summary")
    assert "The messages were not kept" in found.text


def test_several_scenarios_share_the_rules_that_always_hold():
    def findings(scenario):
        return lab.check([msd()], scenario=scenario).findings

    assert findings(["manual", "no-fix", "manual"]) == findings("manual") + findings("no-fix")[1:]
    assert findings([]) == findings(None)
    with pytest.raises(ValueError, match="did you mean 'manual'"):
        findings(["no-fix", "manul"])


SECRET = b"hunter22"
PIN = 87654321
LOGIN = carried(egts.AuthInfo(user_name="user", password=SECRET.decode()), service=1)
ORDER = carried(CommandData.run(CommandCode.RESTART, authorization_code=SECRET), service=4)
NUMBER, STAMP = sms.Address.parse("+79991234567"), sms.Deliver.stamp(NOON)
DELIVERED = sms.StatusReport(
    address=NUMBER,
    reference=1,
    timestamp=STAMP,
    discharge_timestamp=STAMP,
    status=0,
    coding=4,
    data=SECRET,
)


def by_sms(data):
    message = sms.Deliver(address=NUMBER, timestamp=STAMP, data=data)
    return [sms.encode(part) for part in sms.split(message)]


WITH_SECRETS = {
    "password": [LOGIN],
    "code": [ORDER],
    "new code": [carried(CommandData.run(CommandCode.SET_AUTH_CODE, SECRET), service=4)],
    "pin": [carried(CommandData.set(ParameterCode.SIM_PIN, PIN), service=4)],
    "pin read": [carried(CommandData.get(ParameterCode.SIM_PIN).confirm(value=PIN), service=4)],
    "raw command": [carried(CommandData.run(CommandCode.RAW_DATA, SECRET), service=4)],
    "vendor's parameter": [carried(CommandData.set(0x7777, SECRET), service=4)],
    "misfit": [packet(record(1, sub(7, b"user\0" + SECRET)))],
    "other service": [packet(record(2, sub(7, b"user\0" + SECRET + b"\0")))],
    "vendor's login": [packet(record(1, sub(200, SECRET)))],
    "bad checksum": [LOGIN[:-1] + bytes([LOGIN[-1] ^ 1])],
    "cut short": [LOGIN[:-2]],
    "no start": [LOGIN[22:]],
    "compressed": [packet(SECRET, flags=4)],
    "image": [carried(*egts.split_image(SECRET * 2, part_size=8), service=9)],
    "sms": by_sms(ORDER),
    "long sms": by_sms(carried(CommandData.run(CommandCode.SET_AUTH_CODE, SECRET * 30), service=4)),
    "broken in sms": by_sms(ORDER[:-1] + bytes([ORDER[-1] ^ 1])),
    "status report": [sms.encode(DELIVERED)],
    "text in sms": by_sms(b"PASSWORD " + SECRET),
}


@pytest.mark.parametrize("messages", WITH_SECRETS.values(), ids=WITH_SECRETS)
def test_no_secret_is_printed(messages):
    found = page(messages, scenario=lab.SCENARIOS)
    squeezed = re.sub(r"\s|\b[0-9A-F]{4}  ", "", found.html).lower()
    for secret in (SECRET.decode(), SECRET.hex(), str(PIN), PIN.to_bytes(4, "little").hex()):
        assert secret not in squeezed
    assert "withheld" in found.exhibit("M1.1")
    assert "sms.decode" not in found.text
    assert len(found.hex("M1.1")) in (0, 11)


def test_a_finding_does_not_quote_a_secret():
    report = lab.check(WITH_SECRETS["pin"])
    quoting = finding(False, where="message 1", message=f"SIM_PIN is {PIN}")
    vars(report)["_trial"] = vars(report)["_trial"]._replace(findings=[quoting])
    assert "SIM_PIN is <hidden>" in Page(report.to_html()).text


def test_keys_are_only_numbered():
    key = bytes(range(100, 132))
    found = page([msd()], scenario="signed", expected=lab.Expected(keys={7: key}))
    assert "Numbers of the keys 7" in found.text
    assert key.hex() not in found.html.lower()
    assert key[:8].decode() not in found.html


def test_what_has_no_secret_is_printed_whole():
    parts = by_sms(carried(CommandData.message("a" * 190), service=4))
    assert len(parts) == 2
    assert page(parts).hex("M1.1") == b"".join(parts)
    assert page([msd()[:20]]).hex("M1.1") == msd()[:20]


def test_the_messages_that_fail_are_printed_first():
    limit = exhibits.MAX_MESSAGES
    found = page([msd()] * (limit + 5) + [msd(message_id=0)])
    names = [name for name in found.values("id") if name.startswith("M")]
    assert names == [f"M1.{n}" for n in (*range(1, limit), limit + 6)]
    assert f"Messages shown: {limit} of {limit + 6}" in found.text


def test_what_is_left_out_is_counted():
    count = results.MAX_STEPS + 7
    found = page([msd(message_id=0)] * count)
    assert len(found.rows("steps")) == results.MAX_STEPS
    assert "Steps that are not shown (failed: 7)" in found.text
    assert f"{count - exhibits.MAX_MESSAGES} of them are not shown" in found.text
    assert f"{count} steps failed" in found.text
    assert {link[1:] for link in found.values("href")} <= set(found.values("id"))


def test_a_late_failure_is_not_among_what_is_left_out():
    lacking = [finding(None, message=f"lacks {n}") for n in range(results.MAX_STEPS + 2)]
    found = Page(lab.Report((*lacking, FAILED)).to_html())
    assert found.rows("steps")[-1][-1].endswith("FAIL")
    assert "Rows that are not shown: 2" in found.text


def test_a_long_message_is_cut_and_says_so():
    data = packet(record(2, *[sub(200, bytes(30))] * 150))
    found = page([data])
    assert found.hex("M1.1") == data[: exhibits.MAX_BYTES]
    assert f"Bytes that are not shown: {len(data) - exhibits.MAX_BYTES}" in found.text
    assert "Lines that are not shown" in found.text


def position(seconds, latitude, longitude, **fields):
    time = NOON + timedelta(seconds=seconds)
    return egts.PosData.create(time=time, latitude=latitude, longitude=longitude, **fields)


def profile(values, seconds=0):
    samples = [egts.AccelSample.create(delay_ms=1, x=9.80665 * g, y=0, z=0) for g in values]
    return egts.AccelData.create(time=NOON + timedelta(seconds=seconds), samples=samples)


@pytest.mark.parametrize("east", [37, 179.999])
def test_a_map_has_north_up_and_one_scale(east):
    turned = (east + 0.002 + 180) % 360 - 180
    way = [(0, 60, east), (2, 60.001, turned), (1, 60.001, east)]
    found = page([carried(position(*fix, valid=True), service=2) for fix in way])
    ((x0, y0), (x1, y1), (x2, y2)) = found.lines("second")[-1]
    assert (x0, y1) == (x1, y2)
    assert y0 - y1 == pytest.approx(x2 - x1, rel=0.01) and y0 - y1 > 100
    assert "East, m" in found.text and "North, m" in found.text


def test_a_map_leaves_a_gap_for_what_is_not_valid():
    fixes = [position(n, 60 + n / 1000, 37, valid=n != 2) for n in range(5)]
    found = page([carried(*fixes, service=2)])
    assert [len(line) for line in found.lines("second")[1:]] == [2, 2]
    assert "Points: 4; without a fix: 1" in found.text


def test_an_msd_is_drawn_beside_the_expected_position():
    assert "<svg" not in page([msd()], scenario="manual").html
    found = page([msd()], scenario="manual", expected=lab.Expected(position=(55.751, 37.62)))
    assert [found.values("class").count(kind) for kind in ("cross", "ring")] == [2, 2]


def test_units_have_their_own_plots_up_to_a_limit():
    count = figures.MAX_FIGURES + 2
    found = page([carried(profile([1, n]), object_id=n) for n in range(2, count + 2)])
    assert found.tags.count("svg") == figures.MAX_FIGURES
    assert re.search(r"Object 3\. Acceleration .{50,70} Peaks: X 3\.0", found.text)
    assert "Plots that are not shown: 2" in found.text


def test_a_long_profile_keeps_its_peak():
    parts = [profile([-20 * (n == 7 and k == 33) for k in range(250)], n) for n in range(20)]
    found = page([carried(part) for part in [*parts, profile([0], 3600)]])
    _, line, *_ = found.lines("first")
    assert len(line) <= plots.MAX_POINTS
    heights = sorted(y for _, y in line)
    assert heights[-1] - heights[-2] > 120
    assert "Samples: 5000. Peaks: X −20.0" in found.text
    assert found.tags.count("figure") == 2
    near = found.lines("first")[3]
    assert len(near) == 33 + 1 + 150
    assert max(near, key=lambda point: point[1]) == near[33]


def test_a_track_of_many_gaps_is_thinned_too():
    runs = [[(n, n % 7)] for n in range(3 * plots.MAX_POINTS)]
    drawn = Page(plots.plot([plots.Series("a", "first", runs)], "x", "y"))
    assert sum(map(len, drawn.lines("first")[1:])) <= plots.MAX_POINTS


@settings(max_examples=60)
@given(st.lists(mangled() | st.binary(max_size=60), max_size=3))
def test_any_messages_give_a_whole_page(messages):
    report = lab.check(messages)
    found = Page(report.to_html())
    assert (found.verdict == "FAIL") is not report.ok
    assert found.foreign() == []
