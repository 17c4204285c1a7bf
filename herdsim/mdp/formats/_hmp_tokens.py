"""The compiled pass over well-formed `.hmp` text in UTF-8: its elements, their labels and their numbers."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from herdsim.mdp._compile import compiled
from herdsim.mdp._types import Floats, Integers

Bytes = NDArray[np.uint8]
_Function = TypeVar("_Function", bound=Callable[..., Any])

PROCESS, STAGE, STATE, ACTION, AMOUNTS, ROW, DURATION = b"Pgsaqpd"
_LESS, _GREATER, _SLASH, _BANG, _DASH, _PLUS, _POINT, _EQUALS, _SPACE, _ZERO, _NINE = b"<>/!-+.= 09"
_QUOTE, _APOSTROPHE, _LABEL, _FORM, _E, _R, _O, _C = b"\"'lteroc"
_PADDING = b"<\0\0\0\0\0\0\0"  # ends every loop, so that none needs to look at the length
_MAX_POWER = 270  # of ten: up to here no partial product overflows or loses digits to underflow
_FULL = 10**17  # a mantissa from here on has 18 digits; more may not fit 63 bits


def _exactly(function: _Function) -> _Function:
    """Like `compiled_bare`, but with every sum in the order written, on which `_nearest` rests."""
    return compiled(function, _nrt=False)


class Tokens(NamedTuple):
    """The first four have an entry for each element that begins."""

    kind: Bytes
    form: Bytes  # its attribute t, if that is one letter
    depth: Integers
    held: Integers  # how many numbers
    numbers: Floats
    labels: bytes  # of the states and actions, as written, each ended by a zero
    used: int  # bytes: a comment that the text cuts short is left over
    last_depth: int


def tokens(text: bytes, depth: int) -> Tokens | None:
    """`text` begins inside `depth` elements and ends before a tag. None if it holds anything unusual."""
    padded = np.frombuffer(text + _PADDING, np.uint8)
    # An element takes three bytes or more, and a number two. Memory that is not written to costs nothing.
    elements = np.empty((len(padded) // 3, 4), np.int32)
    numbers, begins = np.empty(len(padded) // 2), np.empty(len(padded) // 2, np.int32)
    labels = np.empty(len(padded), np.uint8)
    used, depth, n_elements, n_numbers, n_bytes = _scan(
        padded, len(text), depth, _powers_of_ten(), elements, numbers, begins, labels
    )
    if used < 0:
        return None
    hard = np.flatnonzero(np.isnan(numbers[:n_numbers]))
    for k, begin in zip(hard.tolist(), begins[hard].tolist(), strict=True):
        numbers[k] = float(text[begin : _word_end(padded, begin)])
    kind, form, depths, count = elements[:n_elements].T
    small = kind.astype(np.uint8), form.astype(np.uint8), depths.copy(), count.copy()
    return Tokens(*small, numbers[:n_numbers], labels[:n_bytes].tobytes(), used, depth)


@cache
def _powers_of_ten() -> Floats:
    """Each as the sum of two doubles, which gives 106 bits."""
    exact = (Fraction(10) ** power for power in range(-_MAX_POWER, _MAX_POWER + 1))
    return np.array([(float(power), float(power - Fraction(float(power)))) for power in exact])


@_exactly
def _scan(
    text: Bytes,
    end: int,
    depth: int,
    powers: Floats,
    elements: Integers,
    numbers: Floats,
    begins: Integers,
    labels: Bytes,
) -> tuple[int, int, int, int, int]:
    at = n_elements = n_numbers = n_bytes = 0
    while 0 <= at < end:
        if text[at] != _LESS:
            at = at + 1 if text[at] <= _SPACE else -1
        elif text[at + 1] == _SLASH:
            at, depth = _after(text, at + 1, _GREATER), depth - 1
        elif text[at + 1] == _BANG and text[at + 2] == _DASH:
            close = at + 4
            while close < end and not (text[close] == _DASH and text[close + 1] == _DASH):
                close += 1
            if close >= end:
                break
            at = close + 3
        else:
            at, kind, form, label, label_end = _start_tag(text, at + 1)
            if kind in (STATE, ACTION):
                for k in range(label, label_end):
                    labels[n_bytes + k - label] = text[k]
                n_bytes += label_end - label + 1
                labels[n_bytes - 1] = 0
            before, is_open = n_numbers, at > 0 and text[at - 2] != _SLASH
            while is_open and kind in (AMOUNTS, ROW, DURATION) and at >= 0 and text[at] != _LESS:
                if text[at] <= _SPACE:
                    at += 1
                else:
                    begins[n_numbers] = at
                    at, numbers[n_numbers] = _number(text, at, powers)
                    n_numbers += 1
            if n_numbers > before and at >= 0 and text[at + 1] != _SLASH:
                at = -1  # the numbers go on after a comment or the like
            elements[n_elements, 0], elements[n_elements, 1] = kind, form
            elements[n_elements, 2], elements[n_elements, 3] = depth, n_numbers - before
            n_elements, depth = n_elements + 1, depth + is_open
    return at, depth, n_elements, n_numbers, n_bytes


@_exactly
def _after(text: Bytes, at: int, mark: int) -> int:
    """The place after the next `mark`; -1 if a tag begins first."""
    while text[at] != mark:
        if text[at] == _LESS:
            return -1
        at += 1
    return at + 1


@_exactly
def _start_tag(text: Bytes, at: int) -> tuple[int, int, int, int, int]:
    """From the name on: the place after the tag, its kind and form, and the bounds of its label."""
    kind, form, label, label_end = int(text[at]), 0, 0, 0
    if kind == ROW and text[at + 1] == _R and text[at + 2] == _O and text[at + 3] == _C:
        kind, at = PROCESS, at + 3
    elif kind not in (STAGE, STATE, ACTION, AMOUNTS, ROW, DURATION):
        return -1, 0, 0, 0, 0
    at += 1
    if text[at] > _SPACE and text[at] != _GREATER and text[at] != _SLASH:
        return -1, 0, 0, 0, 0
    while text[at] != _GREATER:
        if text[at] <= _SPACE or text[at] == _SLASH:
            at += 1
            continue
        name = int(text[at]) if text[at + 1] <= _SPACE or text[at + 1] == _EQUALS else 0
        while text[at] != _QUOTE and text[at] != _APOSTROPHE and text[at] != _LESS:
            at += 1
        begin, at = at + 1, -1 if text[at] == _LESS else _after(text, at + 1, int(text[at]))
        if at < 0:
            return -1, 0, 0, 0, 0
        if name == _LABEL:
            label, label_end = begin, at - 1
        elif name == _FORM and at == begin + 2:
            form = int(text[begin])
    return at + 1, kind, form, label, label_end


@_exactly
def _word_end(text: Bytes, at: int) -> int:
    while text[at] > _SPACE and text[at] != _LESS:
        at += 1
    return at


@_exactly
def _number(text: Bytes, at: int, powers: Floats) -> tuple[int, float]:
    """The place after a decimal number, or -1 if it is none; and its value, or NaN if that is in doubt."""
    sign = -1.0 if text[at] == _DASH else 1.0
    at += text[at] == _DASH or text[at] == _PLUS
    begin, mantissa, power, point, cut = at, 0, 0, False, False
    while _ZERO <= text[at] <= _NINE or (text[at] == _POINT and not point):
        if text[at] == _POINT:
            point = True
        elif mantissa < _FULL:
            mantissa, power = 10 * mantissa + int(np.int64(text[at]) - _ZERO), power - point
        else:
            cut, power = True, power + 1 - point
        at += 1
    sound = at - begin > point
    if text[at] | 32 == _E:  # either case
        direction = -1 if text[at + 1] == _DASH else 1
        at += 1 + (text[at + 1] == _DASH or text[at + 1] == _PLUS)
        begin, exponent = at, 0
        while _ZERO <= text[at] <= _NINE:
            exponent, at = min(10 * exponent + int(np.int64(text[at]) - _ZERO), _FULL), at + 1
        sound, power = sound and at > begin, power + direction * exponent
    if not sound or (text[at] > _SPACE and text[at] != _LESS):
        return -1, 0.0
    return at, sign * _nearest(mantissa, power, cut, powers)


@_exactly
def _nearest(mantissa: int, power: int, cut: bool, powers: Floats) -> float:
    """The double nearest to mantissa x 10^power, where `cut` says that further digits were dropped.

    With m = m1 + m2 and 10^power = t1 + t2, the product is p + rest: p = m1 t1 as rounded, and
    rest = (m1 t1 - p) + m1 t2 + m2 t1. The bracket is exact by Dekker's splitting (Numer. Math. 18, 1971),
    so p + rest is right to some 100 bits. If both ends of its margin round to one double, so does the truth.
    """
    if power == 0 and not cut:
        return float(mantissa)
    if abs(power) > _MAX_POWER:
        return np.nan
    m1, t1, t2 = float(mantissa), powers[power + _MAX_POWER, 0], powers[power + _MAX_POWER, 1]
    m_split, t_split = m1 * (2**27 + 1), t1 * (2**27 + 1)
    m_high, t_high = m_split - (m_split - m1), t_split - (t_split - t1)
    m_low, t_low, p = m1 - m_high, t1 - t_high, m1 * t1
    rest = ((m_high * t_high - p) + m_high * t_low + m_low * t_high) + m_low * t_low
    rest += m1 * t2 + (mantissa - int(m1)) * t1
    margin = p * (2 / _FULL if cut else 2.0**-90)
    return float(p + rest) if p + (rest - margin) == p + (rest + margin) else np.nan
