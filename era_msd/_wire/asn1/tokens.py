"""The words and signs of ASN.1 text, X.680 clause 12, and a cursor over them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from era_msd._wire.asn1.syntax import Fault
from era_msd._wire.describe import shown

# A rule of hyphens may have one too many to pair up, so a comment takes a last one along.
_LEXEME = re.compile(
    r"""(?P<blank>[\s\ufeff\u200b\x1a]+)
    |(?P<comment>--[^\n]*?(?:--(?:-(?=[ \t]*$))?|$))
    |(?P<block>/\*)
    |(?P<upper>[A-Z](?:[A-Za-z0-9]|-(?!-))*+)
    |(?P<lower>[a-z](?:[A-Za-z0-9]|-(?!-))*+)
    |(?P<number>[0-9]++(?!\.(?!\.)|[eE]-?[0-9]))
    |(?P<other>[0-9]+(?:\.[0-9]*)?(?:[eE]-?[0-9]+)?|'[0-9A-Fa-f\s]*'[BH])
    |(?P<string>"(?:[^"]|"")*+")
    |(?P<sign>::=|\.\.\.|\.\.|[-{}()\[\],.;:|^<>!@&])""",
    re.VERBOSE | re.MULTILINE,
)
_BLOCK_MARK = re.compile(r"/\*|\*/")
_CLOSING = {"{": "}", "(": ")", "[": "]"}
_REMEDIES = {
    "_": "names are joined with hyphens",
    "=": "a definition has ::=",
    '"': "close the string that it opens",
    "'": "write bits as '01'B, octets as '0F'H, and text in double quotes",
    "…": "type three dots",
    **dict.fromkeys("“”«»„", 'type a plain "'),
    **dict.fromkeys("–—−", "type a plain hyphen, or two to start a comment"),
    **dict.fromkeys("/#*", "a comment starts with --, or stands between /* and */"),
}


class Token(NamedTuple):
    kind: str
    """The name of a group of `_LEXEME`, or `end`."""
    text: str
    line: int
    after_comment: bool = False
    """Whether a second `--` has ended a comment earlier in its line."""


def _comment_remedy(after_comment: bool) -> str:
    return "a second -- in a line ends its comment, so remove that" if after_comment else ""


def _tokens(text: str) -> Iterator[Token]:
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\u2011", "-")
    position, line, last_line, commented = 0, 1, 1, 0
    while position < len(text):
        if not (found := _LEXEME.match(text, position)):
            character = text[position]
            remedy = _comment_remedy(commented == line) or _REMEDIES.get(
                character, "outside comments, ASN.1 has only Latin letters, digits and its signs"
            )
            raise Fault(line, f"the character {character!r} cannot stand here", remedy)
        kind, end = str(found.lastgroup), found.end()
        if kind == "block":
            end = _block_end(text, position, line)
        elif kind == "comment":
            commented = line
        elif kind != "blank":
            last_line = line
            yield Token(kind, found[0], line, commented == line)
        line += text.count("\n", position, end)
        position = end
    while True:
        yield Token("end", "", last_line)


def _block_end(text: str, start: int, line: int) -> int:
    depth = 0
    for mark in _BLOCK_MARK.finditer(text, start):
        depth += 1 if mark[0] == "/*" else -1
        if not depth:
            return mark.end()
    raise Fault(line, "a comment without an end", "give each /* its */")


class Cursor:
    """Reads no further than it is asked to, so a fault near the start is found at once."""

    def __init__(self, text: str) -> None:
        self._source = _tokens(text)
        self._seen: list[Token] = []
        self.position = 0

    def peek(self, ahead: int = 0) -> Token:
        while len(self._seen) <= self.position + ahead:
            self._seen.append(next(self._source))
        return self._seen[self.position + ahead]

    def next(self) -> Token:
        token = self.peek()
        self.position += 1
        return token

    def at(self, *texts: str) -> bool:
        """Whether these come next, in this order."""
        return all(self.peek(ahead).text == text for ahead, text in enumerate(texts))

    def take(self, *texts: str) -> bool:
        if found := self.at(*texts):
            self.position += len(texts)
        return found

    def expect(self, text: str, wanted: str = "", remedy: str = "") -> None:
        if not self.take(text):
            raise self.unexpected(wanted or repr(text), remedy)

    def word(self, kind: str, wanted: str) -> Token:
        """A name whose first letter is `upper` or `lower` case."""
        if self.peek().kind != kind:
            is_word = self.peek().kind in ("upper", "lower") and not self.at("END")
            raise self.unexpected(wanted, f"start it with a letter in {kind} case" * is_word)
        return self.next()

    def unexpected(self, wanted: str, remedy: str = "") -> Fault:
        token = self.peek()
        found = "the text ends" if token.kind == "end" else f"found {shown(token.text)}"
        before = f" after {shown(self._seen[self.position - 1].text)}" if self.position else ""
        remedy = _comment_remedy(token.after_comment) or remedy
        return Fault(token.line, f"expected {wanted}{before}, but {found}", remedy)

    def skip_brackets(self) -> None:
        """Pass over a `{` and all up to its `}`."""
        opened = [self.peek()]
        self.expect("{")
        while opened:
            token, closing = self.peek(), _CLOSING[opened[-1].text]
            if token.text in _CLOSING:
                opened.append(token)
            elif token.text == closing:
                opened.pop()
            elif token.text in ("", "::=", *_CLOSING.values()):
                remedy = f"close the {opened[-1].text!r} of line {opened[-1].line}"
                raise self.unexpected(repr(closing), remedy)
            self.position += 1
