"""Pulses whose ASI15 is known in closed form."""

import json
import math
from datetime import UTC, datetime

import numpy as np
import pytest
from msgspec.structs import replace

from era_msd import egts
from era_msd.lab import crash
from era_msd.lab.crash import Profile, ProfileError

G = 9.80665
TIME = datetime(2026, 1, 31, 12, tzinfo=UTC)


def profile(shape, times):
    return Profile(samples=tuple((t, *(G * a for a in shape(t))) for t in times))


def at(rate, seconds=0.4):
    return [n / rate for n in range(round(seconds * rate) + 1)]


def half_sine(t, peak=30, length=0.1):
    return (peak * math.sin(math.pi * (t - 0.1) / length) if 0.1 <= t <= 0.1 + length else 0, 0, 0)


def sinc(x):
    return math.sin(x) / x


# Each window scales a sine by the sinc of half its share of the half-period.
HALF_SINE = 30 / 12 * sinc(math.pi * 0.05 / 0.2) * sinc(math.pi * 0.015 / 0.2)


@pytest.mark.parametrize(
    ("axes", "expected"),
    [((24, 0, 0), 2), ((0, -9, 0), 1), ((0, 0, 5), 0.5), ((12, 9, 10), math.sqrt(3))],
)
def test_constant(axes, expected):
    assert crash.severity(profile(lambda t: axes, at(1000))).asi15 == pytest.approx(
        expected, rel=1e-9
    )


@pytest.mark.parametrize("rate", [200, 1000, 3000, 10000])
def test_half_sine(rate):
    result = crash.severity(profile(half_sine, at(rate)))
    assert result.asi15 == pytest.approx(HALF_SINE, rel=3e-3)
    assert result.peak_s == pytest.approx(0.15, abs=1e-3)
    assert (result.filtered, result.severe, bool(result.notes)) == (rate >= 600, True, rate < 600)


@pytest.mark.parametrize(("length", "share"), [(0.02, 0.4), (0.05, 1 - 0.015 / 0.2), (0.08, 1)])
def test_rectangle(length, share):
    """Samples that share a time make a step, and this rate is too low for the filter."""
    corners = [(0, 0), (0.1, 0), (0.1, 36), (0.1 + length, 36), (0.1 + length, 0), (0.3, 0)]
    result = crash.severity(Profile(samples=tuple((t, a * G, 0, 0) for t, a in corners)))
    assert result.asi15 == pytest.approx(3 * share, rel=1e-3)


def test_uneven_sampling():
    times = sorted(
        [*(n / 10 for n in range(-200, 1)), *np.random.default_rng(1).uniform(0, 0.4, 1500)]
    )
    assert crash.severity(profile(half_sine, times)).asi15 == pytest.approx(HALF_SINE, rel=1e-3)


@pytest.mark.parametrize(("hertz", "gain"), [(10, 1), (100, 0.708), (400, 0.0075)])
def test_cfc_60_passes_half_the_power_at_100_hz(hertz, gain):
    result = crash.severity(
        profile(lambda t: (math.sin(2 * math.pi * hertz * t), 0, 0), at(20000, 0.6))
    )
    assert result.acceleration[450:1350, 0].std() * math.sqrt(2) / G == pytest.approx(
        gain, abs=0.005
    )


@pytest.mark.parametrize(
    ("asi", "severity", "severe"), [(1.799, 179, False), (1.8, 180, True), (25, 2047, True)]
)
def test_the_threshold(asi, severity, severe):
    result = crash.severity(profile(lambda t: (12 * asi, 0, 0), at(1000)))
    assert (result.severity, result.severe) == (severity, severe)


def test_a_gap_is_not_bridged():
    result = crash.severity(profile(lambda t: (120 * (t > 5), 0, 0), [*at(1000), 10]))
    assert (result.asi15, "2 stretches" in result.notes[0]) == (0, True)


@pytest.mark.parametrize(
    "times", [[], [0, 0.064], [0, 1, 2], [0.1, 0], at(5, 601), [0, math.nan]], ids=range(6)
)
def test_too_little_or_too_much(times):
    with pytest.raises(ProfileError):
        crash.severity(profile(lambda t: (0, 0, 0), times))


def packets(*, restart=False, object_id=1, step_mps2=0.1):
    """400 samples at 1 kHz in two subrecords, and a track."""

    def part(first):
        delays = [1 if restart or not first else first + 1, *[1] * 199]
        values = (round(half_sine((first + n + 1) / 1000)[0] * G / step_mps2) for n in range(200))
        samples = [
            egts.AccelSample(delay_ms=d, x_raw=x, y_raw=0, z_raw=0)
            for d, x in zip(delays, values, strict=True)
        ]
        return egts.AccelData.create(time=TIME, samples=samples)

    points = [
        egts.TrackPoint.create(
            delay_s=0.1, latitude=55.75 + n / 1e4, longitude=37.62, speed_kmh=60, heading=0
        )
        for n in range(5)
    ]
    items = part(0), part(200), egts.TrackData.create(time=TIME, points=points)
    return [
        egts.Packet(
            packet_id=n,
            records=[egts.Record(number=n, service=10, object_id=object_id, subrecords=[item])],
        )
        for n, item in enumerate(items)
    ]


def test_profiles_span_subrecords():
    whole = Profile.from_packets(packets())
    assert crash.severity(whole).asi15 == pytest.approx(HALF_SINE, rel=1e-3)
    assert Profile.from_packets(packets()[::-1] + packets()) == whole
    assert Profile.from_packets(packets(restart=True), chained=True) == whole
    assert Profile.from_packets(packets() + packets(object_id=2, step_mps2=1), object_id=1) == whole
    for given, message in (
        (packets(restart=True), "--chained"),
        (packets() + packets(object_id=2), "--object-id"),
        ([], "no ACCEL"),
    ):
        with pytest.raises(ProfileError, match=message):
            Profile.from_packets(given)


def table(heading, delimiter=",", tick=1, scale=1, point="."):
    rows = [(t * tick, half_sine(t)[0] * scale, 0, 0) for t in at(1000)]
    return "\n".join(
        [heading, *(delimiter.join(f"{v:.5f}".replace(".", point) for v in row) for row in rows)]
    )


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (table("time,x,y,z"), ["--unit", "g"]),
        (table("", " ", tick=1000, scale=G), ["--unit", "m/s2"]),
        (table("", " ", point=","), ["--unit", "g"]),
        (table("Sled 3\ntime_ms,ax_g,ay_g,az_g", tick=1000), []),
        (table("Время, с;x, м/с²;y, м/с²;z, м/с²", ";", scale=G, point=",").encode("utf-16"), []),
        (table("t [s]\tAcc X (m/s^2)\tAcc Y (m/s^2)\tAcc Z (m/s^2)", "\t", scale=G), []),
        ("\n".join(egts.encode(packet).hex() for packet in packets()), []),
        (b"".join(map(egts.encode, packets(step_mps2=0.980665))), ["--unit", "g"]),
    ],
    ids=range(8),
)
def test_the_command(run, content, options):
    status, out, err = run("crash", "--json", *options, stdin=content)
    assert (status, err) == (0, "")
    assert (json.loads(out)["asi15"], json.loads(out)["severe"]) == (
        pytest.approx(HALF_SINE, rel=2e-3),
        True,
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("time,x,y,z"), "give --unit"),
        (table("time,x_g,y_g,z_g", tick=180), "--time-unit"),
        (table("time,x_g,y,z"), "same unit"),
        (table("t,x_g,y_g,z_g") + "\n1,n/a,0,0", "line 403: 'n/a' is not a number"),
        (table("t,x_g,y_g,z_g") + "\n0,0,0,0", "the time goes back"),
        (table("t,x_g,y_g,z_g", point=","), "has 8 columns"),
        (table("t,x_g,y_g,z_g") + "\n#DIV/0!,0,0,0", "line 403: '#DIV/0!' is not a number"),
    ],
    ids=range(7),
)
def test_what_is_open_is_not_guessed(run, content, message):
    status, out, err = run("crash", stdin=content)
    assert (status, out) == (1, "")
    assert message in err


def test_the_plot(run, tmp_path):
    status, out, _ = run(
        "crash", "--plot", tmp_path / "a.png", *(egts.encode(p).hex() for p in packets())
    )
    assert (status, out.splitlines()[1]) == (0, "Severity  222, for the MSD")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    whole = Profile.from_packets(packets())
    assert len(crash.plot(whole, crash.severity(whole)).axes) == 3


def test_a_row_of_units(run):
    plain = run("crash", stdin=table("t,x_g,y_g,z_g"))
    assert plain.status == 0
    assert run("crash", stdin=table("t,x,y,z\ns,g,g,g")) == plain


def test_headings_are_followed_or_refused():
    rows = ["0,0,0,20", "100,0,0,20"]
    assert crash.severity(Profile.from_csv(["ms,z,y,x", *rows], unit="g")).severity == 166
    slow = Profile.from_csv(["time_us,x_g,y_g,z_g", "0,0,0,20", "100000,0,0,20"])
    assert slow.samples[1][0] == 0.1
    for lines, message in (
        (["when,z,y,x", *rows], "must name time, x, y and z"),
        (["time_ticks,x,y,z", *rows], "no known unit of time"),
        (["t,x,y,z", *rows], "s, ms or us"),
        (["ms,x_g,y_g,z_g", *rows, "ms,x_mps2,y_mps2,z_mps2"], "the heading changes"),
    ):
        with pytest.raises(ProfileError, match=message):
            Profile.from_csv(lines, unit="g")


def test_a_resend_under_a_new_number_counts_once():
    again = [
        replace(p, records=[replace(r, number=r.number + 100) for r in p.records])
        for p in packets()
    ]
    assert Profile.from_packets([*packets(), *again]) == Profile.from_packets(packets())


def test_two_terminals_are_not_merged():
    logins = [
        egts.Record(number=n, service=1, subrecords=[egts.TermIdentity(terminal_id=n)])
        for n in (1, 2)
    ]
    unnamed = [replace(r, object_id=None) for p in packets() for r in p.records]
    with pytest.raises(ProfileError, match="2 terminals log in"):
        Profile.from_packets([egts.Packet(packet_id=1, records=logins + unnamed)])


def test_a_light_crash_is_not_rounded_up_to_the_threshold(run):
    assert "1.799: light" in run("crash", stdin="ms,x_g,y_g,z_g\n0,21.597,0,0\n100,21.597,0,0").out
