"""The days over which a log holds every event of a kind.

A kind is incomplete at an end of the log where it is far rarer, per cow present, than in the rest. The day
that divides the two is the change point of a Poisson process, by maximum likelihood.
"""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from herdsim.mdp import Floats, InputError, suggestion
from herdsim.records._event_words import EXITS, SEEN

KINDS = {
    "calvings": ("calved",),
    "births": ("born",),
    "services": ("bred",),
    "checks": ("pregnant", "open"),
    "dry-offs": ("dry",),
    "exits": EXITS,
}
SILENT = 600  # days without any record, after which a cow has left unrecorded
_RARE = 0.35  # of the usual rate
# Log-likelihood ratios. A late start is common, and costs little if wrong; a lull at the end is usually real.
_FOR_START, _FOR_END = 3.5, 9.0
_SHORTEST_CUT = 90  # days
_YEAR = 365
_ZERO = date(1970, 1, 1).toordinal()

Complete = Mapping[str, str] | Iterable[str]
Given = dict[str, tuple[float | None, float | None] | None]  # None: there is no such day


class Span(NamedTuple):
    """Both days belong to it."""

    first: pd.Timestamp
    last: pd.Timestamp

    def __str__(self) -> str:
        return f"{self.first:%Y-%m-%d} to {self.last:%Y-%m-%d}"


def stamp(day: float) -> pd.Timestamp:
    return pd.Timestamp(date.fromordinal(int(day)))


def stamps(days: pd.Series) -> pd.Series:
    return pd.to_datetime(days - _ZERO, unit="D")


def given_spans(given: Complete) -> Given:
    """From `["exits=2007-01-01..2010-12-31"]`; either day may be left out, and without a kind it holds for all."""
    if isinstance(given, Mapping):
        entries = list(given.items())
    else:
        entries = [text.rpartition("=")[::2] for text in ([given] if isinstance(given, str) else given)]
    names = {word: kind for kind, words in KINDS.items() for word in (kind, *words)}
    spans: Given = {}
    for name, text in sorted(entries, key=lambda entry: entry[0] not in ("", "all")):
        if name not in ("", "all", *names):
            raise InputError(f"--complete: unknown kind {name!r}; {suggestion(name, KINDS)}")
        spans |= dict.fromkeys([names[name]] if name in names else KINDS, _given_span(str(text)))
    return spans


def _given_span(text: str) -> tuple[float | None, float | None] | None:
    if text == "none":
        return None
    try:
        first, last = (date.fromisoformat(day).toordinal() if day else None for day in text.split(".."))
    except ValueError:
        raise InputError(
            f"--complete: write KIND=FIRST..LAST, as in exits=2007-01-01..2010-12-31 or exits=2007-01-01.., "
            f"or KIND=none; not {text!r}"
        ) from None
    if first and last and first > last:
        raise InputError(f"--complete: {text} ends before it begins")
    return first, last


def find_spans(
    events: pd.DataFrame, end: float, today: float, given: Given
) -> dict[str, tuple[float, float]]:
    """First and last day by kind, for the kinds that have any. `end` is the day of the log's last event."""
    if only_exits(events):
        return {}
    dated = events[(events["event"] != "born") & ~events["implied"]]
    start = min(dated["day"].min() if len(dated) else events["day"].min(), end)
    days = np.arange(start, end + 1)
    cows, herd = _cows_present(events, days), (0, len(days) - 1)
    spans: dict[str, tuple[float, float]] = {}
    for kind, words in KINDS.items():
        own = events[events["event"].isin(words) & events["day"].between(start, end)]
        found = None
        if kind == "calvings" and own["tested"].mean() > 0.5:
            found = _within_tests(events, own)
        elif len(own):
            alone = kind == "exits" or not set(own["file"]) & set(dated["file"][~dated["event"].isin(words)])
            if kind == "exits":  # the rate is per cow
                own = own[own["day"] >= own["animal"].map(_first_calvings(events))]
            counts = np.bincount((own["day"] - start).astype(int), minlength=len(days)).astype(float)
            exposure = np.ones(len(days)) if kind in ("births", "calvings") or not cows.any() else cows
            first, last = _trimmed(counts, exposure, alone, herd)
            found = (days[first], days[last])
        said = given.get(kind, (None, None))
        if said is not None and found:
            span = (said[0] or found[0], said[1] or found[1])
            span = (span[0], min(span[1], today))
            spans |= {kind: span} if span[0] <= span[1] else {}
        if kind == "calvings" and kind in spans:
            herd = (int(max(spans[kind][0] - start, 0)), int(max(spans[kind][1] - start, 0)))
    return spans


def only_exits(events: pd.DataFrame) -> bool:
    """Whether animals are in the log only because they left."""
    leaving = events["event"].isin(EXITS)
    return bool((leaving | events["implied"]).all() and leaving.sum() == events["animal"].nunique())


def _first_calvings(events: pd.DataFrame) -> pd.Series:
    return events[events["event"] == "calved"].groupby("animal")["day"].min()


def _cows_present(events: pd.DataFrame, days: Floats) -> Floats:
    """From her first calving in the log to her exit, or to her last record if that is long ago."""
    first = _first_calvings(events)
    last = events.groupby("animal")["day"].max()[first.index]
    gone = first.index.isin(events["animal"][events["event"].isin(EXITS)])
    last = last.where(gone | (last < days[-1] - SILENT), days[-1])
    return np.searchsorted(np.sort(first), days, "right") - np.searchsorted(np.sort(last), days).astype(float)


def _within_tests(events: pd.DataFrame, calvings: pd.DataFrame) -> tuple[float, float]:
    """A calving shows only at the next test day."""
    tests = events["day"][events["tested"] & (events["event"] == SEEN)]
    wait = (calvings["known"] - calvings["day"])[calvings["day"] >= tests.min()]
    return tests.min(), tests.max() - (np.ceil(wait.min()) if len(wait) else 0)


def _trimmed(counts: Floats, exposure: Floats, alone: bool, herd: tuple[int, int]) -> tuple[int, int]:
    """The first and last place to keep. `herd` are those between which all calvings, and so all cows, are known."""
    counts = np.minimum(counts, 2 + 5 * counts.mean())  # a lorry load is one decision
    first, end = herd[0], len(counts)
    for _ in range(2):  # each end is judged without what the other has lost
        end = len(counts) - _sparse_start(counts[first:][::-1], exposure[first:][::-1], alone, _FOR_END)
        judged = slice(herd[0], min(end, herd[1] + 1))
        first = herd[0] + _sparse_start(counts[judged], exposure[judged], alone, _FOR_START)
    return first, end - 1


def _sparse_start(counts: Floats, exposure: Floats, alone: bool, evidence: float) -> int:
    """The days to cut off. With n events in x cow-days on each side, the likelihood is the sum of n log(n / x)."""
    n, x = np.cumsum(counts) - counts, np.cumsum(exposure) - exposure  # before each day
    total, whole = counts.sum(), exposure.sum()
    with np.errstate(divide="ignore", invalid="ignore"):
        before, after = n / x, (total - n) / (whole - x)
        gain = (
            np.where(n > 0, n * np.log(before), 0)
            + (total - n) * np.log(after)
            - total * np.log(total / whole)
        )
    cuts = np.flatnonzero((counts > 0) & (before < _RARE * after) & (gain > evidence) & (n < total / 4))
    cuts = cuts[[not _seasonal(counts, exposure, int(cut), alone) for cut in cuts]] if len(cuts) else cuts
    if not len(cuts):
        return 0
    best = cuts[gain[cuts].argmax()]
    # To begin on an event would overstate the rate, so begin one mean gap before it.
    return int(max(best - (len(counts) - best) // (total - n[best]), 0))


def _seasonal(counts: Floats, exposure: Floats, cut: int, alone: bool) -> bool:
    """Whether those days are as quiet a year on. In a shorter log, only a kind with its own file may be cut."""
    if not _SHORTEST_CUT <= cut < _YEAR:
        return cut < _SHORTEST_CUT
    if cut + _YEAR > len(counts):
        return not alone
    later = slice(_YEAR, _YEAR + cut)
    expected = counts[later].sum() / max(exposure[later].sum(), 1) * exposure[:cut].sum()
    return bool(counts[:cut].sum() > _RARE * expected or expected < 1)
