"""The examples in the README and in docs/ run, and print what they show."""

import doctest
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.support.common import ROOT

PAGES = [*sorted(ROOT.glob("README*.md")), *sorted((ROOT / "docs").glob("*.md"))]
PORT = "20629"
"""Shell examples get a free port in its place."""
TIMEOUT_S = 120


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text("utf-8"), re.S | re.M)


def lacking(page):
    """The engines that it imports, and that the extra `test` leaves out."""
    lines = re.findall(r"\bimport .*", page.read_text("utf-8"))
    named = set(re.findall(r"\b(?:duckdb|polars)\b", " ".join(lines)))
    return sorted(name for name in named if not find_spec(name))


def having(language):
    def case(page):
        missing = lacking(page)
        mark = pytest.mark.skipif(bool(missing), reason=f"{missing} is not installed")
        return pytest.param(page, id=page.name, marks=mark)

    return pytest.mark.parametrize("page", [case(page) for page in PAGES if blocks(page, language)])


@having("pycon")
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "\n".join(blocks(page, "pycon"))
    examples = doctest.DocTestParser().get_doctest(text, {"__name__": "docs"}, page.name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(examples).failed == 0


def free_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        return str(held.getsockname()[1])


def end_group(shell):
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(shell.pid, signal.SIGKILL)


def output_of(command, folder, stack):
    """What the command leaves in the background ends with the stack."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    shell = subprocess.Popen(
        ["bash", "-c", f"exec 2>&1; {command}"],
        cwd=folder,
        env={**os.environ, "PATH": path},
        stdout=subprocess.PIPE,
        encoding="utf-8",
        start_new_session=True,
    )
    stack.enter_context(shell)
    with ExitStack() as guard:
        guard.callback(end_group, shell)
        printed, _ = shell.communicate(timeout=TIMEOUT_S)
        if command.endswith("&"):
            stack.push(guard.pop_all())
    return printed


@having("console")
def test_shell_examples(page, tmp_path):
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    text = "".join(blocks(page, "console"))
    text = re.sub(rf"(--port |127\.0\.0\.1:){PORT}\b", rf"\g<1>{free_port()}", text)
    examples = re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", text, re.M)
    with ExitStack() as stack:
        for command, expected in examples:
            printed = output_of(command, tmp_path, stack)
            matches = doctest.OutputChecker().check_output(expected, printed, doctest.ELLIPSIS)
            assert matches, f"$ {command}\n{printed}"


def links(page):
    return re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in links(page):
        target = page.parent / (path or page.name)
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_leads_to_every_page():
    assert {ROOT / path for path, _ in links(ROOT / "README.md")} >= set(PAGES) - {
        ROOT / "README.md"
    }


def test_the_russian_readme_is_in_step():
    def facts(page):
        text = page.read_text("utf-8")
        prose = re.sub(r"(?s)```.*?```", "", text)
        numbers = re.findall(r"\d+(?:[.,]\d+)*", prose)
        paths = [path for path, _ in links(page) if not path.startswith("README")]
        return re.findall(r"(?s)```.*?```", text), paths, [n.replace(",", ".") for n in numbers]

    assert facts(ROOT / "README.ru.md") == facts(ROOT / "README.md")
