"""Plots as inline SVG. Series differ in their strokes and marks, so that they need no colour."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from era_msd.lab._report.markup import escaped

Point: TypeAlias = tuple[float, float]

MAX_POINTS = 2000
_MAX_DOTS = 150
_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 680, 64, 20, 26, 42


class Series(NamedTuple):
    """`style` is a class of the style sheet. A line is broken between its runs."""

    name: str
    style: str
    runs: Sequence[Sequence[Point]]


class _Axis(NamedTuple):
    low: float
    high: float
    start: float
    end: float

    def at(self, value: float) -> float:
        return self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start)

    def ticks(self, apart: int) -> Iterator[tuple[float, str]]:
        """Round values that are at least so far apart in the drawing."""
        least = (self.high - self.low) * apart / abs(self.end - self.start)
        power = 10.0 ** math.floor(math.log10(least))
        step = next(power * n for n in (1, 2, 5, 10) if power * n >= least)
        for n in range(math.ceil(self.low / step), math.floor(self.high / step) + 1):
            yield self.at(n * step), f"{n * step:.10g}".replace("-", "−")


def _extremes(run: Sequence[Point], size: int) -> list[Point]:
    """The ends, and the farthest points each way in every stretch, so that no peak is lost."""
    kept = {0, len(run) - 1}
    for start in range(0, len(run), size):
        stretch = range(start, min(start + size, len(run)))
        for values in ([run[n][0] for n in stretch], [run[n][1] for n in stretch]):
            kept |= {start + values.index(min(values)), start + values.index(max(values))}
    return [run[n] for n in sorted(kept)]


def _thinned(runs: Sequence[Sequence[Point]]) -> Sequence[Sequence[Point]]:
    count = sum(map(len, runs))
    if count <= MAX_POINTS:
        return runs
    if len(runs) > MAX_POINTS // 8:
        runs = [[point for run in runs for point in run]]
    room = (MAX_POINTS - 6 * len(runs)) // 4
    return [_extremes(run, math.ceil(count / room)) for run in runs]


def _mark(style: str, x: float, y: float) -> str:
    if style == "cross":
        return f'<path class="cross" d="M{x - 5:.1f} {y - 5:.1f}l10 10m0 -10l-10 10"/>'
    radius = 6 if style == "ring" else 2
    kind = style if style == "ring" else "dot"
    return f'<circle class="{kind}" cx="{x:.1f}" cy="{y:.1f}" r="{radius}"/>'


def _drawn(series: Series, across: _Axis, up: _Axis, *, dots: bool) -> Iterator[str]:
    runs = [[(across.at(x), up.at(y)) for x, y in run] for run in _thinned(series.runs)]
    is_line = series.style not in ("ring", "cross")
    dots = not is_line or (dots and sum(map(len, runs)) <= _MAX_DOTS)
    for run in runs:
        if is_line:
            points = " ".join(f"{x:.1f},{y:.1f}" for x, y in run)
            yield f'<polyline class="{series.style}" points="{points}"/>'
        if dots or len(run) == 1:
            yield from (_mark(series.style, *point) for point in run)


def _legend(series: Sequence[Series]) -> Iterator[str]:
    x = _LEFT
    for name, style, _ in series:
        if style in ("ring", "cross"):
            yield _mark(style, x + 16, 11)
        else:
            yield f'<polyline class="{style}" points="{x},11 {x + 24},11"/>'
        yield f'<text x="{x + 29}" y="15">{escaped(name)}</text>'
        x += 44 + round(6.2 * len(name))


def _range(values: Sequence[float], least: float) -> tuple[float, float]:
    """The middle, and a span with a margin."""
    low, high = min(values), max(values)
    return (low + high) / 2, max((high - low) * 1.1, least)


def plot(series: Sequence[Series], x_label: str, y_label: str, *, is_map: bool = False) -> str:
    """There must be a point. A map has one scale for both axes, and shows at least 20 units."""
    series = [each for each in series if any(each.runs)]
    height = 330 if is_map else 230
    right, bottom = _WIDTH - _RIGHT, height - _BOTTOM
    wide, tall = right - _LEFT, bottom - _TOP
    points = [point for each in series for run in each.runs for point in run]
    x, x_span = _range([point[0] for point in points], 20 if is_map else 0.01)
    y, y_span = _range([point[1] for point in points], 20 if is_map else 1)
    if is_map:
        scale = max(x_span / wide, y_span / tall)
        x_span, y_span = scale * wide, scale * tall
    across = _Axis(x - x_span / 2, x + x_span / 2, _LEFT, right)
    up = _Axis(y - y_span / 2, y + y_span / 2, bottom, _TOP)
    name = escaped(f"{y_label}; {x_label}")
    body = [f'<svg viewBox="0 0 {_WIDTH} {height}" role="img" aria-label="{name}">']
    for at, text in across.ticks(55):
        body.append(f'<path class="grid" d="M{at:.1f} {_TOP}V{bottom}"/>')
        body.append(f'<text x="{at:.1f}" y="{bottom + 15}" text-anchor="middle">{text}</text>')
    for at, text in up.ticks(55 if is_map else 22):
        body.append(f'<path class="grid" d="M{_LEFT} {at:.1f}H{right}"/>')
        body.append(f'<text x="{_LEFT - 5}" y="{at + 4:.1f}" text-anchor="end">{text}</text>')
    body += [
        f'<rect class="frame" x="{_LEFT}" y="{_TOP}" width="{wide}" height="{tall}"/>',
        f'<text x="{_LEFT + wide / 2}" y="{height - 8}" text-anchor="middle">'
        f"{escaped(x_label)}</text>",
        f'<text transform="translate(12 {_TOP + tall / 2}) rotate(-90)" text-anchor="middle">'
        f"{escaped(y_label)}</text>",
        *_legend(series),
        *(line for each in series for line in _drawn(each, across, up, dots=is_map)),
    ]
    return "\n".join([*body, "</svg>"])
