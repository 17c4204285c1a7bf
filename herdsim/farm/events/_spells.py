"""A log as time at risk. A lactation is cut into spells at each service, and a spell into half months."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from herdsim.animals import MONTH
from herdsim.mdp import Floats, Integers
from herdsim.records import GESTATION_DAYS, EventLog, Mask

BAND = MONTH / 2  # days
BANDS = 72  # a later day in milk counts as the last of these
TERM = (250, 305)  # days from a service to a calving that can be of it
_SAME_HEAT = 3  # days
_UNHEARD = 400  # days without a record, since before the exits were kept
_AFTER_LAST_RECORD = 30  # days; when a cow without an exit is taken to have left
_PARITIES = np.array([0.32, 0.25, 0.18, 0.25])  # assumed shares of 1, 2, 3 and later
# Rows: parity 1, 2, 3 and later; then unknown, but at least 1, 2 and 3. Columns: the chance of each parity.
CLASSES = np.vstack([np.eye(4), *(np.bincount(np.minimum(np.arange(4) + k, 3), _PARITIES) for k in range(3))])


def days(dates: pd.Series | pd.Timestamp) -> Floats:
    """Since 1970; NaN for none."""
    return np.asarray((dates - pd.Timestamp(1970, 1, 1)) / pd.Timedelta(days=1), float)


def calendar_month(day: Floats) -> Integers:
    """From 0 for January."""
    return day.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12


def lactations(log: EventLog, first: float, last: float) -> pd.DataFrame:
    """Those that reach into these days: id, parity, group (a row of CLASSES), calved, entered, end and how.

    `how` it ended is calved, sold, died, or nothing if she was still there. She is at risk from `entered`.
    """
    events = log.events.assign(day=days(log.events["date"]))
    table = events[(events["event"] == "calved") & (events["day"] < last)]
    table = table[["id", "parity", "day"]].rename(columns={"day": "calved"}).reset_index(drop=True)
    animals, marks = log.animals.loc[table["id"]], events[events["event"].isin(("calved", "sold", "died"))]
    following = marks.groupby("id")[["day", "event"]].shift(-1)
    end, how = (
        following.loc[(marks["event"] == "calved") & (marks["day"] < last), name].to_numpy()
        for name in ("day", "event")
    )
    seen = days(animals["last_seen"])
    lost = np.isnan(end) & (animals["lost"].to_numpy() | ((seen < first) & (seen < last - _UNHEARD)))
    end, how = np.where(lost, seen + _AFTER_LAST_RECORD, end), np.where(lost, "sold", how)
    lost &= seen >= first
    end = np.where((how == "sold") & ~lost & np.isnan(days(animals["left"])), -np.inf, end)
    count = table.groupby("id").cumcount().to_numpy()
    known = table["parity"].fillna(0).to_numpy(int)
    table = table.assign(
        group=np.where(known > 0, np.minimum(known, 4) - 1, np.where(count < 3, 4 + count, 3)),
        entered=np.fmax(np.maximum(table["calved"], first), days(animals["arrived"])),
        end=np.maximum(np.fmin(end, last), table["calved"] + 0.5),
        how=np.where(end <= last, how, "").astype(object),
        unrecorded=lost,
    )
    return table[(table["end"] > table["entered"]) & ~(end < first)].reset_index(drop=True)


def within(events: pd.DataFrame, lives: pd.DataFrame) -> pd.DataFrame:
    """Rows of a log, each with its `day` and the `lactation` that it lies in."""
    found = pd.merge_asof(
        events.filter(["id", "event"]).assign(day=days(events["date"])).sort_values("day"),
        lives[["id", "calved", "end", "how"]].reset_index(names="lactation").sort_values("calved"),
        left_on="day",
        right_on="calved",
        by="id",
        allow_exact_matches=False,
    )
    found = found[found["day"] <= found["end"]].astype({"lactation": int})
    return found.sort_values(["lactation", "day"], ignore_index=True)


def spells(log: EventLog, lives: pd.DataFrame) -> pd.DataFrame:
    """Columns: lactation, start, end, `after` and `how`.

    A spell comes after a calving, a service (bred), or a conception that only the next calving shows (unrecorded).
    It ends in one of those, in sold or died, or in nothing.
    """
    services = within(log.events[log.events["event"] == "bred"], lives)
    services = services[~(services.groupby("lactation")["day"].diff() <= _SAME_HEAT)]
    carried = (services["end"] - services["day"]).where(services["how"] == "calved")
    miss = (carried - GESTATION_DAYS).abs().where(carried.between(*TERM)).dropna()
    held = services.loc[miss.groupby(services["lactation"]).idxmin()].set_index("lactation")["day"]
    back = (lives["end"] - GESTATION_DAYS).where(lives["how"] == "calved").drop(held.index).dropna()
    back = np.maximum(back, lives["calved"][back.index] + 1)
    # A cow may be served though she is pregnant.
    services = services[~(services["day"] > services["lactation"].map(pd.concat([held, back - 0.5])))]
    table = pd.concat(
        pd.DataFrame({"lactation": np.asarray(which), "start": np.asarray(day), "after": after})
        for which, day, after in (
            (lives.index, lives["calved"], "calved"),
            (services["lactation"], services["day"], "bred"),
            (back.index, back, "unrecorded"),
        )
    ).sort_values(["lactation", "start"], ignore_index=True)
    following = table.groupby("lactation")[["start", "after"]].shift(-1)
    end = following["start"].fillna(table["lactation"].map(lives["end"]))
    how = following["after"].fillna(table["lactation"].map(lives["how"]))
    return table.assign(end=np.maximum(end, table["start"] + 0.5), how=how)


@dataclass(frozen=True, eq=False)
class Rows:
    """Each spell's half months, in order. Arrays are by row, and times in days."""

    lives: pd.DataFrame
    spells: pd.DataFrame
    spell: Integers
    band: Integers  # half months since the spell began

    @classmethod
    def of(cls, lives: pd.DataFrame, table: pd.DataFrame) -> "Rows":
        counts = np.ceil((table["end"] - table["start"]).to_numpy() / BAND).astype(int)
        spell = np.repeat(np.arange(len(table)), counts)
        return cls(lives, table, spell, np.arange(len(spell)) - (np.cumsum(counts) - counts)[spell])

    def of_spell(self, name: str) -> Floats:
        return self.spells[name].to_numpy()[self.spell]

    def of_lactation(self, name: str) -> Floats:
        return self.lives[name].to_numpy()[self.spells["lactation"].to_numpy()][self.spell]

    def after(self, *kinds: str) -> Mask:
        return self.spells["after"].isin(kinds).to_numpy()[self.spell]

    def ending(self, *kinds: str) -> Mask:
        """The last rows of the spells that end so."""
        last = np.diff(self.spell, append=len(self.spells)) > 0
        return last & self.spells["how"].isin(kinds).to_numpy()[self.spell]

    @cached_property
    def start(self) -> Floats:
        return self.of_spell("start") + self.band * BAND

    @cached_property
    def length(self) -> Floats:
        return np.minimum(self.of_spell("end") - self.start, BAND)

    @cached_property
    def at_risk(self) -> Floats:
        """The days from which an exit would be known: late entry."""
        return np.clip(self.start + self.length - self.of_lactation("entered"), 0, self.length)

    @cached_property
    def whole(self) -> Mask:
        """At risk from its start."""
        return self.start >= self.of_lactation("entered")

    @cached_property
    def stage(self) -> Integers:
        """Half months since calving."""
        day = self.start + self.length / 2 - self.of_lactation("calved")
        return np.minimum(day // BAND, BANDS - 1).astype(np.int64)

    @cached_property
    def group(self) -> Integers:
        return self.of_lactation("group").astype(np.int64)

    @cached_property
    def month(self) -> Integers:
        return calendar_month(self.start + self.length / 2)

    @cached_property
    def by_band(self) -> list[Integers]:
        order = np.argsort(self.band, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.band))[:-1])

    def spell_of(self, events: pd.DataFrame) -> pd.DataFrame:
        """Events as `within` gives them, each with its `spell` and that spell's `start`."""
        return pd.merge_asof(
            events.sort_values("day"),
            self.spells[["lactation", "start"]].reset_index(names="spell").sort_values("start"),
            left_on="day",
            right_on="start",
            by="lactation",
            allow_exact_matches=False,
        )
