"""A protocol full of hostile text, as Chromium shows and prints it."""

import os
import re
import shutil
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from era_msd import egts
from era_msd._cli.main import main
from tests.support.common import posix_only
from tests.support.protocols import NOON, Page, carried, msd

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--no-pdf-header-footer"),
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
)
pytestmark = posix_only  # Only there can the name of a file hold markup.
HOSTILE = "\"'></style></title></pre><img src=x id=evil><script src=y></script>\u202e\x1b&lt;"
SPELT = HOSTILE.replace("\u202e", "\\u202e").replace("\x1b", "\\x1b")
LONG = carried(egts.RawSubrecord(code=200, data=bytes(range(256)) * 7), service=2)


@pytest.fixture(scope="module")
def html(tmp_path_factory):
    folder = tmp_path_factory.mktemp("protocol")
    samples = [egts.AccelSample.create(delay_ms=1, x=n, y=0, z=0) for n in range(9)]
    messages = [
        carried(egts.CommandData.message(HOSTILE, charset=egts.Charset.UCS2), service=4),
        LONG,
        carried(egts.AccelData.create(time=NOON, samples=samples)),
        *[msd()] * 6,
    ]
    log = folder / "<img src=z id=evil>\u202e.log"
    log.write_text("\n".join(message.hex() for message in messages))
    quoted = '"' + "".join(f"\\u{ord(character):04x}" for character in HOSTILE) + '"'
    toml = folder / "details.toml"
    toml.write_text(
        f"[protocol]\nnumber = {quoted}\nconclusion = {quoted}\n[[equipment]]\nname = {quoted}\n"
        f'[laboratory]\nname = "Пример"\naddress = "{"W" * 150}END"\n',
        "utf-8",
    )
    options = ["--details", toml, "--scenario", "manual", "--vin", HOSTILE, "-o", folder / "a.html"]
    assert main(["check", *map(str, [log, *options])]) == 1
    return (folder / "a.html").read_text("utf-8")


@pytest.fixture(scope="module")
def shown(html, tmp_path_factory):
    """The DOM, the paths that were asked for, the browser's log, and the PDF."""
    if not CHROMIUM:
        pytest.skip("chromium is not installed")
    folder, asked = tmp_path_factory.mktemp("browser"), []

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(html.encode())

        def log_request(self, code):
            asked.append(self.path)

    def launch(*options):
        command = [CHROMIUM, *_FLAGS, f"--user-data-dir={folder / 'profile'}", *options]
        return subprocess.run(command, capture_output=True, timeout=120, check=True)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            done = launch(
                *("--dump-dom", f"--print-to-pdf={folder / 'a.pdf'}", "--enable-logging=stderr"),
                f"http://127.0.0.1:{server.server_port}/a.html",
            )
        finally:
            server.shutdown()
    return Page(done.stdout.decode()), asked, done.stderr.decode(errors="replace"), folder / "a.pdf"


@pytest.fixture(scope="module")
def pages(shown):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not installed")
    command = ["pdftotext", "-layout", shown[3], "-"]
    printed = subprocess.run(command, capture_output=True, timeout=60, check=True).stdout
    return printed.decode().split("\f")[:-1]


def test_text_stays_text(html):
    found = Page(html)
    assert found.foreign() == []
    assert found.text.count(SPELT) == 4
    assert "<img src=x id=evil>" in found.exhibit("M1.1")
    assert "<img src=z id=evil>\\u202e.log" in found.exhibit("M1.1")
    assert html.replace("\n", "").isprintable()
    assert any(policy.startswith("default-src 'none';") for policy in found.values("content"))


def test_the_browser_builds_no_element_from_it(html, shown):
    dom = shown[0]
    assert dom.foreign() == [] and "evil" not in dom.values("id")
    assert [tag for tag in dom.tags if tag != "tbody"] == [
        tag for tag in Page(html).tags if tag != "tbody"
    ]


def test_the_page_asks_for_nothing_and_breaks_no_policy(shown):
    _, asked, log, _ = shown
    assert asked == ["/a.html"]
    assert "Content Security Policy" not in log


def test_the_pages_are_a4_and_numbered(shown, pages):
    sizes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", shown[3].read_bytes())
    assert {(round(float(wide)), round(float(tall))) for wide, tall in sizes} == {(595, 842)}
    for number, text in enumerate(pages, 1):
        assert f"Page {number} / {len(pages)}" in text


def test_the_print_has_the_text(pages):
    whole = " ".join("".join(pages).split())
    for text in ("Протокол испытаний", "Пример", "FAIL", "Signature", "Acceleration, g"):
        assert text in whole
    assert "W" * 150 + "END" in re.sub(r"\s|Местонахождение|/ Address", "", whole)
    rows = re.findall(r"^ *[0-9A-F]{4} +((?:[0-9A-F]{2} *)+)$", "\n".join(pages), re.M)
    assert LONG in bytes.fromhex("".join(rows))


def test_a_table_has_its_head_on_every_page(pages):
    with_steps = [text for text in pages if re.search(r"manual\.[a-z]", text)]
    assert len(with_steps) > 2
    assert all("Step and clause" in text for text in with_steps)
