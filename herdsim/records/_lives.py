"""From events under ear tags to the lives of animals: who is who, what cannot be, and her parity."""

from itertools import pairwise

import numpy as np
import pandas as pd

from herdsim.mdp import Floats, Integers
from herdsim.records._event_words import EXITS, SEEN

# Within a day, events are put in this order.
_ORDER = ("born", "arrived", "calved", "aborted", "open", "bred", "pregnant", "dry", "do not breed", SEEN)
_RANKS = {event: rank for rank, event in enumerate((*_ORDER, "lent", "died", "sold"))}
_SAME_EVENT = 14  # days within which two records of a calving, or of an exit, are one
_LATE_RECORD = 30  # days after an exit within which a record is a slip, and no other animal
_SHORTEST_INTERVAL = 200  # days between calvings
_YOUNGEST = {"calved": 480, "bred": 200, "pregnant": 200}  # days of age
_SURELY_FIRST = 1000  # days of age below which a calving is her first
_USUAL_FIRST, _USUAL_INTERVAL = 790, 400  # days
_ALL_HAVE_CALVED = 500  # days into a log by which nearly every cow that it began with has calved
TERM = (265, 295)  # days from a service to the calving
FALSE_EXIT = "an exit, though she went on calving or being milked"


def lives(found: pd.DataFrame) -> pd.DataFrame:
    """The events by animal and day, with `animal`, a running number, and `fault`: why one cannot be, or nothing."""
    events = found.assign(rank=found["event"].map(_RANKS)).sort_values(["tag", "day", "rank"], kind="stable")
    events = events.reset_index(drop=True)
    events["birth"] = _births(events)
    events["animal"] = events.groupby(["tag", "birth"], dropna=False).ngroup()
    events = _merged(events.sort_values(["animal", "day", "rank"], kind="stable").reset_index(drop=True))
    events = _after_exits(events)
    born = events["day"].where(events["event"] == "born").groupby(events["animal"]).transform("min")
    age = events["day"] - born
    events.loc[age < 0, "fault"] = "an event before her birth"
    events.loc[age.between(0, events["event"].map(_YOUNGEST)), "fault"] = "she was too young for that"
    calvings = events[(events["event"] == "calved") & (events["fault"] == "")]
    step = calvings.groupby("animal")[["day", "parity"]].diff()
    soon = (step["day"] < _SHORTEST_INTERVAL) & ~(step["parity"] == 1)  # an abortion may start a lactation
    events.loc[soon.index[soon], "fault"] = f"a calving within {_SHORTEST_INTERVAL} days of the one before"
    return events


def _births(events: pd.DataFrame) -> Floats:
    """An animal is an ID and a birth date, as IDs are reused. A row without the date is of the oldest still there."""
    birth, tags = events["birth"], events.groupby("tag")["birth"]
    several = tags.transform("nunique") > 1
    found = birth.where(several, tags.transform("min")).to_numpy(copy=True)
    for _, own in events[several & birth.isna().groupby(events["tag"]).transform("any")].groupby("tag"):
        births = np.unique(own["birth"].dropna())
        exits = own[own["event"].isin(EXITS)]
        place = np.searchsorted(exits["day"].unique(), own["day"] - _SAME_EVENT)  # as many have gone
        place = np.minimum(place, np.searchsorted(births, own["day"], side="right") - 1).clip(0)
        found[own.index] = own["birth"].fillna(pd.Series(births[place], own.index))
    return found


def _merged(events: pd.DataFrame) -> pd.DataFrame:
    """One event may stand in many rows and files. It keeps the earliest day on which any of them shows it."""
    kind = events["event"].replace("died", "sold")
    gap = events.groupby(["animal", kind])["day"].diff()
    new = ~(gap <= np.where(kind.isin(("calved", "sold", "born")), _SAME_EVENT, 0))
    same = events.groupby(["animal", kind, new.groupby([events["animal"], kind]).cumsum()]).ngroup()
    own = events.groupby(same)
    died = (events["event"] == "died").groupby(same).transform("any")
    events = events.assign(
        event=events["event"].mask(died, "died"),
        known=own["known"].transform("min"),
        parity=own["parity"].transform("first"),
        implied=own["implied"].transform("all"),
        tested=own["tested"].transform("all").where(kind != SEEN, own["tested"].transform("any")),
        fault="",
    )
    return events[new].reset_index(drop=True)


def _after_exits(events: pd.DataFrame) -> pd.DataFrame:
    """What follows an exit shows that she never left, or that another has her ID, or is a slip."""
    animal, fault = events["animal"].to_numpy(), events["fault"].to_numpy(object, copy=True)
    last = np.append(animal[1:] != animal[:-1], True)
    another = np.zeros(len(events), int)
    again = (events["event"] == "born") & (events["event"] == "born").groupby(animal).cumsum().gt(1)
    odd = events[np.isin(animal, animal[(events["event"].isin(EXITS) & ~last) | again])]
    for _, own in odd.groupby("animal"):
        fault[own.index], another[own.index] = _untangled(own)
    starts = np.append(True, last[:-1]) | (np.diff(another, prepend=0) > 0)
    return events.assign(animal=np.cumsum(starts) - 1, fault=fault)


def _untangled(own: pd.DataFrame) -> tuple[list[str], Integers]:
    """For the events under one ID: each one's fault, and the animal that it is of, counted from 0."""
    event, day = own["event"].to_numpy(), own["day"].to_numpy()
    fault, another = [""] * len(own), np.zeros(len(own), np.int64)
    births = np.flatnonzero(event == "born")
    if len(births) and np.isin(event[: births[0]], EXITS).any():
        births = np.append(0, births)
    for begin, end in pairwise([0, *births[1:], len(own)]):
        another[begin:] += begin > 0
        for at in range(begin, end - 1):
            if event[at] not in EXITS or fault[at]:
                continue
            later = np.arange(at + 1, end)
            signs = later[(day[later] > day[at] + _LATE_RECORD) & ~np.isin(event[later], (*EXITS, "lent"))]
            if "arrived" in event[later] and own["birth"].notna().any():
                fault[at] = "an exit, from which she came back"
            elif len(signs) and _goes_on(own.iloc[begin:at], own.iloc[signs]):
                fault[at] = FALSE_EXIT
            else:
                slips = later[later < signs[0]] if len(signs) else later
                for slip in slips:
                    fault[slip] = "an event after her exit"
                another[at + 1 + len(slips) :] += len(signs) > 0
    return fault, another


def _goes_on(before: pd.DataFrame, after: pd.DataFrame) -> bool:
    """Whether it is the same cow: by her parity, her next test day, or a calving that a service of hers explains."""
    first, then, now = after.iloc[0], before["parity"].dropna(), after["parity"].dropna()
    if len(then) and len(now):
        return bool(now.iloc[0] > then.iloc[-1] or (now.iloc[0] == then.iloc[-1] and first["tested"]))
    served = before["day"][before["event"] == "bred"].max()
    return bool(
        first["tested"] or (first["event"] == "calved" and TERM[0] <= first["day"] - served <= TERM[1])
    )


def with_parities(events: pd.DataFrame, opening: float) -> pd.DataFrame:
    """Her calvings up to and including each event, and whether that is `guessed`; NaN where nothing tells.

    `opening` is the day from which all calvings are in the log.
    """
    animal, calved = events["animal"], events["event"] == "calved"
    count = calved.groupby(animal).cumsum()
    # The calvings that the log lacks. Her next calving's number tells nothing of the lactation before a gap.
    stated = (events["parity"] - count).where(calved | (count == 0))
    stated = stated.fillna((events["parity"] - count).where(stated.isna().groupby(animal).transform("all")))
    lacking = stated.groupby(animal).ffill().groupby(animal).bfill()
    born = events["day"].where(events["event"] == "born").groupby(animal).transform("min")
    first = events["day"].where(calved).groupby(animal).transform("min")
    grown = events["day"].where(events["event"] != "born").groupby(animal).transform("min")
    heifer = (first.fillna(grown) - born < _SURELY_FIRST) | (born + _USUAL_FIRST > opening) | grown.isna()
    by_age = np.rint((first - born - _USUAL_FIRST) / _USUAL_INTERVAL).clip(lower=1)
    by_age = by_age.fillna(np.ceil((grown - born - _USUAL_FIRST) / _USUAL_INTERVAL))
    bought = (events["event"] == "arrived").groupby(animal).transform("any")
    late = born.isna() & (first.fillna(grown + 280) > opening + _ALL_HAVE_CALVED)
    dried = ((events["event"] == "dry") | events["tested"]) & (count == 0)
    late &= ~dried.groupby(animal).transform("any")
    guess = by_age.mask(late, 0.0)
    guessed = lacking.isna() & ~heifer & (~late | bought)
    lacking = lacking.fillna(guess.mask(heifer, 0.0))
    parity = (count + lacking).clip(lower=count.clip(upper=1))
    # In who knows which lactation.
    earlier = (lacking > 0) & (events["day"] < np.fmin(first, opening) - _USUAL_INTERVAL)
    return events.assign(parity=parity.mask(earlier).mask(events["event"] == "born", 0.0), guessed=guessed)
