"""The scenario crash-data: a sound unit, and units with one fault each."""

import math
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest

import era_msd
from era_msd import EraData, Msd, egts, lab, sms
from era_msd.lab import _motion

G = 9.80665
CRASH = datetime(2026, 2, 3, 9, 30, tzinfo=UTC)
HISTORY, FINE = range(-3500, 0, 10), range(250)
SECONDS = range(-60, 11)


def pulse(peak=30, axis=0):
    """A half sine of 100 ms, whose ASI15 along x is 0.0743 of its peak in g."""

    def shape(ms):
        values = [0.03 * math.sin(ms * k) for k in (0.7, 1.3, 1.9)]
        values[2] += 1
        values[axis] += peak * math.sin(math.pi * ms / 100) if 0 <= ms <= 100 else 0
        return [values[0], values[1], values[2]] if ms else [0, 0, 1]

    return shape


def profile(history=HISTORY, fine=FINE, shape=None, sensor=lambda g: g, at=CRASH, size=250):
    times, shape, parts = [*history, *fine], shape or pulse(), []
    for start in range(0, len(times), size):
        run = times[start : start + size]
        second = run[0] // 1000
        samples = []
        for before, ms in pairwise([1000 * second, *run]):
            x, y, z = (sensor(value) * G for value in shape(ms))
            samples.append(egts.AccelSample.create(delay_ms=ms - before, x=x, y=y, z=z))
        parts.append(egts.AccelData.create(time=at + timedelta(seconds=second), samples=samples))
    return parts


def track(seconds=SECONDS, lost=(), at=CRASH):
    """A step above 3 s does not fit a point, and so starts a subrecord."""
    runs = []
    for before, second in pairwise([-999, *seconds]):
        runs += [(second, [])] if second - before > 3 else []
        delay = second - before if runs[-1][1] else 0
        place = {"latitude": 55 + second / 1e4, "longitude": 37, "speed_kmh": 40, "heading": 0}
        runs[-1][1].append(egts.TrackPoint.create(delay_s=delay, **{} if second in lost else place))
    return [egts.TrackData.create(time=at + timedelta(seconds=s), points=p) for s, p in runs]


def msd(severity=223, at=CRASH, vin="XTA21099087654321", automatic=True):
    block = None if severity is None else EraData(severity=severity)
    return Msd.create(vin=vin, time=at, automatic=automatic, additional_data=block)


def sent(*items, unit=7, service=10):
    def record(number, item):
        item = egts.RawMsdData.create(msd=item) if isinstance(item, Msd) else item
        own = {egts.CommandData: 4, egts.TermIdentity: 1}.get(type(item), service)
        return egts.Record(number=number, service=own, object_id=unit, subrecords=[item])

    packets = (egts.Packet(packet_id=n, records=[record(n, item)]) for n, item in enumerate(items))
    return list(map(egts.encode, packets))


def unit(accel=None, points=None, call=None, **options):
    accel, points = profile() if accel is None else accel, track() if points is None else points
    return sent(call or msd(), *accel, *points, **options)


def found(messages):
    findings = lab.check(messages, scenario="crash-data").findings
    return [f for f in findings if f.rule.startswith("crash-data.")]


def having(outcome, messages):
    return {f.rule.partition(".")[2] for f in found(messages) if f.outcome == outcome}


def of(rule, messages):
    return [f.outcome for f in found(messages) if f.rule == f"crash-data.{rule}"]


@pytest.mark.parametrize(
    "messages",
    [
        unit(),
        unit(profile(fine=range(0, 250, 5))),
        unit(profile(range(-3600, -40, 10), range(-40, 210))),
        unit(profile(range(-20000, 0, 5))),
        unit(profile(sensor=lambda g: round(g, 1), shape=pulse(9)), call=msd(67)),
        unit(points=track([*range(-60, -20, 5), *range(-20, 11)])),
        unit(call=msd(2047)),
        unit(profile(shape=lambda ms: [g + 0.3 * math.sin(ms**2) for g in pulse()(ms + 2)])),
        unit()[::-1] + unit() + sent(*profile(size=100)),
        [era_msd.encode(msd()), *sent(*profile(), *track())],
    ],
    ids=range(10),
)
def test_a_sound_unit(messages):
    assert not [f for f in found(messages) if f.fails]
    assert having("not_checked", messages) - {"resolution"} == {"range", "stand"}
    assert "passed" in of("resolution", messages)


def coarse_beyond_10_g(g):
    return round(2 * g) / 2 if abs(g) > 10 else g


def without(times, gone):
    return [time for time in times if time not in gone]


CHAINED = [egts.AccelData.create(time=CRASH, samples=part.samples) for part in profile()]
FAULTS = [
    ("span", unit(profile(fine=range(249)))),
    ("span", unit(profile(range(-5000, 0, 5), range(0, 200, 5)))),
    ("span", unit(profile(fine=[*range(150), *range(150, 500, 10)]))),
    ("step", unit(profile(fine=range(0, 300, 6)))),
    ("step", unit(profile(fine=range(0, 500, 10)))),
    ("step", unit(profile(fine=without(range(400), range(60, 68))))),
    ("step", unit(profile(fine=without(range(400), range(10, 25))))),
    ("history-span", unit(profile(range(-3490, 0, 10)))),
    ("history-span", unit(profile(()))),
    ("history-step", unit(profile(range(-20000, 0, 100)))),
    ("history-step", unit(profile(without(HISTORY, [-3400])))),
    ("range", unit(profile(sensor=lambda g: min(g, 16)), call=msd(133))),
    ("range", unit(profile(shape=pulse(-20, 1), sensor=lambda g: max(g, -8)), call=msd(89))),
    ("resolution", unit(profile(sensor=lambda g: round(4 * g) / 4))),
    ("resolution", unit(profile(sensor=round))),
    ("resolution", unit(profile(sensor=coarse_beyond_10_g))),
    ("times", unit(CHAINED)),
    ("track-before", unit(points=track(range(-59, 11)))),
    ("track-before", unit(points=track(range(-20, 11)))),
    ("track-before speed-before", unit(points=track(range(-19, 11)))),
    ("track-after speed-after", unit(points=track(range(-60, 10)))),
    ("track-step", unit(points=track(without(SECONDS, range(-50, -45))))),
    ("track-last-step speed-step", unit(points=track(without(SECONDS, [-5])))),
    ("speed-step", unit(points=track(without(SECONDS, [-15])))),
    ("speed-step", unit(points=track(without(SECONDS, [5])))),
    ("track-after speed-after", unit(points=track(at=CRASH - timedelta(hours=3)))),
    ("track-before", sent(*track(range(-20, 11)))),
    ("severity", unit(call=msd(195))),
    ("severity", unit(call=msd(250))),
    ("severity", unit(call=msd(0))),
    ("severity", unit(profile(shape=pulse(15)), call=msd(2047))),
    ("severity", unit(profile(sensor=lambda g: g / G))),
    ("count", sent(msd())),
    ("count", sent(*profile(), service=2)),
]


@pytest.mark.parametrize(("rules", "messages"), FAULTS, ids=[rules for rules, _ in FAULTS])
def test_one_fault(rules, messages):
    assert {f.rule.partition(".")[2] for f in found(messages) if f.fails} == set(rules.split())


OPEN = [
    ("history-span", unit(profile(range(-3450, 0, 10), range(400)))),
    ("step", unit(profile(range(-3500, 30, 10), range(30, 280)))),
    ("step", unit(profile(shape=pulse(1)), call=msd(12))),
    ("track-last-step", unit(points=track(lost=[-5]))),
    ("track-before", unit(points=track(lost=SECONDS))),
    ("track-before", unit(points=[])),
    ("track-before", sent(*track())),
    ("track-after", sent(msd(), *track())),
    ("severity", unit(call=msd(None))),
    ("severity", unit(call=msd(automatic=False))),
    ("severity", unit(call=msd(at=CRASH + timedelta(hours=1)))),
    ("severity", unit(profile(shape=pulse(25)), call=msd(0))),
    ("severity", unit(profile(shape=pulse(25)), call=msd(175))),
    ("severity", sent(*profile()) + sent(msd(), unit=8)),
    ("severity", [*sent(*profile()), *(era_msd.encode(msd(vin=c * 17)) for c in "AB")]),
    ("resolution", unit(profile(shape=lambda ms: [30 * (0 < ms < 90), 0, 1]), call=msd(250))),
]


@pytest.mark.parametrize(("rule", "messages"), OPEN, ids=[rule for rule, _ in OPEN])
def test_what_the_data_cannot_show(rule, messages):
    assert set(of(rule, messages)) == {"not_checked"}
    assert not [f for f in found(messages) if f.fails]


def test_the_range_takes_a_crash_each_way_on_each_axis():
    shapes = [pulse(peak, axis) for axis in range(3) for peak in (26, -26)]
    events = [profile(shape=s, at=CRASH + timedelta(minutes=5 * n)) for n, s in enumerate(shapes)]
    assert of("range", sent(*(part for event in events for part in event))) == ["passed"] * 3
    but_one = sent(*(part for event in events[:-1] for part in event))
    assert of("range", but_one) == ["passed", "passed", "not_checked"]


def test_units_and_events_do_not_fill_each_others_gaps():
    assert of("history-span", sent(*profile(fine=())) + sent(*profile(()), unit=8))[1] == "failed"
    later = CRASH + timedelta(seconds=200)
    second = profile(fine=range(150), shape=pulse(40), at=later)
    both = unit() + unit(second, track(range(-30, 11), at=later), msd(297, at=later))
    assert of("span", both) == of("track-before", both) == ["passed", "failed"]
    assert of("severity", both) == ["passed", "passed"]


def test_data_without_an_owner_are_not_judged():
    logins = sent(*(egts.TermIdentity(terminal_id=n) for n in (1, 2)), unit=None)
    assert having("passed", logins + unit(unit=None)) == {"count"}
    assert "span" in having("passed", logins[:1] + unit(unit=None))


@pytest.mark.parametrize(
    ("result", "outcome"), [(egts.CommandResult.OK, "passed"), (egts.CommandResult.ERROR, "failed")]
)
def test_the_threshold_is_the_one_that_the_unit_confirmed(result, outcome):
    command = egts.CommandData.set(egts.ParameterCode.ASI15_THRESHOLD, 0.9, command_id=3)
    mild = sent(command, command.confirm(result)) + unit(profile(shape=pulse(15)), call=msd(2047))
    assert of("threshold", mild) == of("severity", mild) == [outcome]


def test_a_threshold_that_the_recording_does_not_show(run):
    mild = "\n".join(data.hex() for data in unit(profile(shape=pulse(15)), call=msd(2047)))
    check = "check", "--scenario", "crash-data"
    assert "FAIL        crash-data.severity" in run(*check, stdin=mild).out
    assert run(*check, "--threshold", "0,9", stdin=mild).status == 0
    assert "Порог ASI15" in run(*check, "--threshold=0.9", "--format=html", stdin=mild).out
    status, _, err = run(*check, "--threshold", "0", stdin=mild)
    assert (status, "must be above 0" in err) == (2, True)


def test_the_higher_pulse_may_be_the_second():
    def shape(ms):
        return [a + b for a, b in zip(pulse(28)(ms), (pulse(32)(ms - 160)[0], 0, 0), strict=True)]

    assert of("span", unit(profile(fine=range(260), shape=shape))) == ["passed"]
    assert of("span", unit(profile(fine=range(230), shape=shape))) == ["failed"]


def test_crash_data_by_sms():
    packets = map(egts.decode, unit(profile(size=100)))
    pdus = [pdu for packet in packets for pdu in sms.packet_to_pdus(packet, "112")]
    assert having("failed", pdus) == {"channel"}


def test_a_call_below_the_threshold_is_a_warning():
    findings = found(unit(profile(shape=pulse(15)), call=msd(111)))
    assert [(f.rule, f.fails) for f in findings if f.outcome == "failed"] == [
        ("crash-data.threshold", False)
    ]


def test_without_numpy():
    program = (
        "import sys; sys.modules['numpy'] = None; from era_msd import lab;"
        "print(lab.check(map(bytes.fromhex, sys.stdin), scenario='crash-data').to_text())"
    )
    text = "\n".join(data.hex() for data in unit(profile(fine=range(200))))
    command = [sys.executable, "-X", "utf8", "-c", program]
    out = subprocess.check_output(command, input=text, encoding="utf-8", timeout=60)
    (line,) = (line for line in out.splitlines() if "crash-data.severity" in line)
    assert line.startswith("NOT CHECKED")
    assert "era-msd[crash]" in line
    assert "crash-data.span" in out


def test_samples_and_points_come_once_and_in_order():
    packets = list(map(egts.decode, unit()[::-1] + unit()))
    ms = [(r.time - CRASH) // timedelta(milliseconds=1) for r in _motion.accelerations(packets)]
    assert ms == [*HISTORY, *FINE]
    assert [(fix.time - CRASH).total_seconds() for fix in _motion.track(packets)] == [*SECONDS]
