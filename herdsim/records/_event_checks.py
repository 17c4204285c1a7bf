"""Whether a log can be of one living herd, in whatever language it is written."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from herdsim.mdp import InputError, suggestion
from herdsim.records._columns import typed
from herdsim.records._event_rows import counted
from herdsim.records._event_words import EXITS, SEEN
from herdsim.records._hints import Hints
from herdsim.records._lives import FALSE_EXIT, TERM
from herdsim.records._reading import Doubt
from herdsim.records._spans import KINDS, SILENT, only_exits, stamp
from herdsim.records._table import Table

_STRAY = 365  # days of silence before a log's last few events
_TOO_MANY = 0.15  # of the animals, with events that cannot be
_MOVED = 7  # days between leaving one herd and reaching the next


def _leave_out(found: pd.DataFrame, dropped: pd.Series, tables: Sequence[Table], reason: str) -> pd.DataFrame:
    """A row is left out when none of its events stays."""
    kept = found[~dropped]
    for at, table in enumerate(tables):
        table.leave_out(~np.isin(np.arange(len(table.rows)), kept["at"][kept["file"] == at]), reason)
    return kept


def of_one_herd(found: pd.DataFrame, tables: Sequence[Table]) -> pd.DataFrame:
    """The animals of the herd that was asked for. `elsewhere` marks the events of those that moved, in other herds."""
    herd, named = tables[0].hints.herd, found["herd"] != ""
    sizes = found[named].groupby("herd")["tag"].nunique().sort_values(ascending=False, kind="stable")
    if herd is None:
        milked = found["herd"][named & (found["event"] == "calved")].unique()
        if len(herds := milked if len(milked) else sizes.index) > 1:
            raise InputError(
                f"{tables[found['file'][named].iloc[0]].path}: the files hold {len(herds):,} herds, and a log is read "
                f"for one at a time; add --herd {typed(herds[0])} or another, or pool them with --column herd="
            )
        herd = herds[0] if len(herds) else ""
    elif herd not in sizes:
        known = (
            suggestion(herd, list(sizes.index[:20]))
            if len(sizes)
            else "name its column with --column herd=HEADER"
        )
        raise InputError(f"{tables[0].path}: no herd is called {herd!r}; {known}")
    if len(sizes) <= 1:
        return found.assign(elsewhere=False)
    elsewhere = named & (found["herd"] != herd)
    ours = found["tag"].isin(found["tag"][found["herd"] == herd])
    # The same ID in two herds is the same animal only if she is seen to move.
    out, into = (found[ours & found["event"].isin(kinds)] for kinds in (("sold", "lent"), ("arrived",)))
    moves = out.merge(into, on="tag")
    moved = moves["tag"][(moves["day_y"] - moves["day_x"]).abs() <= _MOVED]
    dropped = ~ours | (elsewhere & ~found["tag"].isin(moved))
    return _leave_out(found.assign(elsewhere=elsewhere), dropped, tables, "of another herd")


def without_strays(found: pd.DataFrame, tables: Sequence[Table]) -> pd.DataFrame:
    """A mistyped year, or a planned event, must not become the log's last day."""
    days = np.sort(found["day"])
    latest = date.today().toordinal() + 1.0
    if (days > latest).mean() > 0.1:  # a simulated log
        latest = np.inf
    gaps = np.flatnonzero(np.diff(days) > _STRAY)
    if len(gaps := gaps[gaps >= 0.99 * len(days)]):
        latest = min(latest, days[gaps[0]])
    return _leave_out(found, found["day"] > latest, tables, "dated in the future, or long after all the rest")


def words_to_name(unknown: pd.DataFrame) -> str:
    example = typed(f"{unknown['word'].mode()[0][:40]}=MEANING")
    return (
        f"The words: {counted(unknown['word'])}. Name each with --status {example}: born, arrived, calved, bred, "
        "pregnant, open, aborted, dry, do-not-breed, sold, died or none"
    )


def refuse_faults(name: str, events: pd.DataFrame, hints: Hints) -> None:
    """A few are slips. Many show that a word or a column means something else."""
    slips = events[(events["fault"] != "") & ~events["fault"].str.startswith("an exit")]
    # A herd may be renumbered on one day.
    false = events[events["fault"] == FALSE_EXIT].drop_duplicates("day")
    slips = pd.concat([slips, false])
    animals, odd = events["animal"].nunique(), slips["animal"].nunique()
    if odd >= max(3, _TOO_MANY * animals) and not hints.doubtful:
        first = slips[slips["fault"] == slips["fault"].mode()[0]].iloc[0]
        raise InputError(
            f"{name}: {odd:,} of {animals:,} animals have events that cannot be; most often {first['fault']}, as for "
            f"{first['tag']} on {stamp(first['day']):%Y-%m-%d} (row {first['row']}). Check what the words mean "
            "(--status), the ID (--column id=HEADER) and --date-order; or go on without those events, with "
            "--doubtful leave-out"
        )


def check_log(
    name: str,
    events: pd.DataFrame,
    animals: pd.DataFrame,
    unknown: pd.DataFrame,
    faults: pd.DataFrame,
    spans: dict[str, tuple[float, float]],
    hints: Hints,
) -> list[str]:
    """What the log holds, and what is doubtful about it."""
    notes = [f"The log has {len(animals):,} animals. It is taken to be complete for"]
    for kind, (first, last) in spans.items():
        own = events["day"][events["event"].isin(KINDS[kind])]
        outside = f", and {more:,} outside" if (more := (~own.between(first, last)).sum()) else ""
        notes.append(
            f"  {kind} from {stamp(first):%Y-%m-%d} to {stamp(last):%Y-%m-%d} ({len(own) - more:,}{outside})"
        )
    absent = [kind for kind in KINDS if kind not in spans]
    notes.append(
        f"It is nowhere complete for {', '.join(absent)}. " * bool(absent)
        + "--complete KIND=FIRST..LAST sets a span."
    )
    if only_exits(events):
        notes.append(
            "Warning: the log holds only animals that have left, so it cannot show how many leave. Export all events."
        )
    if len(unknown):
        notes.append(_on_unknown(name, events, unknown, hints))
    doubts = [
        Doubt(f"left out: {why}", "", tuple(own["tag"].unique())) for why, own in faults.groupby("fault")
    ]
    marks = {
        f"no exit, and no record for {SILENT} days, so taken to have left after the last one": animals[
            "lost"
        ],
        "the ID was given to another animal before": animals["id"] != animals["tag"],
    }
    doubts += [Doubt(flag, "", tuple(animals["tag"][rows])) for flag, rows in marks.items() if rows.any()]
    if (guessed := animals["parity_guessed"].sum()) > 0:
        notes.append(
            f"For {guessed:,} cows the log lacks the first calving. Their parity is judged by age, or is not known; "
            "a column for parity would tell."
        )
    return [*notes, *map(str, doubts)]


def _on_unknown(name: str, events: pd.DataFrame, unknown: pd.DataFrame, hints: Hints) -> str:
    """A word that ends most lives is an exit, and one that comes a gestation after a service is a calving."""
    real = events[events["event"] != SEEN]
    last = pd.concat([events, unknown]).groupby("tag")["day"].max()
    gone = unknown["tag"].isin(real["tag"][real["event"].isin(EXITS)])
    final = (unknown["day"] >= unknown["tag"].map(last)) & ~gone
    old = unknown["day"] < last.max() - 200
    served = pd.merge_asof(
        unknown.reset_index().sort_values("day"),
        real.loc[real["event"].isin(("bred", "calved")), ["tag", "day", "event"]]
        .assign(then=real["day"])
        .sort_values("day"),
        on="day",
        by="tag",
    ).set_index("index")
    term = (served["day"] - served["then"]).between(*TERM) & (served["event_y"] == "bred")
    looks: dict[str, str] = {}
    for meaning, sign in (("calved", term), ("sold", final[old])):
        shares = sign.groupby(unknown["word"]).agg(["mean", "size"])
        least = 0.9 if meaning == "sold" else 0.5
        looks |= dict.fromkeys(shares.index[(shares["mean"] >= least) & (shares["size"] >= 3)], meaning)
    if looks and not hints.doubtful:
        options = " ".join(f"--status {typed(f'{str(word)[:40]}={meant}')}" for word, meant in looks.items())
        raise InputError(
            f"{name}: some events that are not known look like calvings or exits, by when they happen; perhaps "
            f"{options}. {words_to_name(unknown)}; or go on without them, with --doubtful leave-out"
        )
    return f"Warning: events that are not known were left out: {len(unknown):,}. {words_to_name(unknown)}."
