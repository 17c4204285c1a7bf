"""Which sows of a history are in the herd today, and where each stands in her cycle."""

from datetime import date

import numpy as np
import pandas as pd

from herdsim.mdp import InputError
from herdsim.records._litter_numbers import MAX_LITTERS, without
from herdsim.records._litters import SOW_GESTATION, SUCKLING
from herdsim.records._sow_doubts import doubt_exits
from herdsim.records._table import Hints, Reading, Source, Table

# Days after which a sow of whom nothing more is written is taken to have left.
_OVERDUE = 125  # from a service
_UNSERVED = 42  # from weaning: two heats
_UNSEEN = 170  # from weaning, if a service is written only with its litter: gestation and two returns
_LONGEST_SUCKLING = 56
_JUST_WEANED = 10  # after that, a sow whose services are not written has been served or sold


def as_known_on(table: Table, rows: pd.DataFrame, day: date | None) -> pd.DataFrame:
    """Add `today`: the given day, or else each farm's latest record. What comes after it is dropped."""
    if day is None:
        happened = [rows["served"], rows["farrowed"], rows["weaned"].where(rows["counted"]), rows["exit"]]
        latest = pd.concat(happened, axis=1).max(axis=1).groupby(rows["herd"]).transform("max")
        # Weanings are often entered ahead. A farm at work serves or farrows in every batch.
        busy = rows[["served", "farrowed"]].max(axis=1).groupby(rows["herd"]).transform("max")
        ahead = (rows["weaned"] > busy).groupby(rows["herd"]).transform("sum")
        young = (rows["litter"] & ~(rows["weaned"] <= busy) & (rows["farrowed"] > busy - SUCKLING)).groupby(
            rows["herd"]
        )
        planned = (ahead >= 10) & (ahead >= young.transform("sum")) & _still_serving(rows, busy)
        rows = rows.assign(today=latest.mask(planned, busy))
    else:
        rows = without(table, rows, rows["when"] > day.toordinal(), f"after {day}")
        rows["today"] = np.where(rows["when"].notna().any(), day.toordinal(), np.nan)
    unborn = rows["farrowed"] > rows["today"]
    rows["litter"] &= ~unborn
    rows.loc[unborn, ["born", "farrowed"]] = np.nan
    for name in ("weaned", "exit"):
        later = rows[name] > rows["today"]
        rows[name] = rows[name].mask(later)
    return rows.reset_index(drop=True)


def _still_serving(rows: pd.DataFrame, day: pd.Series) -> pd.Series:
    return (rows["served"] > day - SUCKLING).groupby(rows["herd"]).transform("any")


def present_sows(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each sow and gilt that is taken to be there; the rows of the others are left out.

    `status` is gilt (not yet served), suckling, weaned, returned, served, pregnant, not seen (since weaning)
    or undated. `days` have passed since that began, and `parity` counts the litters that she has had.
    """
    sows = _latest(rows)
    sows["status"], sows["days"] = _stage(sows)
    gone = _gone(sows)
    left = pd.concat(gone, axis=1).any(axis=1)
    if left.all():
        raise InputError(
            f"{table.path}: no sow is left in the herd{_on(sows)}: "
            + "; ".join(f"{marked.sum():,}: {why}" for why, marked in gone.items() if marked.any())
            + ". Give a day within the records with --date, or take no exits with --column exit_date= or status="
        )
    doubt_exits(table, rows, left & ~_said_gone(sows), ~left)
    for why, marked in gone.items():
        without(table, rows, rows["sow"].map(marked), f"no longer in the herd: {why}")
    here = sows[~left].assign(doubt="")
    for flag, (marked, _) in table.doubts.items():
        here.loc[marked[here["at"]], "doubt"] = flag
    table.notes += _on_presence(sows, here)
    return here.reset_index()


def listed_gilts(source: Source, hints: Hints, known: pd.Series) -> tuple[int, Reading]:
    """Count a second file's gilts, a row for each. `known` are the IDs that the records have already."""
    table = Table(source, hints)
    ids = pd.Series(table.ids)
    table.leave_out((ids.isin(known) | ids.duplicated()).to_numpy(), "she is listed already")
    table.leave_out(~np.isnan(table.dates("exit_date")), "she has an exit date")
    table.leave_out(table.numbers("parity", MAX_LITTERS) > 1, "she is no gilt")
    table.leave_out(~np.isnan(table.dates("service_date")), "she was served: put her with the sows")
    table.notes.append(f"Gilts taken as ready to be served: {table.kept.sum():,}.")
    return int(table.kept.sum()), table.reading()


def _latest(rows: pd.DataFrame) -> pd.DataFrame:
    """Each sow's last litter, and the services since."""
    litters, by_sow = rows[rows["litter"]], rows.groupby("sow")
    sows = by_sow[["herd", "id", "today"]].first().join(by_sow[["exit", "year", "renumbered"]].max())
    last = rows.drop_duplicates("sow", keep="last").set_index("sow")
    sows["parity"] = last["parity"] - ~last["litter"]
    sows["at"], sows["result"] = last["at"], last["result"]
    sows["word"] = rows["status"].replace("", None).groupby(rows["sow"]).last()
    sows = sows.join(
        litters.drop_duplicates("sow", keep="last").set_index("sow")[["farrowed", "weaned", "born"]]
    )
    since = rows[(rows["litter"][::-1].groupby(rows["sow"]).cumsum()[::-1] == 0) & rows["served"].notna()]
    sows["served"] = since.groupby("sow")["served"].max()
    sows["services"] = since.groupby("sow").size().reindex(sows.index, fill_value=0)
    suckled = (litters["weaned"] - litters["farrowed"]).groupby(litters["herd"]).median()
    sows["weanings_written"] = sows["herd"].map(suckled).notna()
    sows["suckling_days"] = sows["herd"].map(suckled).fillna(SUCKLING).clip(14, _LONGEST_SUCKLING)
    # Three quarters of a herd are carrying. If far fewer show it, services are written only with their litters.
    carrying = (sows["today"] - sows["served"] <= SOW_GESTATION).groupby(sows["herd"]).transform("sum")
    farrowed = (sows["today"] - sows["farrowed"] <= SOW_GESTATION).groupby(sows["herd"]).transform("sum")
    sows["services_written"] = carrying > 0.4 * farrowed
    return sows


def _stage(sows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    served, farrowed = sows["today"] - sows["served"], sows["today"] - sows["farrowed"]
    usual = farrowed - sows["suckling_days"]
    weaned = (sows["today"] - sows["weaned"]).fillna(usual)
    word = sows["result"].where(sows["result"] != "", sows["word"])
    longest = np.where(sows["weanings_written"], _LONGEST_SUCKLING, sows["suckling_days"])
    stages = {
        "returned": (served.notna() & (word == "open"), served),
        "pregnant": (served.notna() & (word == "pregnant"), served),
        "served": (served.notna(), served),
        "gilt": (sows["parity"] == 0, np.nan),
        "undated": (farrowed.isna(), np.nan),
        "suckling": (sows["weaned"].isna() & (farrowed < longest), farrowed),
        "weaned": (sows["services_written"] | (weaned <= _JUST_WEANED), weaned),
    }
    holds, days = zip(*stages.values(), strict=True)
    return (
        pd.Series(np.select(holds, list(stages), "not seen"), sows.index),
        pd.Series(np.select(holds, days, weaned), sows.index),
    )


def _said_gone(sows: pd.DataFrame) -> pd.Series:
    return sows["exit"].notna() | (sows["word"] == "gone") | (sows["result"] == "gone")


def _gone(sows: pd.DataFrame) -> dict[str, pd.Series]:
    status, days = sows["status"], sows["days"]
    last_year = sows.groupby("herd")["year"].transform("max")
    return {
        "she has an exit date": sows["exit"].notna(),
        "her status says so": _said_gone(sows),
        f"served over {_OVERDUE} days ago, and nothing since": sows["served"].notna() & (days > _OVERDUE),
        f"weaned over {_UNSERVED} days ago, and not served": (status == "weaned") & (days > _UNSERVED),
        f"weaned over {_UNSEEN} days ago, and no litter since": (status == "not seen") & (days > _UNSEEN),
        "no litter in the last two years of the records": (status == "undated")
        & (sows["year"] < last_year - 1),
    }


def _on(sows: pd.DataFrame) -> str:
    days = sorted({date.fromordinal(int(day)).isoformat() for day in sows["today"].dropna()})
    if len(days) > 1:
        return f" on each farm's last day, {days[0]} to {days[-1]}"
    return f" on {days[0]}" if days else ""


def _on_presence(sows: pd.DataFrame, here: pd.DataFrame) -> list[str]:
    counts = here["status"].value_counts()
    stages = ", ".join(f"{status} {count:,}" for status, count in counts.items())
    lines = [
        f"Of {len(sows):,} animals in the records, {len(here):,} are taken as present{_on(sows)}: {stages}."
    ]
    if sows["today"].notna().any():
        lines[0] += " The day is that of the latest record, unless --date gives it."
    exits = _said_gone(sows).any()
    if not exits:
        lines.append(
            "The records name no sow that left, so those who left lately still count as present. "
            "--column exit_date=HEADER or status=HEADER would tell."
        )
    if "not seen" in counts:
        lines.append(
            "Services are written only once they have led to a litter, if at all. A sow that is not seen since "
            "weaning is taken to have been served then, and is flagged: she may have left."
        )
    if "undated" in counts and not exits:
        lines.append(
            f"Warning: {counts['undated']:,} sows have no date, so nothing tells whether they are still there. Each is "
            "judged as at the weaning of her last litter. --column farrowing_date=HEADER would tell."
        )
    return lines
