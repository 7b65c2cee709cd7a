"""The Python executor of forms. It is the reference, and `c/form_write.c` hands it rare values."""

from collections.abc import Callable
from datetime import datetime
from enum import Enum
from functools import cache
from typing import Any

from era_msd._wire import jsonform
from era_msd._wire.describe import printable
from era_msd._wire.forms.plan import Computed, Contained, Form, Meant, Member
from era_msd._wire.jsonform import Json
from era_msd.errors import DecodeError


class JsonWriter:
    """Writes the values of one carrier.

    Args:
        form: Gives the form of a class, if it has one.
        name: Gives what a member of an enumeration or a set of flags is written as.
    """

    cells = False

    def __init__(self, form: Callable[[type], Form | None], name: Callable[[Any], object]) -> None:
        self.form: Callable[[type], Form | None] = cache(form)
        self._name = name

    def text(self, value: object, /) -> str:
        return jsonform.dumps(self.plain(value))

    def exact_text(self, value: object, /) -> str | None:
        """None unless the value is sure to be as a decoder gives it, which only C looks into."""
        return None

    def plain(self, value: Any) -> object:
        """The value as dicts, lists and single values."""
        if value is None or type(value) in (bool, int, float, str):
            return value
        if form := self.form(type(value)):
            return self._object(form, value)
        if isinstance(value, Enum):
            return self._name(value)
        if isinstance(value, dict):
            return {key: self.plain(item) for key, item in value.items()}
        return value.hex().upper() if isinstance(value, bytes) else list(map(self.plain, value))

    def _attribute(self, member: Member | Computed, owner: object) -> object:
        value = getattr(owner, member.attribute)
        convert = member.convert if isinstance(member, Computed) else None
        return self.plain(convert(value) if convert else value)

    def _object(self, form: Form, owner: object) -> Json:
        result: Json = {"kind": form.tag} if form.tag else {}
        unusual: dict[str, bool] = {}
        for member in form.members:
            if isinstance(member, Meant):
                meant = member.meaning.__get__(owner, form.cls)
                result[member.key] = None if meant is None else member.meaning.to_json(meant)
                for name, usual in member.meaning.fields(meant).items():
                    unusual[name] = usual != getattr(owner, name)
            elif isinstance(member, Contained):
                result |= self._contained(member, owner)
            else:
                result[member.key] = self._attribute(member, owner)
        wire = {
            member.key: self._attribute(member, owner)
            for member in form.wire
            if unusual.get(member.attribute, getattr(owner, member.attribute))
        }
        return {**result, "wire": wire} if wire else result

    def _contained(self, member: Contained, owner: object) -> Json:
        schema = member.schemas.get(getattr(owner, member.selector))
        try:
            value = schema and member.read(schema, getattr(owner, member.attribute))
        except DecodeError as error:
            return {member.key: None, "error": str(error)}
        return {member.key: self.plain(value)}


def cell(value: object) -> str:
    """A value of CSV, with its quotes."""
    if isinstance(value, str):
        # A spreadsheet would run such text as a formula, even within quotes, or after a semicolon.
        text = printable(value).replace(";", "\\x3b")
        return quoted(f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text)
    if isinstance(value, float):
        return f"{value:.8f}".rstrip("0").rstrip(".")
    if isinstance(value, datetime):
        return jsonform.time_text(value) or ""
    return "" if value is None else str(value).lower()


def quoted(text: str) -> str:
    """Of a cell without line ends."""
    return '"' + text.replace('"', '""') + '"' if '"' in text or "," in text else text


class CellWriter(JsonWriter):
    """An object as some cells of a row of CSV, with its tag in the first."""

    cells = True

    def text(self, value: object, /) -> str:
        form = self.form(type(value))
        if not form:
            return cell(self._name(value) if isinstance(value, Enum) else value)
        names = (m.meaning.name if isinstance(m, Meant) else m.attribute for m in form.members)
        cells = (self.text(getattr(value, name)) if name else "" for name in names)
        return ",".join([form.tag, *cells])
