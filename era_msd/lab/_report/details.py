"""What only the lab knows: the items of clause 5.5. An empty text is a blank for a pen."""

from collections.abc import Collection, Mapping
from datetime import date
from typing import NamedTuple

from era_msd._wire.describe import shown, suggestion
from era_msd.lab._report.words import FIELDS

Table = Mapping[str, str]


class Details(NamedTuple):
    """`tables` has every table of `FIELDS`, and each has only the keys that were given."""

    tables: Mapping[str, Table]
    equipment: tuple[Table, ...]


def table(value: object, path: str, known: Collection[str]) -> Mapping[str, object]:
    """Raises ValueError unless it is a table, and all its keys are known."""
    start = f"{path}: " if path else ""
    if not isinstance(value, Mapping):
        raise ValueError(f"{start}expected a table, got {shown(value)}")
    for key in value:
        if key not in known:
            hint = suggestion(str(key), known) or f"; the keys are {', '.join(known)}"
            raise ValueError(f"{start}{shown(key)} is no known key{hint}")
    return value


def tables(value: object, name: str) -> list[object]:
    if not isinstance(value, list | tuple):
        raise ValueError(f"{name}: expected a list of tables, each headed [[{name}]]")
    return list(value)


def text(value: object, path: str) -> str:
    """A float is refused, since the version 1.10 would be printed as 1.1."""
    if isinstance(value, date):
        return value.isoformat().replace("T", " ")
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError(f"{path}: expected text in quotes, got {shown(value)}")
    return str(value).strip()


def _texts(value: object, name: str, path: str) -> Table:
    given = table(value, path, FIELDS[name])
    return {key: text(item, f"{path}.{key}") for key, item in given.items()}


def read(value: object, others: Collection[str] = ()) -> Details:
    """From what `tomllib` gives. Raises ValueError.

    Args:
        others: Keys at the top that the caller reads itself.
    """
    given = table(value, "", [*FIELDS, *others])
    listed = enumerate(tables(given.get("equipment", []), "equipment"), 1)
    return Details(
        {name: _texts(given.get(name, {}), name, name) for name in FIELDS if name != "equipment"},
        tuple(_texts(item, "equipment", f"equipment {number}") for number, item in listed),
    )
