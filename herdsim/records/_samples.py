"""What a laboratory found in the milk: fat, protein and cells. A column whose unit cannot be told is not used."""

from typing import NamedTuple

import numpy as np

from herdsim.mdp import Floats
from herdsim.records import _cells
from herdsim.records._table import Table
from herdsim.records._words import SAMPLES, unit_in

_MEDIANS = {"fat": (0.025, 0.07), "protein": (0.025, 0.05)}  # of a herd, as shares of its milk
_POSSIBLE = {"fat": (0.01, 0.12), "protein": (0.015, 0.08), "cell_count": (1.0, 50_000.0)}  # of one sample
_SCALES = {"a share": 1.0, "percent": 100.0, "g/kg": 1000.0, "hundredths of a percent": 10_000.0}
_WIDEST = 0.5  # a content's quartiles lie closer than this share of its median; totals and indexes do not
_THOUSANDS, _PER_ML = (20, 1500), (10_000, 1_500_000)  # a herd's median count
_SCORE_ZERO = 12.5  # thousands a ml; each point of linear score doubles it
_DIVIDE = 0.35  # between the slopes of a content (-0.2) and of a weight (0.8) on the milk, in logs
_FEWEST = 5  # rows that can show a spread or a slope


class _Read(NamedTuple):
    unit: str
    values: Floats


def samples(table: Table, milk: Floats) -> dict[str, Floats]:
    """Those that the table has, of `fat` and `protein` as shares and `cell_count` in thousands a ml.

    `milk` is as written. NaN is no sample, for which software writes 0.
    """
    found = {}
    for name, fields in SAMPLES.items():
        best_first = sorted(
            fields, key=lambda field: (field not in table.hints.columns, field == "cell_score")
        )
        field = next(filter(table.filled, best_first), None)
        if field and (values := _sample(table, name, field, milk)) is not None:
            found[name] = values
        for other in set(fields) - {field if name in found else None}:
            table.release(other)
    return found


def _sample(table: Table, name: str, field: str, milk: Floats) -> Floats | None:
    numbers = _numbers(table, field)
    values = np.where(table.kept & (numbers != 0), numbers, np.nan)
    if np.isnan(values).all():
        return None
    read = _counts(field, values) if name == "cell_count" else _contents(table, name, field, values, milk)
    if len(read) == 1:
        return _possible(table, name, field, read[0], values, numbers)
    table.notes.append(_on_unit(table, name, field, values, read))
    return None


def _numbers(table: Table, field: str) -> Floats:
    column = table.column(field)
    texts = [text.strip("<>% ") for text in column.texts]
    return _cells.numbers(texts, 1e8 if field in ("cell_count", "cell_thousands") else 100)[column.codes]


def _counts(field: str, values: Floats) -> list[_Read]:
    """A median under 20 may be a score, a logarithm, millions or ten thousands, so only a header can tell."""
    median = np.nanmedian(values)
    if field == "cell_score":
        return [_Read("a linear score", _SCORE_ZERO * 2 ** values.clip(-20, 20))] * bool(0 < median < 9)
    if _PER_ML[0] <= median <= _PER_ML[1]:
        return [_Read("cells/ml", values / 1000)]
    fits = _THOUSANDS[0] <= median <= _THOUSANDS[1] or (
        field == "cell_thousands" and 1 <= median < _PER_ML[0]
    )
    return [_Read("1,000 cells/ml", values)] * bool(fits)


def _contents(table: Table, name: str, field: str, values: Floats, milk: Floats) -> list[_Read]:
    """Each reading under which this could be a herd's milk."""
    said = "weight" if field == name and unit_in(table.header(field)) else field.partition("_")[2]
    scales = list(_SCALES.items())[: None if said else -1]  # 400 may as well be a lactation's kg
    contents = [_Read(unit, values / scale) for unit, scale in scales if said != "weight"]
    weights = [_Read("a weight, in the milk's unit", values / milk)] * (said != "content")
    contents, weights = ([each for each in read if _usual(name, each.values)] for read in (contents, weights))
    if contents and weights:
        # 3.5 may be percent or pounds. A weight rises in step with the milk, and a content falls a little.
        both = (values > 0) & (milk > 0)
        if both.sum() >= _FEWEST and np.ptp(milk[both]):
            (slope, _), covariance = np.polyfit(np.log(milk[both]), np.log(values[both]), 1, cov=True)
            if abs(slope - _DIVIDE) > 3 * np.sqrt(covariance[0, 0]):
                return weights if slope > _DIVIDE else contents
    return contents + weights


def _usual(name: str, shares: Floats) -> bool:
    if not len(known := shares[~np.isnan(shares)]):
        return False
    low, median, high = np.quantile(known, [0.25, 0.5, 0.75])
    return bool(
        _MEDIANS[name][0] <= median <= _MEDIANS[name][1]
        and (high - low < _WIDEST * median or len(known) < _FEWEST)
    )


def _possible(table: Table, name: str, field: str, read: _Read, values: Floats, numbers: Floats) -> Floats:
    table.use(field)
    table.notes.append(
        f"{table.header(field)!r} is read as {read.unit}; its median is {np.nanmedian(values):,.6g}."
    )
    column, (low, high) = table.column(field), _POSSIBLE[name]
    unreadable = table.kept & column.filled & np.isnan(numbers)
    if (wrong := unreadable | (read.values < low) | (read.values > high)).any():
        table.notes.append(
            f"In {table.count(wrong)} {name} is not a possible value and is ignored, such as "
            f"{table.example(field, wrong)}."
        )
    return np.where(wrong, np.nan, read.values)


def _on_unit(table: Table, name: str, field: str, values: Floats, read: list[_Read]) -> str:
    column, (one, other, _) = table.column(field), SAMPLES[name]
    meanings = (
        ("1,000 cells/ml", "a linear score") if name == "cell_count" else ("a content", "a day's weight")
    )
    line = f"{column.header!r} is not used for {name}: at a median of {np.nanmedian(values):,.6g} "
    if field != name:
        return line + f"it cannot be {meanings[field == other]}. Name another with --column {name}=HEADER."
    cause = f"it may be {' or '.join(each.unit for each in read)}" if read else "its unit cannot be told"
    return (
        line
        + f"{cause}. For {meanings[0]} add {column.option(one)}, and for {meanings[1]} {column.option(other)}."
    )
