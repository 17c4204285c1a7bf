"""Sow records, a row for each service or litter, as each sow's history in order of time."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from herdsim.mdp import InputError
from herdsim.records._cells import cleaned, is_missing
from herdsim.records._litter_numbers import MAX_LITTERS, number_litters, without
from herdsim.records._litter_sizes import born_alive
from herdsim.records._sow_words import sow_status
from herdsim.records._table import Hints, Source, Table, check_mapping
from herdsim.records._words import meaning_named

SOW_GESTATION, SUCKLING = 115, 28  # days
_GESTATIONS = (100, 130)  # days from a service to its own litter
_NEEDS = (("parity",), ("born_alive", "total_born"))
_UNCOUNTED = 0.15  # of the litters; with more, the dates are not those of farrowings
_ONE_HEAT = 7  # days
_STRAY_GAP, _STRAY_SHARE = 60, 0.02  # so few dates, so many days after all others, are slips
_DATES = {
    "served": "service_date",
    "farrowed": "farrowing_date",
    "weaned": "weaning_date",
    "exit": "exit_date",
}


def sow_table(source: Source, hints: Hints) -> Table:
    """`hints` must have the vocabulary SOWS."""
    table = Table(source, hints, _NEEDS, spare=True)
    check_mapping(table)
    table.require_all(*_NEEDS)
    return table


def read_litters(table: Table) -> pd.DataFrame:
    """A row for each service or litter, sow by sow. Dates are day numbers, and NaN is not known.

    `sow` counts the animals, `litter` says whether the row has one, and `parity` is the number of the
    litter that it has or would lead to. `at` is the row's place in the table.
    """
    rows = _as_written(table)
    _drop_stray_dates(table, rows)
    _check_dates(table, rows)
    rows["litter"] = _has_litter(table, rows)
    _check_counts(table, rows)
    rows["born"] = rows["born"].where(rows["litter"])
    rows["farrowed"] = rows["farrowed"].where(rows["litter"])
    guess = rows["served"].add(SOW_GESTATION).where(rows["litter"])
    rows["farrowed"] = rows["farrowed"].fillna(guess).fillna(rows["weaned"].where(rows["litter"]) - SUCKLING)
    rows = _once_each(table, _in_order(rows))
    return number_litters(table, rows).reset_index(drop=True)


def _as_written(table: Table) -> pd.DataFrame:
    columns: dict[str, Any] = {
        "at": np.arange(len(table.rows)),
        "herd": table.each("herd", lambda text: "" if is_missing(text) else text[:100])
        if "herd" in table
        else "",
        "id": table.ids,
        "parity": table.numbers("parity", MAX_LITTERS),
        "born": born_alive(table),
        **{name: table.dates(field, essential=False) for name, field in _DATES.items()},
        "status": sow_words(table, "status"),
        "result": sow_words(table, "result"),
    }
    if "exit_reason" in table:
        columns["status"] = np.where(table.missing("exit_reason"), columns["status"], "gone")
    table.leave_out(columns["parity"] % 1 > 0, "the parity is no whole number")
    undated = all(np.isnan(columns[name]).all() for name in ("served", "farrowed", "weaned"))
    columns["year"] = table.numbers("year", 2200, essential=False) if undated else np.nan
    rows = pd.DataFrame(columns)[table.kept].copy()
    if table.filled("weaned"):  # a weaning date with no count may be only planned
        rows["counted"] = ~table.missing("weaned")[rows["at"]]
    else:
        rows["counted"] = True
    for name, kind in (("herd", "farm's name"), ("id", "ID")):
        rows[name] = _spelt_alike(table, rows[name], kind)
    _fill_in_herds(table, rows)
    rows["sow"] = rows.groupby(["herd", "id"], sort=False).ngroup()
    return rows


def _spelt_alike(table: Table, names: pd.Series, kind: str) -> pd.Series:
    """A slip in case or form would cut a history in two. If many names differ so, the difference is meant."""
    usual: dict[str, str] = {}
    spelt = {name: usual.setdefault(cleaned(name).rstrip("."), name) for name in names.value_counts().index}
    slips = names.map(spelt) != names
    if not slips.any() or (kind == "ID" and slips.sum() > max(_STRAY_SHARE * len(names), 2)):
        return names
    first = names[slips].iloc[0]
    table.notes.append(
        f"Rows whose {kind} is spelt another way, as {first!r} for {spelt[first]!r}: {slips.sum():,}."
    )
    return names.map(spelt)


def _fill_in_herds(table: Table, rows: pd.DataFrame) -> None:
    """A row that names no farm belongs to the one farm that has its ID."""
    named = rows[rows["herd"] != ""].groupby("id")["herd"].agg(["first", "nunique"])
    found = rows["id"].map(named["first"][named["nunique"] == 1])
    if (blank := (rows["herd"] == "") & found.notna()).any():
        rows.loc[blank, "herd"] = found[blank]
        table.notes.append(f"Rows with no farm, given that of the sow's other rows: {blank.sum():,}.")


def sow_words(table: Table, name: str) -> NDArray[Any]:
    """The user's own come first; one with its field in front, as in result:2, holds for that field alone."""
    if name not in table:
        return np.full(len(table.rows), "", object)
    own = {
        _plain(word.removeprefix(f"{name}:")): meaning_named(meaning)
        for word, meaning in table.hints.statuses.items()
    }

    def meaning(text: str) -> str:
        found = own.get(_plain(text), "" if is_missing(text) else sow_status(text[:100]))
        return "?" if found is None else "gone" if found == "male" else found

    words = table.each(name, meaning)
    if (unknown := table.kept & (words == "?")).any():
        column = table.column(name)
        texts = pd.Series(column.texts[column.codes[unknown]]).value_counts().index[:8]
        table.notes.append(
            f"In {table.count(unknown)} the word in {column.header!r} is not known, so the dates decide: "
            f"{', '.join(repr(text[:40]) for text in texts)}. Name each with --status WORD=MEANING: "
            "gone, open (the service failed), pregnant, do-not-breed or none."
        )
    return words


def _plain(text: str) -> str:
    return cleaned(text).removesuffix(".0")


def _check_counts(table: Table, rows: pd.DataFrame) -> None:
    blank = rows["born"][rows["litter"]].isna()
    if blank.sum() > max(_UNCOUNTED * len(blank), 3) and table.hints.doubtful is None:
        header = table.header("farrowing_date")
        raise InputError(
            f"{table.path}: {blank.sum():,} of {len(blank):,} rows with a date in {header!r} have no count of piglets. "
            f"If that is the day of service, add {table.column('farrowing_date').option('service_date')}; a log with "
            "a row for each event is not read. If the counts are only missing, add --doubtful keep"
        )


def _drop_stray_dates(table: Table, rows: pd.DataFrame) -> None:
    """One mistyped year would make the whole herd look long gone."""
    names = list(_DATES)
    days = np.sort(rows[names].to_numpy().ravel())
    days = days[~np.isnan(days)]
    tail = days[-1 - max(int(_STRAY_SHARE * len(days)), len(days) >= 20) :]
    if (gaps := np.flatnonzero(np.diff(tail) > _STRAY_GAP + SOW_GESTATION)).size:
        stray = rows[names] > tail[gaps[0]]
        first = table.rows[rows["at"][stray.any(axis=1)].iloc[0]]
        table.notes.append(
            f"Dates long after all others, ignored as slips: {stray.sum().sum():,} (first in row {first})."
        )
        rows[names] = rows[names].mask(stray)


def _check_dates(table: Table, rows: pd.DataFrame) -> None:
    spans = (("served", "farrowed", _GESTATIONS), ("farrowed", "weaned", (0, 90)))
    for start, end, (least, most) in spans:
        days = (rows[end] - rows[start])[rows["born"] > 0].dropna()
        if len(days) >= 3 and days.between(least, most).mean() < 0.5:
            first, second = _DATES[start], _DATES[end]
            raise InputError(
                f"{table.path}: from {table.header(first)!r} to {table.header(second)!r} is {days.median():.0f} days "
                f"at the median, where a sow takes {least} to {most}. Name the columns with --column {first}=HEADER "
                f"and {second}=HEADER, take none with --column {first}=, or check --date-order"
            )


def _has_litter(table: Table, rows: pd.DataFrame) -> pd.Series:
    """Some programs write 0 for no litter, and some the day that she is due for the day that she farrowed."""
    born, carried = rows["born"], rows["farrowed"] - rows["served"]
    ordered = rows.sort_values("served")
    served_again = ordered.groupby("sow")["served"].shift(-1).reindex(rows.index) < rows["farrowed"]
    recorded = pd.concat([rows["served"], rows["farrowed"][born > 0]]).groupby(rows["herd"]).max()
    happened = (rows["farrowed"] <= rows["herd"].map(recorded)) & ~served_again & ~(carried < _GESTATIONS[0])
    happened &= ~rows["result"].isin(("open", "gone"))
    if rows["farrowed"].notna().any() or (born == 0).sum() > 0.02 * born.count():
        empty = (born == 0) & ~happened
        if empty.any():
            table.notes.append(
                f"Rows with 0 born and no farrowing, taken as having no litter: {empty.sum():,}."
            )
        return (born > 0) | happened
    return born.notna()


def _in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """By date where all her litters have one, and else by parity and as written."""
    rows["when"] = rows["served"].fillna(rows["farrowed"] - SOW_GESTATION)
    rows["dated"] = ~(rows["litter"] & rows["when"].isna()).groupby(rows["sow"]).transform("any")
    late = np.where(rows["parity"] == 0, -np.inf, np.inf)  # an undated gilt's row is her first
    order = np.where(rows["dated"], rows["when"].fillna(pd.Series(late, rows.index)), rows["parity"])
    return rows.iloc[np.lexsort((rows["at"], rows["litter"] & rows["dated"], order, rows["sow"]))]


def _once_each(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """A litter may be written beside each service of its cycle, and a heat may have several inseminations."""
    told = ["sow", "parity", "born", "served", "farrowed", "weaned", "exit", "status", "result", "year"]
    again = rows.duplicated(told) & (rows["litter"] | rows["served"].notna())
    rows = without(table, rows, again, "the same service or litter again")
    after = rows.groupby("sow")[["served", "farrowed", "born", "litter"]].shift(-1)
    same_litter = rows["litter"] & (after["farrowed"] == rows["farrowed"]) & (after["born"] == rows["born"])
    rows.loc[same_litter, ["born", "farrowed", "weaned"]] = np.nan
    rows.loc[same_litter, "litter"] = False
    one_heat = ~rows["litter"] & (after["served"] - rows["served"] <= _ONE_HEAT)
    return without(table, rows, one_heat, "served again in the same heat")
