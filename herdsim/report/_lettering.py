"""Users' text in figures, in any script: an installed font that has the letters, or else a stand-in.

Without such a font a currency is spelt out, as `yen`, and another letter shows as its Unicode number, such as
`[725B]`. Long names in legends and at ticks are cut. Tables and pages keep the text as it is.
"""

import unicodedata
from collections.abc import Iterable
from functools import cache

from matplotlib import font_manager
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text

_LONGEST_NAME = 40  # characters in a legend or at a tick; more would squeeze the panels away
_CURRENCIES = {
    "円": "yen",
    "圓": "yuan",
    "圆": "yuan",
    "人民币": "yuan",
    "元": "yuan",
    "원": "won",
    "บาท": "baht",
    "฿": "baht",
    "रु": "rupee",
    "ரூ": "rupee",
    "රු": "rupee",
    "৳": "taka",
    "៛": "riel",
    "ብር": "birr",
    "﷼": "rial",
    "؋": "afghani",
}


def legible(figure: Figure) -> Figure:
    """Every finished figure goes through here, so that it draws without empty boxes or warnings."""
    for axes in figure.axes:
        _mend_ticks(axes.xaxis)
        _mend_ticks(axes.yaxis)
    for legend in filter(None, [*figure.legends, *(axes.get_legend() for axes in figure.axes)]):
        for text in legend.get_texts():
            text.set_text(_shortened(text.get_text()))
    for text in figure.findobj(Text):
        _mend(text)
    return figure


def _mend_ticks(axis: Axis) -> None:
    """Labels are made anew at each drawing, so they must be set on the axis."""
    labels = [label.get_text() for label in axis.get_majorticklabels()]
    drawable = [_drawable(_shortened(label), _font_of(axis.label))[0] for label in labels]
    if drawable != labels:
        axis.set_ticks(axis.get_majorticklocs(), drawable)


def _mend(text: Text) -> None:
    words, fonts = _drawable(text.get_text(), _font_of(text))
    text.set_text(words)
    if fonts:
        text.set_fontfamily([*text.get_fontfamily(), *fonts])


def _shortened(name: str) -> str:
    wide = any(unicodedata.east_asian_width(letter) == "W" for letter in name)
    half = _LONGEST_NAME // (4 if wide else 2)
    return name if len(name) <= 2 * half or "\n" in name else f"{name[: half - 1]}…{name[-half:].lstrip('$')}"


def _drawable(words: str, font: str) -> tuple[str, list[str]]:
    """The words as they can be drawn, and the further font families that this takes."""
    words = "".join(" " if unicodedata.category(each) == "Cc" and each != "\n" else each for each in words)
    lacking = {each for each in words if each != "\n" and ord(each) not in _letters(font)}
    families = {each: _family_with(each) for each in lacking}
    if nowhere := {each for each, family in families.items() if family is None}:
        words = _with_stand_ins(words, nowhere, font)
    return words, sorted({family for family in families.values() if family})


def _with_stand_ins(words: str, lacking: Iterable[str], font: str) -> str:
    for sign, name in _CURRENCIES.items():
        if set(sign) & set(lacking):
            words = " ".join(name if word == sign else word for word in words.split(" "))
    for letter in lacking:
        plain = unicodedata.normalize("NFKC", letter).replace("$", r"\$")  # such as a full-width letter
        if any(ord(each) not in _letters(font) for each in plain):
            sign = unicodedata.name(letter, "") if unicodedata.category(letter) == "Sc" else ""
            plain = sign.lower().removesuffix(" sign") if sign else f"[{ord(letter):X}]"
        words = words.replace(letter, plain)
    return words


def _font_of(text: Text) -> str:
    return font_manager.findfont(text.get_fontproperties())


@cache
def _letters(font: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(font).get_charmap())
    except (OSError, RuntimeError):  # removed since Matplotlib listed it, or damaged
        return frozenset()


@cache
def _family_with(letter: str) -> str | None:
    for font in sorted(
        font_manager.fontManager.ttflist, key=lambda font: ("Sans" not in font.name, font.name)
    ):
        # Last Resort has a box for every letter, and the cm fonts put symbols in letters' places.
        usable = (
            font.style == "normal" and font.weight == 400 and not font.name.startswith(("Last Resort", "cm"))
        )
        if usable and ord(letter) in _letters(font.fname):
            chosen = font_manager.findfont(font_manager.FontProperties(family=[font.name]))
            if ord(letter) in _letters(chosen):
                return font.name
    return None
