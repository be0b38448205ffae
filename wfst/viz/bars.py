"""Bar charts as inline SVG.

Horizontal places are percentages, so a chart fits any width and its text stays one size.
"""

import html
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from wfst.viz.palette import GREY, PALE

_ABOVE, _BELOW = 8, 24  # pixels around the plotted area
_MOST_X_TICKS, _MOST_Y_TICKS = 6, 4
_MOST_SPACED_BARS = 60


@dataclass(frozen=True)
class Bar:
    """The `height` of the whole numbers in `span`, and the text that shows under the pointer."""

    span: range
    height: float
    colour: str
    hint: str


def bar_chart(
    bars: Sequence[Bar], *, name: str, spell: Callable[[float], str], top: float, height: int = 130
) -> str:
    """Bars in order, on an axis that reaches `top` at least. `spell` writes a height."""
    ticks = _height_ticks(min(0, *(bar.height for bar in bars)), max(top, *(bar.height for bar in bars)))
    numbers = range(bars[0].span.start, bars[-1].span.stop)

    def x(number: float) -> float:
        return 100 * (number - numbers.start) / len(numbers)

    def y(value: float) -> float:
        return _ABOVE + height * (ticks[-1] - value) / (ticks[-1] - ticks[0])

    marks = []
    for tick in ticks:
        marks += [
            f'<line x2="100%" y1="{y(tick):.0f}" y2="{y(tick):.0f}" stroke="{PALE if tick else GREY}"/>',
            f'<text x="-6" y="{y(tick) + 4:.0f}" text-anchor="end">{spell(tick)}</text>',
        ]
    step = max(round(_round_step(len(numbers) / _MOST_X_TICKS)), 1)
    marks += [
        f'<text x="{x(number + 0.5):.2f}%" y="{_ABOVE + height + 17}" text-anchor="middle">{number:,}</text>'
        for number in range(math.ceil(numbers.start / step) * step, numbers.stop, step)
    ]
    is_spaced = len(bars) <= _MOST_SPACED_BARS
    for bar in bars:
        left, width = x(bar.span.start), x(bar.span.stop) - x(bar.span.start)
        gap = 0.08 * width * is_spaced
        marks.append(
            f'<rect x="{left + gap:.2f}%" width="{width - 2 * gap:.2f}%" y="{y(max(bar.height, 0)):.1f}" '
            f'height="{abs(y(bar.height) - y(0)):.1f}" fill="{bar.colour}" stroke="{bar.colour}">'
            f"<title>{html.escape(bar.hint)}</title></rect>"
        )
    size = f'width="100%" height="{_ABOVE + height + _BELOW}"'
    return f'<svg {size} role="img" aria-label="{html.escape(name)}">{"".join(marks)}</svg>'


def share_bar(parts: Sequence[tuple[float, str]], *, name: str) -> str:
    """One horizontal bar from shares of the whole, each with its colour."""
    marks, left = [], 0.0
    for share, colour in parts:
        marks.append(f'<rect x="{left:.2%}" width="{share:.2%}" height="22" fill="{colour}"/>')
        left += share
    return f'<svg width="100%" height="22" role="img" aria-label="{html.escape(name)}">{"".join(marks)}</svg>'


def _height_ticks(low: float, high: float) -> list[float]:
    step = _round_step((high - low) / _MOST_Y_TICKS)
    return [step * n for n in range(math.floor(low / step), math.ceil(round(high / step, 9)) + 1)]


def _round_step(least: float) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that is `least` or more."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
