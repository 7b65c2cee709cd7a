"""What only a process of its own can show."""

import os
import subprocess
import sys

import pytest

from era_msd._wire.backend import HAVE_C
from tests.support.examples import V3
from tests.support.loopback import WAIT_S
from tests.support.processes import next_line, started


def python(*arguments, pure=""):
    environment = {**os.environ, "ERA_MSD_PURE_PYTHON": pure}
    return subprocess.run(
        [sys.executable, *arguments],
        env=environment,
        capture_output=True,
        text=True,
        check=True,
        timeout=WAIT_S,
    ).stdout


@pytest.mark.parametrize("pure", ["", "1"])
def test_import_is_light(pure):
    loaded = python("-c", "import sys, era_msd; print(*sys.modules)", pure=pure).split()
    assert "era_msd" in loaded
    assert not {"asn1tools", "bitstring", "hypothesis"} & set(loaded)


def test_an_argument_of_hex_loads_no_format():
    code = f"import sys; from era_msd._cli.main import main; main(['decode', '{V3.hex()}'])"
    loaded = python("-c", f"{code}; print(*sys.modules)").split()
    assert "52.221230," in loaded
    assert not {"era_msd._intake.formats", "era_msd.egts", "asyncio", "pyarrow"} & set(loaded)


def test_help_loads_no_carrier():
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"
    loaded = python("-c", f"{code}; from era_msd._cli.main import main; main(['--help'])").split()
    assert "era_msd._cli.commands.serve" in loaded
    heavy = {f"era_msd.{name}" for name in ("egts", "sms", "sip", "lab", "_intake.formats")}
    assert not {*heavy, "asyncio", "numpy", "pyarrow"} & set(loaded)


def test_lab_loads_no_extra():
    loaded = python("-c", "import sys, era_msd.lab; print(*sys.modules)").split()
    assert "era_msd.lab" in loaded
    assert not {"numpy", "scipy", "matplotlib", "pyarrow", "openpyxl"} & set(loaded)


def test_version_names_the_backend():
    assert "backend: python" in python("-m", "era_msd", "--version", pure="1")
    assert f"backend: {'c' if HAVE_C else 'python'}" in python("-m", "era_msd", "--version")


def test_closed_pipe(tmp_path):
    path = tmp_path / "many.hex"
    path.write_text(f"{V3.hex()}\n" * 5000)
    command = [sys.executable, "-m", "era_msd", "decode", path]
    with started(command) as process:
        assert next_line(process, process.stdout).startswith(b"MSD")
        process.stdout.close()
        assert next_line(process, process.stderr) == b""
        assert process.wait(WAIT_S) == 0


def test_answers_a_live_stream_line_by_line():
    command = [sys.executable, "-m", "era_msd", "decode", "--json"]
    with started(command) as process:
        process.stdin.write(f"{V3.hex()}\n".encode())
        process.stdin.flush()
        assert b"ECALLEXAMPLE02020" in next_line(process, process.stdout)
