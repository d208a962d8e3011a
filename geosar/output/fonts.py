"""Letters that a figure's font lacks, such as Chinese or Thai in a column's name."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any

from ..errors import warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BOX = "□"


def cover_letters(figure: Figure) -> None:
    """Add installed fonts that have the letters. Those that none has become boxes, with one warning."""
    from matplotlib.text import Text
    from matplotlib.ticker import FuncFormatter

    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    absent: set[str] = set()
    for text in texts:
        own = list(text.get_fontfamily())
        families = {letter: _family_with(letter, tuple(own)) for letter in text.get_text() if not letter.isascii()}
        text.set_fontfamily(list(dict.fromkeys([*own, *filter(None, families.values())])))
        absent |= {letter for letter, family in families.items() if family is None}
    if not absent:
        return
    boxes, example = dict.fromkeys(map(ord, absent), _BOX), next(t for t in texts if absent & set(t.get_text()))
    warn(
        f"No installed font has all the letters of {example.get_text()[:60]!r}, so the figure shows boxes for them. "
        "Install a font for that script, such as one of Noto Sans, and clear matplotlib's cache; or rename the column."
    )
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        # The labels of ticks are written anew at each drawing.
        if any(absent & set(tick.get_text()) for tick in axis.get_ticklabels()):
            spell = axis.get_major_formatter()
            axis.set_major_formatter(FuncFormatter(lambda x, i, spell=spell: spell(x, i).translate(boxes)))
    for text in texts:
        text.set_text(text.get_text().translate(boxes))


@cache
def _family_with(letter: str, preferred: tuple[str, ...]) -> str | None:
    from matplotlib.font_manager import FontProperties, findfont, fontManager

    for family in preferred:
        if _has(findfont(FontProperties(family=[family])), letter):
            return family
    # A font of last resort has a box for every letter.
    fonts = [font for font in fontManager.ttflist if "lastresort" not in font.name.casefold().replace(" ", "")]
    fonts.sort(key=lambda font: (font.style != "normal", font.weight != 400, "Sans" not in font.name, font.name))
    return next((font.name for font in fonts if _has(font.fname, letter)), None)


def _has(path: Any, letter: str) -> bool:
    from matplotlib.font_manager import get_font

    with suppress(OSError, RuntimeError):
        return bool(get_font(path).get_char_index(ord(letter)))
    return False
