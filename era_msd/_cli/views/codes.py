"""The table of commands and parameters that `command --list` prints."""

from collections.abc import Sequence

from era_msd._cli.console import BadInput
from era_msd._wire.describe import shown, suggestion
from era_msd.egts import CommandCode, ParameterCode
from era_msd.egts._services.command_codes import CODES
from era_msd.egts._services.command_limits import Code, default_text, range_text
from era_msd.egts._services.command_values import DataType
from era_msd.egts._services.commands import type_of

_TITLES = ("code", "name", "kind", "type", "unit", "range", "default")
_TYPES = {
    DataType.NONE: "",
    DataType.INTS: "INT,...",
    DataType.STRINGS: "STRING,...",
    DataType.MSD_REQUEST: "INT,BYTE",
}


def table(words: Sequence[str]) -> list[str]:
    """A line for each whose name or code holds one of the words; without words, for all."""
    codes = {code for word in words or [""] for code in _matching(word)}
    rows = [_TITLES, *map(_row, sorted(codes))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _matching(word: str) -> list[Code]:
    key = word.upper().replace("-", "_")
    if found := [code for code in CODES.values() if key in f"0X{code:04X} EGTS_{code.name}"]:
        return found
    near = suggestion(key, (code.name for code in CODES.values()))
    raise BadInput(f"no name holds {shown(word)}{near}")


def _row(code: Code) -> tuple[str, ...]:
    kind, unit, default = "answer" if code is CommandCode.SELF_TEST_RESULT else "command", "", ""
    if isinstance(code, ParameterCode):
        kind = "read-only" if code.read_only else "parameter"
        unit, default = code.unit or "", default_text(code.default)
    data_type = type_of(code, answer=False)
    name = _TYPES.get(data_type, data_type.name)
    return f"0x{code:04X}", code.name, kind, name, unit, range_text(code), default
