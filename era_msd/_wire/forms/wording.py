"""The descriptions in a JSON Schema. They come from the docstrings, and units from the names."""

import re
from inspect import cleandoc

_ATTRIBUTE = re.compile(r"^    (\w+): (.*(?:\n {8}.*)*)", re.M)
_LITERAL = re.compile(r"\b(?:None|True|False)\b")
_UNITS = {
    "latitude": "Degrees north.",
    "longitude": "Degrees east.",
    "heading": "Degrees clockwise from north.",
    "time": "A time in ISO 8601, with its offset.",
    "kmh": "In km/h.",
    "km": "In kilometres.",
    "m": "In metres.",
    "s": "In seconds.",
    "ms": "In milliseconds.",
    "mas": "In milliarcseconds.",
    "voltage": "In volts.",
    "delta": "In steps of 100 milliarcseconds.",
}


def reworded(text: str | None) -> str:
    """On one line, and with the literals of JSON for those of Python."""
    line = " ".join((text or "").split())
    return _LITERAL.sub(lambda found: found[0].lower().replace("none", "null"), line)


def summary(documented: object) -> str:
    """The first sentence of a docstring. The rest is about Python."""
    paragraph = cleandoc(documented.__doc__ or "").partition("\n\n")[0]
    return re.split(r"(?<=\.) (?=[A-Z`])", reworded(paragraph))[0]


def attributes(cls: type) -> dict[str, str]:
    """What a class and its bases say under `Attributes`."""
    texts = (cleandoc(base.__doc__ or "").partition("Attributes:")[2] for base in cls.__mro__[::-1])
    return {name: reworded(words) for text in texts for name, words in _ATTRIBUTE.findall(text)}


def unit(cls: type, name: str) -> str:
    """By the last word of its name. The names that users give follow no rule of ours."""
    ours = cls.__module__.startswith("era_msd.")
    return _UNITS.get(name.rpartition("_")[2], "") if ours else ""
