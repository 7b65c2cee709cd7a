"""Prints the public surface: `python -m tests.public.surface > tests/public/surface.txt`."""

import argparse
import enum
import inspect
from importlib import import_module

import msgspec

from era_msd._cli.main import _parser

_NOT_BUILT = ("Item", "Connection", "Client", "Peer", "Server")
"""Programs get these, and never call their constructors."""
MODULES = tuple(
    f"era_msd{name}"
    for name in (
        *("", ".errors", ".call", ".strategies", ".egts", ".egts.layout", ".sms", ".egts2"),
        *(".egts.vendors", ".aio", ".tables", ".lab", ".lab.crash", ".sip", ".schema"),
    )
)


def _shown(value):
    if isinstance(value, enum.Enum):
        return f"{type(value).__name__}({value.value!r})"
    return value.__name__ if inspect.isroutine(value) or inspect.isclass(value) else repr(value)


def _arguments(name, function):
    """A line for each, so that adding one with a default removes no line."""
    yield f"{name}()"
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for at, parameter in enumerate(parameters):
        place = {
            parameter.KEYWORD_ONLY: "",
            parameter.VAR_KEYWORD: "**",
            parameter.VAR_POSITIONAL: "*",
        }
        default = "" if parameter.default is parameter.empty else f"={_shown(parameter.default)}"
        yield f"{name}({place.get(parameter.kind, f'{at}: ')}{parameter.name}{default})"


def _class(name, cls):
    yield from (f"{name} is a {base.__name__}" for base in cls.__mro__[1:] if _is_promised(base))
    if issubclass(cls, enum.Enum):
        yield from (f"{name}.{key} = {item.value!r}" for key, item in cls.__members__.items())
    elif issubclass(cls, msgspec.Struct | tuple) or inspect.isfunction(cls.__init__):
        yield from () if cls.__name__ in _NOT_BUILT else _arguments(name, cls)
    fields = (*getattr(cls, "__struct_fields__", ()), *getattr(cls, "_fields", ()))
    own = (base for base in cls.__mro__ if base.__module__.startswith("era_msd"))
    for key in sorted({key for base in own for key in vars(base)} - {*fields}):
        if key.startswith("_") or isinstance(member := getattr(cls, key), cls):
            continue
        if inspect.isroutine(member) and callable(member):
            yield from _arguments(f"{name}.{key}", member)
        else:
            yield f"{name}.{key}" + f" = {member}" * isinstance(member, int)


def _is_promised(base):
    return (
        issubclass(base, Exception)
        or base in (int, str, tuple)
        or base.__name__ in ("Subrecord", "Connection")
    )


def _command_line():
    (commands,) = (a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        for action in parser._actions:
            for option in action.option_strings or ["INPUT"]:
                yield from (
                    f"era-msd {command} {option} {c}".strip() for c in action.choices or [""]
                )


def lines():
    for module in map(import_module, MODULES):
        for key in sorted(module.__all__):
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            yield name
            if inspect.isclass(value):
                yield from _class(name, value)
            elif inspect.isfunction(value):
                yield from _arguments(name, value)
            elif key.endswith("_SCHEMA"):
                yield from (f"{name}: {field.name} {field.type}" for field in value)
    yield from _command_line()


if __name__ == "__main__":
    print(*lines(), sep="\n")
