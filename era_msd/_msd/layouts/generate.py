"""Writes the other modules of this package: `python -m era_msd._msd.layouts.generate`."""

from collections.abc import Iterator
from pathlib import Path

from msgspec import Struct, structs

from era_msd._wire.per.compiler import compile_type

_LINE = 100


def _lines(value: object, indent: str, prefix: str, suffix: str) -> Iterator[str]:
    """A value as Python source, on one line if it fits."""
    flat = f"{indent}{prefix}{_source(value)}{suffix}"
    if len(flat) <= _LINE or not isinstance(value, Struct | tuple):
        yield flat
        return
    is_struct = isinstance(value, Struct)
    yield f"{indent}{prefix}{f'p.{type(value).__name__}' if is_struct else ''}("
    for label, item in _parts(value):
        yield from _lines(item, indent + "    ", label, ",")
    yield f"{indent}){suffix}"


def _parts(value: Struct | tuple[object, ...]) -> list[tuple[str, object]]:
    if isinstance(value, tuple):
        return [("", item) for item in value]
    items = [(field, getattr(value, field.name)) for field in structs.fields(value)]
    return [(f"{f.name}=", item) for f, item in items if repr(item) != repr(f.default)]


def _source(value: object) -> str:
    if not isinstance(value, Struct | tuple):
        return repr(value).replace("'", '"')
    inner = ", ".join(label + _source(item) for label, item in _parts(value))
    if isinstance(value, Struct):
        return f"p.{type(value).__name__}({inner})"
    return f"({inner},)" if len(value) == 1 else f"({inner})"


def modules(schemas: Path) -> dict[str, str]:
    """The name and the text of the module for each ASN.1 file in a folder, but those in OER."""
    texts = {}
    for path in sorted(set(schemas.glob("*.asn")) - set(schemas.glob("egts2-*.asn"))):
        layout = compile_type(path.read_text(encoding="utf-8"))
        texts[f"{path.stem.replace('-', '_')}.py"] = (
            f'"""Generated from asn1/{path.name} by generate.py. Do not edit."""\n\n'
            "from era_msd._wire.per import plan as p\n\n"
            + "".join(f"{line}\n" for line in _lines(layout, "", "LAYOUT = ", ""))
        )
    return texts


if __name__ == "__main__":
    here = Path(__file__).parent
    for name, text in modules(here.parents[2] / "asn1").items():
        (here / name).write_text(text, encoding="utf-8")
