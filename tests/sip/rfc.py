"""The figures of RFC 8147, from its text."""

import os
import re
import textwrap
from pathlib import Path

import pytest


def figure(number, start):
    """From the last line before its caption that starts so."""
    if not (folder := os.environ.get("ERA_MSD_CORPUS")):
        pytest.skip("ERA_MSD_CORPUS is not set")
    text = Path(folder, "standards", "rfc8147.txt").read_text("utf-8")
    text = re.sub(r"\n+.*\[Page \d+\]\n\f?\n*RFC 8147 .*\n+", "\n", text)
    before = text[: re.search(rf"\n +Figure {number}: ", text).start()]
    first = [*re.finditer(rf"(?m)^ +{re.escape(start)}", before)][-1]
    return textwrap.dedent(before[first.start() :]).strip() + "\n"
