"""Which litter of which sow a row is about: parities counted in several ways, and IDs that are used twice."""

import numpy as np
import pandas as pd

from herdsim.mdp import InputError
from herdsim.records._table import Table

MAX_LITTERS = 20
_SHORTEST_INTERVAL = 110  # days between two litters
_LONGEST_PAUSE = 365  # days; after it, a parity that has not risen is another sow's
_RARE = 0.05  # a fault in more of the litters than this is no slip
_ENOUGH = 30  # litters, for a farm to have its own way of counting


def without(table: Table, rows: pd.DataFrame, marked: pd.Series, reason: str) -> pd.DataFrame:
    table.leave_out(np.isin(np.arange(len(table.rows)), rows["at"][marked]), reason)
    return rows[~marked].copy()


def number_litters(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Set `sow` and `parity`. `renumbered` marks the litters whose parity could not be as written."""
    rows = _without_clashes(table, rows)
    _count_back(table, rows)
    rows["sow"] = _lives(table, rows)
    rows["parity"] += _counted_from_zero(table, rows)
    litters = rows[rows["litter"]]
    written = litters["parity"].where(litters["parity"] > 0)
    # Each litter is at least one later than the last: p(k) = k + max over j <= k of (written(j) - j).
    count = litters.groupby("sow").cumcount()
    lead = (written - count).groupby(litters["sow"]).cummax().groupby(litters["sow"]).ffill()
    number = (lead + count).reindex(rows.index)
    rows["renumbered"] = rows["litter"] & number.notna() & (number != rows["parity"])
    if rows["renumbered"].any():
        first = table.rows[rows["at"][rows["renumbered"]].min()]
        table.notes.append(
            f"Litters whose parity is blank or does not rise, numbered on from the sow's last: "
            f"{rows['renumbered'].sum():,} (first in row {first})."
        )
    rows["parity"] = number.where(rows["litter"], _led_to(rows, number))
    rows = without(table, rows, rows["parity"].isna(), "no parity, or a litter at parity 0")
    rows = without(table, rows, rows["parity"] > MAX_LITTERS, f"beyond parity {MAX_LITTERS}")
    return rows.astype({"parity": int}).assign(sow=pd.factorize(rows["sow"])[0])


def _without_clashes(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Two litters that one sow cannot both have had."""
    litters = rows[rows["litter"]]
    close = litters.groupby("sow")["farrowed"].diff().abs() < _SHORTEST_INTERVAL
    twice = ~litters["dated"] & litters["parity"].notna() & litters.duplicated(["sow", "parity"])
    clash = close | twice
    if clash.sum() > max(_RARE * len(litters), 2):
        first = litters[clash].iloc[0]
        how = f"less than {_SHORTEST_INTERVAL} days apart" if close.any() else "of the same parity"
        raise InputError(
            f"{table.path}: {clash.sum():,} times a sow has two litters {how}, such as {first['id']!r} in row "
            f"{table.rows[first['at']]}. If farms share IDs, add --column herd=HEADER. Else {table.header('id')!r} "
            f"is not the sow (--column id=HEADER), or {table.header('parity')!r} not the litter's number "
            "(--column parity=HEADER, or give --column farrowing_date=HEADER)"
        )
    return without(
        table, rows, clash.reindex(rows.index, fill_value=False), "it clashes with another of her litters"
    )


def _count_back(table: Table, rows: pd.DataFrame) -> None:
    """An export may repeat today's parity on all of a sow's rows."""
    steps = rows[rows["litter"] & rows["dated"]].groupby("sow")["parity"].diff().dropna()
    if len(steps) >= 3 and (steps == 0).mean() > 0.8:
        later = rows["litter"][::-1].groupby(rows["sow"]).cumsum()[::-1] - rows["litter"]
        rows["parity"] = (rows["parity"] - later).clip(lower=0)
        table.notes.append(
            f"{table.header('parity')!r} is the same on all of a sow's rows. It was taken for the number of her "
            "latest litter, and the earlier ones were counted back."
        )
    elif len(steps) >= _ENOUGH and (steps > 0).mean() < 0.6:
        raise InputError(
            f"{table.path}: {table.header('parity')!r} rises from a sow's litter to her next in only "
            f"{(steps > 0).mean():.0%} of cases. Name the litter's number with --column parity=HEADER, the sow with "
            "--column id=HEADER, or the farm with --column herd=HEADER"
        )


def _lives(table: Table, rows: pd.DataFrame) -> pd.Series:
    """A tag may go to a gilt when its sow has left."""
    before = rows.groupby("sow")[["parity", "when", "exit"]].shift()
    afresh = (rows["parity"] <= 1) & (rows["parity"] < before["parity"] - 1)
    paused = (rows["when"] - before["when"] > _LONGEST_PAUSE) | (rows["when"] > before["exit"])
    reused = rows["dated"] & (afresh | (paused & (rows["parity"] <= before["parity"])))
    if reused.any():
        table.notes.append(f"IDs that start again at a low parity, taken for a new sow: {reused.sum():,}.")
    return (reused | (rows["sow"].diff() != 0)).cumsum()


def _counted_from_zero(table: Table, rows: pd.DataFrame) -> pd.Series:
    """1 for the rows of farms whose first litters stand at parity 0, as when parity is that at service."""
    litters = rows[rows["litter"]]
    zero, one = ((litters["parity"] == value).groupby(litters["herd"]).sum() for value in (0, 1))
    own = litters.groupby("herd").size().ge(_ENOUGH) & (zero + one > 0)
    overall = zero.sum() > 0.2 * one.sum()
    shifted = (zero > 0.2 * one).where(own, overall).astype(bool)
    header = table.header("parity")
    if shifted.any():
        where = "" if shifted.all() else f" on {shifted.sum():,} of {len(shifted):,} farms"
        table.notes.append(f"{header!r} counts from 0{where}: a litter at 0 is her first, and 1 was added.")
    else:
        table.notes.append(f"{header!r} is taken to count from 1: a litter at 1 is her first.")
    return rows["herd"].map(shifted.astype(int)).fillna(int(overall))


def _led_to(rows: pd.DataFrame, number: pd.Series) -> pd.Series:
    """For a row with no litter. It may be written as the litters that she has had, or as the one to come."""
    by_sow, written = number.groupby(rows["sow"]), rows["parity"]
    known = (by_sow.ffill() + 1).fillna(by_sow.bfill())
    short = (known - written)[~rows["litter"]].dropna()
    behind = (short == 1).sum() > (short == 0).sum() if len(short) else (written[~rows["litter"]] == 0).any()
    return np.fmax(known, (written + behind).clip(lower=1).where(known.isna() | (written > known)))
