"""Placing each listed cow in the model's states, and each heifer at an age.

A cow is a blend of states. She is open or pregnant with some chance, and her yield lies between
the classes, or beyond them. Values blended in that way rank cows more finely than the grid does.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from herdsim.animals import (
    GESTATION,
    MONTH,
    CellBeliefs,
    Cow,
    Richness,
    age_in_years,
    beside_her_class,
    cow_heredity,
    yield_classes,
    yield_kept,
    yield_levels,
)
from herdsim.farm._expected import (
    breeding_months,
    by_half_month,
    chance_after_service,
    chance_of_calving,
    if_still_milked,
    open_yield,
    pregnancy_stages,
)
from herdsim.farm._merit import OLD_TEST, Merit
from herdsim.mdp import Floats, InputError, Integers, Model
from herdsim.records import GESTATION_DAYS, LAST_DAY, Mask

_USUAL_CONCEPTION = 120.0  # days in milk; for a dry cow whose list does not count them
_JUST_SERVED = 14.0  # days, where the list gives none
_DRY_IN_CALF = 0.3  # of 166 French cows that were dry with no service to explain it, 50 calved again
# Days since the waiting period. Over these, a bull's cows in 34 French herds went from all in milk to all dry.
_GOING_DRY = (120.0, 420.0)
_WORTH_A_DOUBT = 0.1  # the least chance of an unrecorded pregnancy that is counted
_HEATS_BEFORE_CHECK = 2  # where pregnancies are confirmed, longer silence is no further evidence


class Blend(NamedTuple):
    """For each cow, the states around her: two on each trait of her level."""

    state: Integers  # cows x 4, 8 or 16
    weight: Floats
    nearest: Integers


@dataclass(frozen=True, eq=False)
class Placed:
    open: Blend
    pregnant: Blend  # for an open cow: had she conceived a month ago
    chance: Floats  # of being pregnant
    calves: Floats  # that she is, and will calve
    could_be_pregnant: Mask  # at her present month
    flags: dict[str, Mask]

    @property
    def states(self) -> Integers:
        """One state for each cow, with as many pregnant as are expected to be."""
        return np.where(whole_heads(self.chance) > 0, self.pregnant.nearest, self.open.nearest)


def whole_heads(expected: Floats) -> Integers:
    """Rounded so that running totals stay right."""
    return np.diff(np.floor(np.cumsum(expected) + 0.5), prepend=0).astype(np.int64)


def place(cows: pd.DataFrame, merit: Merit, cow: Cow, model: Model, doubts: dict[str, Mask]) -> Placed:
    """`doubts` are the flags that reading raised."""
    bred, grid = breeding_months(cow), cow.grid
    if not bred or grid.parities < 2:
        raise InputError(
            "the scenario has no pregnant cows: see cow.grid.parities and cow.breeding.first_day"
        )
    parity, dry, status = (cows[name].to_numpy() for name in ("parity", "dry", "status"))
    days, carried, chance = _pregnancies(cows, cow)
    month, along = (
        np.rint(days / MONTH).astype(int),
        np.rint(carried / MONTH).astype(int).clip(1, GESTATION - 1),
    )
    conceived, dry_open = (month - along).clip(bred[0], bred[-1]), dry & (chance == 0)
    maybe_open = dry_open | (dry & (status == "unknown"))
    open_month = np.where(maybe_open, grid.months - 1, np.minimum(month, grid.months - 1))
    blend = _Blender(cow, model, merit, parity, days)
    too_late = np.where(chance > 0, month - along > bred[-1], False) | ((chance < 1) & (month >= grid.months))
    flags = {
        "parity beyond the model's range": parity > grid.parities - (chance > 0),
        "days in milk beyond the model's range": too_late,
        "pregnant for longer than in milk": (status == "pregnant") & (carried > days),
        "days pregnant assumed": (status == "pregnant") & cows["days_carried"].isna().to_numpy(),
        "pregnancy not known": status == "unknown",
        "dry and open": dry_open,
        "no service on record, but on this farm she may be in calf": (status == "open") & (chance > 0),
        f"her last test day is over {OLD_TEST} days old": merit.old,
    }
    return Placed(
        open=blend(np.minimum(parity, grid.parities), open_month, 0 * along, maybe_open),
        pregnant=blend(np.minimum(parity, grid.parities - 1), conceived + along, along, dry_open),
        chance=chance,
        calves=chance * chance_of_calving(cow, parity, carried),
        could_be_pregnant=(chance > 0) | ((conceived + along == month) & (parity < grid.parities) & ~dry),
        flags=doubts | flags,
    )


def _pregnancies(cows: pd.DataFrame, cow: Cow) -> tuple[Floats, Floats, Floats]:
    """Days in milk, days pregnant if she is, and the chance that she is; with the gaps of the list filled."""
    parity, dry, status = (cows[name].to_numpy() for name in ("parity", "dry", "status"))
    days, carried = (cows[name].to_numpy(float) for name in ("days_in_milk", "days_carried"))
    late = (cow.breeding.dry_from_day + GESTATION_DAYS) / 2
    carried = np.where(np.isnan(carried) & dry & np.isin(status, ("pregnant", "unknown")), late, carried)
    days = np.where(
        np.isnan(days) | (dry & (days < carried)), np.nan_to_num(carried) + _USUAL_CONCEPTION, days
    )
    share, usual = _usual_pregnancy(cow, parity, days)
    carried = np.where(np.isnan(carried), np.where(status == "inseminated", _JUST_SERVED, usual), carried)
    heats = _HEATS_BEFORE_CHECK if ((status == "pregnant") & ~dry).any() else np.inf
    served = chance_after_service(cow, parity, carried, heats, days - carried)
    if cow.practice.fitted and dry.any() and np.isinf(heats):
        served = np.where(dry, served, if_still_milked(cow, served, carried))
    share = np.where(dry, _DRY_IN_CALF, share)
    chance = np.select(
        [status == "pregnant", status == "inseminated", status == "unknown"], [1.0, served, share]
    )
    carried = np.where(status == "open", 0.0, carried)
    if cow.practice.fitted and np.isinf(heats):
        return days, *_with_a_bull(cows, cow, days, carried, chance)
    return days, carried, chance


def _with_a_bull(
    cows: pd.DataFrame, cow: Cow, days: Floats, carried: Floats, chance: Floats
) -> tuple[Floats, Floats]:
    """Days pregnant and its chance. Where no cow is checked, one may be in calf with no service on record."""
    dry, status, practice = cows["dry"].to_numpy(), cows["status"].to_numpy(), cow.practice
    since = np.where(status == "inseminated", carried, days - cow.breeding.first_day)
    unserved = by_half_month(practice.pregnant_unrecorded, since) * (since > 0)
    share = np.select(
        [status == "inseminated", (status == "open") & ~dry],
        [by_half_month(practice.pregnant_after_service, since), unserved],
    )
    milked = np.where(dry, 1.0, np.interp(since, _GOING_DRY, (1, 0)))
    share = share * milked / np.maximum(share * milked + 1 - share, 1e-9)  # Bayes' rule
    more = (1 - chance) * share * (share >= _WORTH_A_DOUBT)
    along = np.minimum(since, cow.breeding.dry_from_day) / 2
    carried = carried + (along - carried) * more / np.maximum(chance + more, 1e-9)
    if_dry = np.maximum(unserved, _WORTH_A_DOUBT)  # late in lactation, open cows are dry as often
    return carried, np.where(dry & (status == "unknown"), if_dry, chance + more)


def _usual_pregnancy(cow: Cow, parity: Integers, days: Floats) -> tuple[Floats, Floats]:
    """The share of the cows in milk at this stage that are pregnant, and their mean days pregnant."""
    last = breeding_months(cow)[-1]
    month, stage = np.rint(days / MONTH).astype(int).clip(0, last + 1), np.arange(GESTATION) * MONTH
    share, carried = np.zeros((2, len(days)))
    for each in np.unique(parity):
        shares = pregnancy_stages(cow, int(each), last + 2) * (stage < cow.breeding.dry_from_day)
        pregnant, own = shares[:, 1:].sum(axis=1), parity == each
        share[own] = (pregnant / np.maximum(shares.sum(axis=1), 1e-12))[month[own]]
        carried[own] = (shares @ stage / np.maximum(pregnant, 1e-12))[month[own]]
    return share, carried


class _Blender:
    def __init__(self, cow: Cow, model: Model, merit: Merit, parity: Integers, days: Floats) -> None:
        self.cow, self.merit, self.parity, self.days = cow, merit, parity, days
        self.grid, traits = yield_levels(beside_her_class(cow)).grid, model.traits
        plain = np.isin(traits["status"], ("open", "pregnant"))
        for name, usual in (("semen", ("", "conventional")), ("mastitis", ("never",))):
            plain &= np.isin(traits[name], usual) if name in traits else True
        points = {
            "solids_class": Richness.of(cow.solids).points,
            "cell_class": CellBeliefs(cow.cell_count).points,
        }
        places, self.breeding, self.behind = (
            dict(merit.quality.places),
            np.zeros(len(days)),
            np.zeros(len(days)),
        )
        if cow.inheritance.enabled:  # without an index, her breeding class takes its share of her records
            heredity = cow_heredity(cow)
            self.behind += heredity.behind(age_in_years(cow, parity, days / MONTH))
            self.breeding += heredity.known * (merit.permanent + self.behind * (merit.records > 0))
            if merit.known is not None:
                self.breeding = np.where(np.isnan(merit.known.cows), self.breeding, merit.known.cows)
            points["breeding_class"], places["breeding_class"] = heredity.merit, self.breeding
        self.further = [_around(points[name], place) for name, place in places.items()]
        names = ("parity", "month", "months_pregnant", "genetic_class", "yield_class", *places)
        axes = [traits[name][plain] for name in names]
        self.index = np.full([axis.max() + 1 for axis in axes], -1, np.int32)
        self.index[tuple(axes)] = np.flatnonzero(plain)

    def __call__(self, parity: Integers, month: Integers, along: Integers, no_milk: Mask) -> Blend:
        """Where her stage is not quite her own, the passing effect makes up for that, so her yield stays hers."""
        shift = (month - np.rint(self.days / MONTH)) * MONTH
        own = open_yield(self.cow.milk, self.parity, np.minimum(self.days + MONTH / 2, LAST_DAY))
        placed = open_yield(self.cow.milk, parity, np.maximum(self.days + shift + MONTH / 2, 1.0))
        permanent = self.merit.permanent
        ratio = np.where(self.merit.records > 0, own / np.maximum(placed, 1e-3), 1.0)
        level = np.where(no_milk, 0.0, (1 + permanent + self.merit.passing) * ratio).clip(0, 2.5)
        # Her records show what her cells cost, and the model takes that off again. The amends go to her passing
        # effect alone: in real herds the milk that was lost does not come back in the next lactation.
        level = level / yield_kept(self.cow.cell_count, self.merit.quality.places.get("cell_class", 0.0))
        passing = level - 1 - permanent
        permanent = permanent + self.behind * (self.merit.records > 0) - self.breeding
        around = [_around(self.grid.permanent, permanent), _around(self.grid.passing, passing), *self.further]
        corners = np.indices([2] * len(around)).reshape(len(around), -1)
        inside, beyond, classes = np.ones((len(level), 1)), np.zeros((len(level), 1)), []
        for (points, within, further), side in zip(around, corners, strict=True):
            # Beyond the grid each trait adds its own straight line; their products would run away.
            inside, beyond = inside * within[:, side], beyond * within[:, side] + inside * further[:, side]
            classes.append(points[:, side] + 1)
        stage = (parity, month + 1, along)
        closest = [
            np.where(within[:, 1] > 0.5, points[:, 1], points[:, 0]) + 1 for points, within, _ in self.further
        ]
        nearest = self.index[
            (*stage, *yield_classes(beside_her_class(self.cow), permanent, passing), *closest)
        ]
        return Blend(self.index[(*(part[:, None] for part in stage), *classes)], inside + beyond, nearest)


def _around(points: Floats, values: Floats) -> tuple[Integers, Floats, Floats]:
    """The two points next to each value, their weights within the grid, and what a straight line beyond it adds."""
    below = (np.searchsorted(points, values) - 1).clip(0, max(len(points) - 2, 0))
    above = np.minimum(below + 1, len(points) - 1)
    gap = points[above] - points[below]
    share = np.divide(values - points[below], gap, out=np.zeros(len(values)), where=gap > 1e-9)
    inside = share.clip(0, 1)
    return (
        np.column_stack([below, above]),
        np.column_stack([1 - inside, inside]),
        np.outer(share - inside, [-1, 1]),
    )


def young_stock(heifers: pd.DataFrame, cow: Cow) -> tuple[Floats, int, list[str]]:
    """Expected head of each age up to the due one; those about to calve; and what was assumed.

    A pregnant heifer gets the age from which the model's heifer calves when she will.
    """
    due, status = cow.heifers.months, heifers["status"].to_numpy()
    carried, age = heifers["days_carried"].to_numpy(float), heifers["age_days"].to_numpy(float) / MONTH
    served = chance_after_service(cow, np.ones(len(age), int), np.nan_to_num(carried), _HEATS_BEFORE_CHECK)
    # Without any word on pregnancy, her age is all there is.
    chance = np.select([status == "pregnant", status == "inseminated"], [1.0, served])
    oldest = np.where(status == "unknown", due, due - GESTATION)
    open_age = np.where(status == "inseminated", oldest, np.minimum(np.rint(age), oldest).clip(0))
    carried = np.where(np.isnan(carried) & (status == "inseminated"), _JUST_SERVED, carried)
    by_age = np.rint(age).clip(due + 2 - GESTATION, due)
    pregnant_age = np.where(
        np.isnan(carried), by_age, due + 1 - np.rint((GESTATION_DAYS - carried) / MONTH).clip(0)
    )
    head, unplaced = np.zeros(due + 2), 0.0
    for ages, weight, span in (
        (open_age, 1 - chance, slice(0, due + 1 - GESTATION)),
        (pregnant_age, chance, slice(due + 2 - GESTATION, due + 1)),
    ):
        known = ~np.isnan(ages)
        head += np.bincount(ages[known].astype(int), weight[known], due + 2)
        head[span] += weight[~known].sum() / len(head[span])
        unplaced += weight[~known].sum()
    notes = (
        [f"{unplaced:,.0f} heifers have no age or due date, and were spread evenly."]
        if unplaced >= 0.5
        else []
    )
    if (youngest := int(np.argmax(head > 0))) > 3:
        notes.append(
            f"No heifer under {youngest} months is listed. If there are calves, list them: they are supply too."
        )
    return head[:-1], round(head[-1]), notes


def young_kinds(heifers: pd.DataFrame, known: Floats, cow: Cow, usual: Floats, market: int) -> Floats:
    """Ages x kinds: the shares among the listed heifers. Those without an index have the `usual` shares.

    An index tells her place within the herd, whose mean is taken to be the usual one.
    """
    merit, due = cow_heredity(cow).merit, cow.heifers.months
    own = np.delete(np.arange(len(merit) + 1), market)
    nearest = abs(known[:, None] + usual[due // 2, own] @ merit - merit).argmin(axis=1)
    head = 1e-9 * usual
    head[: due + 1] += young_stock(heifers[np.isnan(known)], cow)[0][:, None] * usual[: due + 1]
    for number, kind in enumerate(own):
        head[: due + 1, kind] += young_stock(heifers[~np.isnan(known) & (nearest == number)], cow)[0]
    return np.asarray(head / head.sum(axis=1, keepdims=True))
