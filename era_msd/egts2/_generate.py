"""Writes `_modules.py` from `asn1/egts2-*.asn`: `python -m era_msd.egts2._generate`."""

import re
from pathlib import Path
from pprint import pformat

import asn1tools

_LINE = 100


def source(schemas: Path) -> str:
    """Modules for asn1tools' own OER codec, and their object identifiers, which it drops."""
    paths = sorted(schemas.glob("egts2-*.asn"))
    text = re.sub(r"--.*", "", "".join(path.read_text(encoding="utf-8") for path in paths))
    parsed = asn1tools.parse_string(text)
    identifiers: dict[str, str] = {}
    for name, value in re.findall(r"([\w-]+) OBJECT IDENTIFIER ::= \{(.*?)\}", text):
        arcs = re.sub(r"[\w-]+ \((\d+)\)", r"\1", value).split()
        identifiers[name] = ".".join(identifiers.get(arc, arc) for arc in arcs)
    return (
        '"""Generated from asn1/egts2-*.asn by _generate.py. Do not edit."""\n\n'
        "from typing import Any\n\n"
        f"IDENTIFIERS = \\\n{pformat(identifiers, width=_LINE)}\n\n"
        f"MODULES: dict[str, Any] = \\\n{pformat(parsed, width=_LINE)}\n"
    )


if __name__ == "__main__":
    here = Path(__file__).parent
    (here / "_modules.py").write_text(source(here.parents[1] / "asn1"), encoding="utf-8")
