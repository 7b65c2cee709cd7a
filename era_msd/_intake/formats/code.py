"""Source code: an array or a string that goes on over lines, and a comment that does."""

import re
from collections.abc import Iterable, Iterator

from era_msd._intake.formats.page import Page
from era_msd._intake.origin import Origin
from era_msd._intake.pieces import Item
from era_msd._intake.problems import Problem, ProblemKind
from era_msd._intake.spelling import notation
from era_msd._intake.text import MAX_LINE
from era_msd._wire.patterns import lazy

_MAX_COMMENT = 200
"""Lines. A `/*` that is not closed within them starts no comment, and hides nothing."""

_ITEM = (
    r"(?:\(\w[\w ]{1,15}\) ?)?(?:-?(?:0[xXbBoO]\w{1,11}|\d{1,3})(?:_?[uU]8?)?\b(?!\.\d)|'.{1,4}')"
)
_NUMBERS = lazy(rf"{_ITEM}\s*(?:[,.<}}\])]|$|{_ITEM})")
_CAST = lazy(r"\(\w[\w ]{1,15}\)|\(\)")
_STRING_END = lazy(r"""(?:(?: = |\()b?["'].*["']|["'] ?[+\\])$""")
_STRING = lazy(r"""\+? ?b?(["'])""")
_CLOSERS = {"{": "}", "[": "]", "(": ")"}


def _code(page: Page, line: str) -> str:
    """The line without its comments. The rest of a long one is taken, and what follows it kept."""
    text = notation.normalised(line)
    opened = text.rfind("/*")
    if opened >= 0 and "*/" not in text[opened:] and not text[opened - 1 : opened].strip(",{ \t"):
        for ahead in range(_MAX_COMMENT):
            later = page.lines.peek(ahead)
            if later is None or len(later) > 4096:
                break
            if "*/" in later:
                last = [page.lines.take() for _ in range(ahead + 1)][-1]
                text = text[:opened] + last.partition("*/")[2]
                break
    return notation.without_comment(text).strip()


def _opener(code: str, before: str = "") -> str:
    """The bracket of the list that is open at the end of the code."""
    code = _CAST.sub("", code)
    at = max(map(code.rfind, "{[()]}"))
    if at < 0:
        return before
    inside = code[at + 1 :].strip()
    return code[at] if code[at] in _CLOSERS and (not inside or _NUMBERS.match(inside)) else ""


def read(page: Page, line: str) -> Iterable[Item] | None:
    first = page.lines.number
    if not ("/*" in line or "//" in line or "#" in line or line.rstrip()[-1] in "{[(,=+\\\"'"):
        return None
    code = _code(page, line)
    if opener := _opener(code):
        return _array(page, line, code, opener, first)
    if _STRING_END.search(code[-4096:]) or code.endswith(" ="):
        return _strings(page, line, code, first)
    if page.lines.number > first:
        return page.reader.read(code, Origin(page.place(page.lines.number)))
    return None


def _array(page: Page, line: str, code: str, opener: str, first: int) -> Iterator[Item]:
    parts, size, listed = [code], len(code), False
    while opener and (later := page.lines.peek()) is not None:
        ahead = notation.without_comment(notation.normalised(later)).strip()
        if ahead and not _NUMBERS.match(ahead) and ahead[0] != _CLOSERS[opener]:
            break
        parts.append(_code(page, page.lines.take()))
        opener, listed = _opener(parts[-1], opener), listed or bool(ahead)
        if (size := size + len(later) + 1) > MAX_LINE:
            cause = f"the array is longer than {MAX_LINE} characters"
            yield Problem(ProblemKind.LIMIT, Origin(page.place(first)), cause)
            return
    if listed:
        text = " ".join(filter(None, parts)) + _CLOSERS.get(opener, "")
        yield from page.reader.read(text, Origin(page.place(first)))
    else:
        yield from _strings(page, line, code, first)


def _requoted(rest: str, own: str, wanted: str) -> str:
    """What follows an opening quote, as if that were another. `repr` picks one for each line."""
    inside, closed, after = rest.rpartition(own)
    if own == wanted or not closed:
        return rest
    escaped = re.sub(rf"(\\.)|{wanted}", lambda found: found[1] or f"\\{wanted}", inside)
    return escaped + wanted + after


def _strings(page: Page, line: str, code: str, first: int) -> Iterator[Item]:
    """Literals that follow one another are one, as in C and Python, or with a plus."""
    parts, size = [code], len(code)
    while size < MAX_LINE and parts[-1].endswith(("(", "=", "+", "\\", '"', "'")):
        later = notation.without_comment(notation.normalised(page.lines.peek() or "")).strip()
        if not (start := _STRING.match(later)):
            break
        page.lines.take()
        ending = parts[-1].rstrip("+\\ ")
        if ending.endswith(("'", '"')):
            parts[-1], later = ending[:-1], _requoted(later[start.end() :], start[1], ending[-1])
        parts.append(later)
        size += len(later) + 1
    text = "".join(parts) if parts[1:] else line
    yield from page.reader.read(text, Origin(page.place(first)))
