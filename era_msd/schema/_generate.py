"""Writes `messages.json`: `python -m era_msd.schema._generate`."""

import json
from pathlib import Path

from era_msd.egts import vendors
from era_msd.schema._document import json_schema

PATH = Path(__file__).with_name("messages.json")


def text() -> str:
    """What the file should hold. It enables the subrecords of all vendors, to describe them."""
    vendors.enable(*vendors.NAMES)
    return json.dumps(json_schema(), indent=1) + "\n"


if __name__ == "__main__":
    PATH.write_text(text(), "ascii", newline="\n")
