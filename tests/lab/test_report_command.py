"""`check` with `--format html`, `-o`, `--details` and several scenarios."""

import gzip
import hashlib
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from era_msd._cli import files
from tests.support.protocols import VIN, Page, msd

MANUAL, AUTOMATIC = msd().hex(), msd(automatic=True).hex()


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lab").mkdir()
    Path("lab/manual.hex").write_text(MANUAL)
    Path("lab/automatic.hex").write_text(AUTOMATIC)


def sealed(name, data):
    return [name, str(len(data)), hashlib.sha256(data).hexdigest()]


def slashed(text):
    return text and text.replace(os.sep, "/")


def details(text):
    Path("lab/details.toml").write_text(text, "utf-8")
    return "--details", "lab/details.toml"


def test_every_input_has_its_hash(run):
    Path("a.gz").write_bytes(gzip.compress(MANUAL.encode()))
    with zipfile.ZipFile("b.zip", "w") as archive:
        archive.writestr("inner.log", f"{MANUAL}\n" + "nothing here\n" * 20_000)
    typed = f"{AUTOMATIC}\r\n".encode()
    result = run("check", "--format", "html", "a.gz", "b.zip", MANUAL, "-", "lab", stdin=typed)
    names = ("a.gz", "b.zip", "lab/automatic.hex", "lab/manual.hex")
    wanted = [sealed(str(Path(name)), Path(name).read_bytes()) for name in names]
    wanted[2:2] = [sealed("argument 3", MANUAL.encode()), sealed("standard input", typed)]
    assert Page(result.out).rows("inputs") == wanted
    assert "Messages shown: 6 of 6" in result.out


def test_a_pipe_is_hashed_and_the_page_is_in_utf8_whatever_the_locale():
    data = f"2026-01-31 12:00:01 from 192.0.2.1:4000 {MANUAL}\n".encode()
    command = [sys.executable, "-m", "era_msd", "check", "--format", "html"]
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, input=data, capture_output=True, env=environment, timeout=60)
    found = Page(done.stdout.decode())
    assert found.rows("inputs") == [sealed("standard input", data)]
    assert "Протокол испытаний" in found.text
    assert "line 1 · 2026-01-31 12:00:01 · from 192.0.2.1:4000" in found.exhibit("M1.1")


def test_a_file_that_changes_gets_no_protocol(run, monkeypatch):
    def growing(file, console):
        with open(file.name, "a") as writer:
            writer.write(f"\n{AUTOMATIC}")
        return files.chunks_of(file)

    monkeypatch.setattr(files, "watched", growing)
    Path("old.html").write_text("old")
    status, _, err = run("check", "lab/manual.hex", "-o", "old.html")
    assert status == 1 and "lab/manual.hex: changed while it was read" in err
    assert Path("old.html").read_text() == "old"


def test_other_cells_of_a_table_stay_out(run):
    out = run("check", "--format", "html", stdin=f"password,msd\nhunter22,{MANUAL}\n").out
    assert "Messages shown: 1 of 1" in out and "hunter22" not in out


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.HTML", "<!DOCTYPE"), ("a.xml", "<?xml"), ("a.jsonl", "{"), ("a.txt", "0 failed")],
)
def test_the_suffix_tells_the_format(run, name, start):
    assert run("check", MANUAL, "-o", name) == (0, "", "")
    assert Path(name).read_text("utf-8").startswith(start)


def test_a_failed_test_is_written_too(run):
    status, _, err = run("check", "--scenario", "manual", AUTOMATIC, "-o", "a.html")
    assert status == 1 and "a.html: is written, and has steps that failed" in err
    printed = run("check", "--scenario", "manual", AUTOMATIC, "--format", "html", "-o", "-")
    assert printed[:2] == (1, Path("a.html").read_text("utf-8"))
    assert Page(printed.out).verdict == "FAIL"


@pytest.mark.parametrize("format", ["text", "json", "junit", "html"])
def test_several_scenarios(run, format):
    listed = run("check", "--format", format, "--scenario", "manual, no-fix", MANUAL)
    repeated = ("--scenario", "manual", "--scenario", "no-fix,manual")
    assert run("check", "--format", format, *repeated, MANUAL) == listed
    assert [listed.out.count(f"{name}.count") > 0 for name in ("manual", "no-fix")] == [True] * 2
    assert listed.status == 1


TESTS = f"""
[[test]]
title = "First try"
date = 2026-01-31
scenario = "automatic"
files = "automatic.hex"
lat = 55.75
lon = 37.62
time = 2026-01-31T15:00:00+03:00
time-tolerance = 5
propulsion = ["diesel"]
strict = true

[[test]]
scenario = ["manual", "signed"]
files = ["manual.hex"]
vin = "{VIN[:-1]}0"
keys = "keys.txt"
"""


def test_each_test_has_its_own_files_and_values(run):
    Path("lab/keys.txt").write_text("3 " + "ab" * 32)
    arguments = "check", *details("\ufeff" + TESTS), "--vin", VIN
    status, out, _ = run(*arguments, "--json")
    found = {
        (f["rule"], slashed(f["where"])): f["outcome"] for f in map(json.loads, out.splitlines())
    }
    assert status == 1
    for name in ("vin", "position", "time", "propulsion"):
        assert found[f"automatic.{name}", "lab/automatic.hex, line 1"] == "passed"
    assert found["manual.vin", "lab/manual.hex, line 1"] == "failed"
    assert found["manual.position", "lab/manual.hex, line 1"] == "not_checked"
    assert found["manual.count", "test 2"] == "passed"
    page = Page(run(*arguments, "--format", "html").out)
    assert [row[0] for row in page.rows("summary")] == ["T1.1", "T1.2", "T2.1", "T2.2", "T2.3"]
    assert [page.hex(name).hex() for name in ("M1.1", "M2.1")] == [AUTOMATIC, MANUAL]
    assert "First try" in page.text and "Tolerance, s 5" in page.text
    assert "abab" not in page.html.lower()


ONE = '[[test]]\nscenario = "manual"\nfiles = "manual.hex"\n'


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("[sample\n", "line 1"),
        ("[sampel]", "did you mean 'sample'?"),
        ("[test]", "headed [[test]]"),
        ("test = [1]", "test 1: expected a table"),
        ("a = " + "[" * 5000, "nested"),
        (ONE + "vim = 1", "test 1: 'vim' is no known key; did you mean 'vin'?"),
        (ONE + "vendor = 'rnis'", "'vendor' is no known key"),
        (ONE + "lat = 'north'", "test 1.lat: 'north' is not a number"),
        (ONE + "lat = [55, 75]", "test 1.lat: expected one value"),
        (ONE + "lat = true", "test 1.lat: expected text or a number"),
        (ONE + "lat = 55", "test 1: --lat and --lon go together"),
        (ONE + "time = 2026-01-31T12:00:00", "test 1: the expected time has no time zone"),
        (ONE + "strict = 1", "expected true or false"),
        (ONE + "keys = 5", "test 1.keys: expected the name of a file"),
        (ONE + ONE.replace('"manual"', '"manul"'), "test 2.scenario: 'manul' is no scenario; did"),
        (ONE.replace("manual.hex", "gone.hex"), "test 1.files: lab/gone.hex is no file"),
        (ONE.replace('"manual.hex"', "[]"), "'files' is missing or empty"),
    ],
    ids=lambda text: text[-30:],
)
def test_wrong_details(run, text, error):
    status, out, err = run("check", *details(text), "-o", "a.html")
    assert (status, out) == (1, "") and not Path("a.html").exists()
    assert err.startswith("era-msd: lab/details.toml: ") and error in slashed(err)


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        (["--scenario", "manual,", MANUAL], "'' is no scenario; there are automatic"),
        ([MANUAL, "-o", "a.pdf"], "print that from a browser"),
        (["lab/manual.hex", "-o", "lab/manual.hex"], "would be replaced"),
        (["--details", "lab/details.toml", "-o", "lab/manual.hex"], "would be replaced"),
        (["--details", "lab/details.toml", "-o", "lab/details.toml"], "would be replaced"),
        (["--details", "lab/details.toml", MANUAL], "lists the tests"),
        (["--details", "lab/details.toml", "--scenario", "manual"], "lists the tests"),
    ],
)
def test_bad_usage(run, arguments, error):
    details(ONE)
    status, _, err = run("check", *arguments)
    assert status == 2 and error in slashed(err)
    assert Path("lab/manual.hex").read_text() == MANUAL
