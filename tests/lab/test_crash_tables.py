"""Tables of acceleration as apps, loggers and spreadsheets write them."""

import gzip
import io
import json
import zipfile
from datetime import UTC, datetime, timedelta

import pytest

from era_msd.lab import crash
from era_msd.lab.crash import Profile, ProfileError

G = 9.80665
START = datetime(2026, 4, 5, 23, 59, 59, 950000, tzinfo=UTC)
ROWS = ["0;1;2;3", "100;1;2;3"]


def read(*lines, **options):
    return Profile.from_csv(lines, **options)


@pytest.mark.parametrize(
    ("axes", "size"),
    [
        ("x (0.1 g);y (0.1 g);z (0.1 g)", G / 10),
        ("X, 0,1 м/с2;Y, 0,1 м/с2;Z, 0,1 м/с2", 0.1),
        ("ax_0.01g;ay_0.01g;az_0.01g", G / 100),
        ("x [10⁻³ g];y [1e-3 g];z [1/1000 g]", G / 1000),
        ("x (3.9 mg/LSB);y (3.9 mg/LSB);z (3.9 mg/LSB)", 0.0039 * G),
        ("accX_mg;accY_mg;accZ_mg", G / 1000),
        ("Ускорение по оси Х, м/c²;Ускорение по оси У, м/c²;Ускорение по оси Z, м/c²", 1),
        ("Продольное ускорение, g;Поперечное ускорение, g;Вертикальное ускорение, g", G),
        ("Перегрузка X;Перегрузка Y;Перегрузка Z", G),
        ("gFx;gFy;gFz;TgF", G),
        ("Gx (g);Gy (g);Gz (g)", G),
        ("LongAcc [m/s/s];LatAcc [m s^-2];VertAcc [m·s-2]", 1),
        ("a_x / cm/s2;a_y / cm/s2;a_z / cm/s2", 0.01),
        ("accelerometerAccelerationX(G);accelerometerAccelerationY(G);Z-axis (g)", G),
        ("Sled X [g] CFC60;Sled Y [g] CFC60;Sled Z [g] CFC60", G),
        ("ax_m_s2;ay_mps2;az_ms2;wx;Bx (µT);gy;Gyro Z (deg/s);mag_x (mG);x (m)", 1),
        ("x_g;y_g;z_g;Gravity x (g);Angular acceleration x;lat;lon;speed;max;гироскоп X", G),
    ],
)
def test_units_in_headings(axes, size):
    profile = read(f"Время, мс;{axes}", *ROWS)
    assert profile.samples[1] == pytest.approx((0.1, size, 2 * size, 3 * size))
    assert not profile.warnings


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        *(
            (f"ms;{x};y (g);z (g)", "not wholly understood; give --unit")
            for x in (
                *("x (LSB)", "x_raw", "x (g*10)", "x*10 (g)", "x (g/10)", "x_0_1g", "x_01g"),
                *("x (16 g)", "x (mV/g)", "x (kg)", "x tenths g", "ax (m/s)", "x (g) (0.1 g)"),
                *("x (g) x100", "Dummy head x (g)", "x, 0 1 g"),
            )
        ),
        ("ms;gyro_x;gyro_y;gyro_z", "no column is the acceleration along x.*--columns"),
        ("ms;x (rad/s);y (rad/s);z (rad/s)", "--columns"),
        ("ms;ch1 (g);ch2 (g);ch3 (g)", "--columns"),
        ("ms;longitudinal y (g);y (g);z (g)", "--columns"),
        ("ms;gFx;gFy;gFz;ax", "both 'gFx' and 'ax'.*--columns"),
        ("ms;x_g;y_g;z_g;Seat z (g)", "both 'z_g' and 'Seat z"),
        ("time_s;x_g;y_g;z_g;time_ms", "may be the time"),
        ("time (min);x_g;y_g;z_g", "--time-unit"),
        ("time*10 (ms);x_g;y_g;z_g", "--time-unit"),
        ("ms;x_g;y_g;z_g\nscale;0.1;0.1;0.1", "give --unit"),
        ("ms;x;y;z\n;V;V;V", "give --unit"),
    ],
)
def test_what_is_not_understood_names_the_option(heading, message):
    with pytest.raises(ProfileError, match=message):
        read(*heading.split("\n"), *ROWS)


@pytest.mark.parametrize(
    "text",
    [
        "n,z_g,temp,ms,x_g,y_g\n1,3,20,0,1,2\n2,3,20,100,1,2",
        "Test 4\nChannels,X,Y,Z\nRate,1000,1000,1000\n\nt,x,y,z\nms,g,g,g\n0,1,2,3\n100,1,2,3",
        "t,x,y,z,x,y,z\n[ms],[deg/s],[deg/s],[deg/s],[g],[g],[g]\n0,9,9,9,1,2,3\n100,9,9,9,1,2,3",
        "Время, мс;Гироскоп;;;Ускорение, g;;\n;X;Y;Z;X;Y;Z\n0;9;9;9;1;2;3\n100;9;9;9;1;2;3",
        "# made by numpy\n# time_ms z_g y_g x_g\n0 3 2 1\n# a remark\n1e2 3 2 1",
        "Time (s)   Acc X (g)   Acc Y (g)   Acc Z (g)\n0,0  1,0  2,0  3,0\n0,1  1,0  2,0  3,0",
        'sep=,\nt_s,x_g,y_g,z_g\n"0,0","1,0","2,0","3,0"\n"0,1","1,0","2,0","3,0"',
        " ms | x_g | y_g | z_g\n----+---+---+---\n 0 | 1 | 2 | 3\n 100 | 1 | 2 | 3\n(2 rows)",
        "COPY t (ms, x_g, y_g, z_g) FROM stdin;\n0\t1\t2\t3\n100\t1\t2\t3\n\\.",
        "us;x_mg;y_mg;z_mg\n0;1 000,0;2\u00a0000;3 000\n100 000;1000;2000;3000",
        "time,seconds_elapsed,z_g,y_g,x_g\n1775000000000000000,0,3,2,1\n1775000000100000000,.1,3,2,1",
        "date,time,x_g,y_g,z_g\n2026-04-05,23:59:59:950,1,2,3\n2026-04-06,00:00:00:050,1,2,3",
    ],
    ids=range(12),
)
def test_layouts(text):
    profile = read(*text.split("\n"))
    assert [*profile.samples] == [pytest.approx((t, G, 2 * G, 3 * G)) for t in (0, 0.1)]
    assert not profile.warnings


@pytest.mark.parametrize(
    ("heading", "spell", "start"),
    [
        ("time", datetime.isoformat, START),
        ("Дата и время", lambda t: t.strftime("%d.%m.%Y %H:%M:%S,%f"), None),
        ("Time (hh:mm:ss.000)", lambda t: t.strftime("%H:%M:%S.%f"), None),
        ("timestamp", lambda t: f"{t.timestamp():.3f}", START),
        ("epoch (ms)", lambda t: round(t.timestamp() * 1000), START),
        ("time", lambda t: round(t.timestamp() * 1000) * 10**6, START),
    ],
)
def test_times(heading, spell, start):
    rows = (f"{spell(START + timedelta(milliseconds=ms))};1;2;3" for ms in (0, 1, 100))
    profile = read(f"{heading};x_g;y_g;z_g", *rows)
    assert ([sample[0] for sample in profile.samples], profile.start) == ([0, 0.001, 0.1], start)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["0;1;2;3", "Total;1;2;3", "100;1;2;3"], "line 3: 'Total' is not a number"),
        (["NaN;1;2;3", *ROWS], "line 2: 'NaN' is not a number"),
        (["0;1;2;3", "100;1;;3"], "line 3: '' is not a number"),
        (["0;1,200;2;3", "100;1.5;2;3"], "line 2: '1,200' may have decimals or thousands"),
        (["0;1;2;3", "10:00:00;1;2;3"], "line 3: '10:00:00' is no number"),
        (["2026-04-05T10:00:00Z;1;2;3", "2026-04-05T10:00:00.1;1;2;3"], "some have none"),
    ],
)
def test_bad_rows(rows, message):
    with pytest.raises(ProfileError, match=message):
        read("ms;x_g;y_g;z_g", *rows)


def test_what_is_skipped_is_counted():
    profile = read("ms;x_g;y_g;z_g;wx", ROWS[0], "50;;;;7", ROWS[1], "Итого;2;4;6", "Иванов")
    assert (len(profile.samples), profile.warnings) == (
        2,
        ("skipped 1 row without acceleration", "skipped 2 rows after the samples"),
    )


@pytest.mark.parametrize(
    ("heading", "options", "warning"),
    [
        ("ms;x (LSB);y (LSB);z (LSB)", {"unit": "0,1 g"}, None),
        ("ms;x (0.1 g);y (0.1 g);z (0.1 g)", {"unit": "100 mg"}, None),
        ("ms;x (g);y (g);z (g)", {"unit": "0.1g"}, "--unit contradicts the heading 'x (g)'"),
        ("ms;seat_x_mg;y;z;T (C)", {"unit": "0.1 g"}, "--unit contradicts"),
        ("s;x;y;z", {"unit": "0.1 g", "time_unit": "ms"}, "--time-unit contradicts"),
        ("ms;A (0.1 g);B (0.1 g);C (0.1 g)", {"columns": ["ms", "a", "B", 4]}, None),
        ("t;A;B;C\nms;0.1 g;0.1 g;0.1 g", {"columns": [1, 2, 3, 4]}, None),
        ("ms;y;x;z", {"unit": "0.1 g", "columns": "1,2,3,4"}, "takes 'y' for x"),
    ],
)
def test_options(heading, options, warning):
    profile = read(*heading.split("\n"), *ROWS, **options)
    assert profile.samples[1] == pytest.approx((0.1, 0.1 * G, 0.2 * G, 0.3 * G))
    assert warning in profile.warnings[0] if warning else not profile.warnings


def rows(peak=24, rest=1):
    return [[ms, peak * (100 <= ms <= 200), 0, rest] for ms in range(0, 400, 5)]


HEADING = ["Время, мс", "X, g", "Y, g", "Z, g"]


def as_text(table):
    return "\r\n".join(";".join(map(str, row)) for row in table)


def workbook(**sheets):
    book, file = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def parquet():
    pa, file = pytest.importorskip("pyarrow"), io.BytesIO()
    table = pa.Table.from_pylist([dict(zip(HEADING, row, strict=True)) for row in rows()])
    pytest.importorskip("pyarrow.parquet").write_table(table, file)
    return file.getvalue()


def archive(**files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as packed:
        for name, table in files.items():
            packed.writestr(f"{name}.csv", as_text(table))
    return file.getvalue()


GYROSCOPE = [["ms", "Gyroscope x", "Gyroscope y", "Gyroscope z"], *rows(99)]


@pytest.mark.parametrize(
    "make",
    [
        lambda: as_text([HEADING, *rows()]).encode("cp1251"),
        lambda: gzip.compress(as_text([HEADING, *rows()]).encode("utf-16")),
        lambda: workbook(Info=[["Stand", "3"]], Data=[["Удар 1"], [], HEADING, *rows()]),
        parquet,
        lambda: archive(Gyroscope=GYROSCOPE, Raw=[HEADING, *rows()], meta=[["phone", "A"]]),
    ],
    ids=range(5),
)
def test_containers(run, make):
    status, out, _ = run("crash", "--json", stdin=make())
    assert (status, json.loads(out)["severity"]) == (0, 200)


def test_two_tables_need_a_choice(run):
    book = workbook(First=[HEADING, *rows()], Second=[HEADING, *rows(36)])
    status, _, err = run("crash", stdin=book)
    assert (status, "sheet First; sheet Second; name one with --table" in err) == (1, True)
    assert "Severity  300" in run("crash", "--table", "second", stdin=book).out
    assert "'third' is none of" in run("crash", "--table", "third", stdin=book).err


def test_a_missing_axis_is_named(run):
    status, _, err = run("crash", stdin=as_text(row[:3] for row in [HEADING, *rows()]))
    assert (status, "line 1: " in err, "the acceleration along z" in err) == (1, True, True)


def test_a_file_that_is_cut_short_is_an_error(run):
    status, _, err = run("crash", stdin=gzip.compress(as_text([HEADING, *rows()]).encode())[:-8])
    assert (status, "cut short" in err) == (1, True)


@pytest.mark.parametrize(
    ("peak", "rest", "warning"),
    [
        (240, 0, "impossible for a vehicle"),
        (0.024, 0.001, "too little for a crash"),
        (24, 9.8, "at rest the record shows 9.8 g"),
        (2.4, 0.102, "at rest the record shows 0.102 g"),
    ],
)
def test_an_unlikely_record_is_a_warning(run, peak, rest, warning):
    status, out, err = run("crash", "--json", stdin=as_text([HEADING, *rows(peak, rest)]))
    assert (status, warning in err, warning in json.loads(out)["warnings"][0]) == (0, True, True)


def test_the_threshold(run):
    text = as_text([HEADING, *rows(rest=0)])
    assert "2.000: light (the threshold is 2.5)" in run("crash", "--threshold=2,5", stdin=text).out
    assert crash.severity(read(*text.split("\n")), threshold=2).severe
    with pytest.raises(ValueError, match="above 0"):
        crash.severity(read(*text.split("\n")), threshold=0)


@pytest.mark.parametrize("option", ["--unit=LSB", "--threshold=0", "--columns=1,2,3"])
def test_bad_options(run, option):
    status, _, err = run("crash", option, stdin=as_text([HEADING, *rows()]))
    assert (status, option.partition("=")[0] in err) == (2, True)


@pytest.mark.parametrize("mark", ",.")
def test_thousands_of_mg_are_not_taken_for_decimals(mark):
    rows = f"0;0;0;1{mark}000", f"100;25{mark}000;900;1{mark}000"
    with pytest.raises(ProfileError, match=r"line 2: '1.000' may have decimals or thousands"):
        read("t (ms);x (mg);y (mg);z (mg)", *rows)
    assert read("t (ms);x (g);y (g);z (g)", *rows).samples[1][1] == 25 * G
    with_proof = read("t (ms);x (mg);y (mg);z (mg)", *rows, f"200;0{mark}500;0;0")
    assert with_proof.samples[1][1] == pytest.approx(0.025 * G)


@pytest.mark.parametrize("name", ["IMEI", "object_id", "Датчик"])
def test_rows_of_two_sources_are_not_merged(name):
    heading = f"{name};t (ms);x (g);y (g);z (g)"
    assert len(read(heading, "a;0;1;2;3", ";50;1;2;3", "a;100;1;2;3").samples) == 3
    with pytest.raises(ProfileError, match="line 4: column 1 has 'b' after 'a'"):
        read(heading, "a;0;1;2;3", ";50;1;2;3", "b;100;1;2;3")


def test_times_that_repeat_are_a_warning():
    profile = read("t (ms);x (g);y (g);z (g)", "0;9;0;1", "0;0;0;1", "100;9;0;1", "100;0;0;1")
    assert "2 rows repeat a time with other values" in profile.warnings[0]


@pytest.mark.parametrize("scale", ["(g x 10)", "[gx10]", "(g х 100)"])
def test_x_for_times_is_no_axis(scale):
    heading = f"t (ms);x {scale};y {scale};z {scale}"
    with pytest.raises(ProfileError, match="not wholly understood; give --unit"):
        read(heading, *ROWS)
    assert read(heading, *ROWS, unit="0.1 g").samples[0][2] == pytest.approx(0.2 * G)


@pytest.mark.parametrize(("name", "a", "b"), [("Vin", 12000, 12010), ("Sensor", "1,5", "1,6")])
def test_a_reading_is_no_source(name, a, b):
    heading = f"t (ms);x (g);y (g);z (g);{name}"
    assert len(read(heading, f"0;1;2;3;{a}", f"100;1;2;3;{b}").samples) == 2
