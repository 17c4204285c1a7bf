"""The hazards of service, conception, sale and death, fitted together by expectation and maximisation.

Each round weighs every half month of every cow by her chances of having been open or pregnant, and fits the
hazards to that time at risk. A service whose outcome is still to come is thus neither a success nor a failure.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from herdsim.animals import FERTILE_MONTHS, MONTH, Cow, by_parity, late_fertility, removal_risks
from herdsim.farm._expected import mix_fertility, still_pregnant
from herdsim.farm.events._evidence import evidence
from herdsim.farm.events._pregnancy import OPEN, SERVED, Chances, pregnancy_chances
from herdsim.farm.events._rates import Rate, Term, groups, walk
from herdsim.farm.events._spells import BAND, BANDS, CLASSES, Rows
from herdsim.mdp import Floats, Integers
from herdsim.records import GESTATION_DAYS, Mask

FRESH, LATER, PREGNANT = range(3)  # the stages of a risk: open in the first month, open later, pregnant
FIRST_CHOICE = 60  # days in milk; a sale before it is taken to be forced
MOST_CONCEPTION = 0.95
_MAX_ROUNDS, _SETTLED = 200, 0.003  # in standard deviations of the priors
_GESTATION_SPREAD = 7.0  # days

# The priors are assumptions. Those on a level are about the spread between herds.
_LEVEL = 1.0  # of each of the three ways out. Each pulls on their sum, so it is wider than that spread
_STAGES = (0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32)  # half months
_SERVING = walk(BANDS, _STAGES, (1.2, 1.2, 1.2, 1.0, 0.7, 0.4, 0.25, 0.25, 0.3, 0.3, 0.4, 0.5, 0.5), 7)
_SELLING = walk(BANDS, (4, 8, 12, 16, 20, 24, 30, 40), (0.4,) * 7, 4)
USUAL_SALES = np.interp(np.arange(BANDS) / 2, (2, 5, 8, 10, 12, 15), (0.003, 0.01, 0.03, 0.07, 0.12, 0.15))
USUAL_SALES *= ((np.arange(BANDS) + 0.5) * BAND > FIRST_CHOICE) / MONTH
_SINCE_SERVICE = np.array([1, 2, 3, 4, 5, 5, 6, 6, 6, 7])  # the class of each half month; 0 is not yet served
_USUAL_RETURNS = np.exp([0.0, -1.5, 0.6, 0.2, 0.0, -0.3, -0.7, -1.2])
# Months over which conception has fallen, by stage.
LATE = np.clip(np.arange(BANDS) / 2 - FERTILE_MONTHS, 0, 12)
_DECLINE = 0.05  # in each of them
_USUAL_UNRECORDED = 0.02  # conceptions for each heat that is served


@dataclass(frozen=True, eq=False)
class Hazards:
    """Those of death and forced sale have each row twice: open, then pregnant."""

    rows: Rows
    chances: Chances
    conception: Rate  # by service
    loss: Rate
    returns: Rate  # of a service, given the time since her last
    unrecorded: Rate
    planned: Rate
    forced: Rate
    death: Rate
    counts: dict[str, tuple[Floats, Floats]]  # for each of those: events, and time at risk
    unchecked: Floats  # rows x states, as foreseen without any check
    rounds: int
    converged: bool


def usual_service(cow: Cow) -> Floats:
    """Services for each day open, by half month of lactation."""
    breeding, day = cow.breeding, (np.arange(BANDS) + 0.5) * BAND
    edges = (breeding.first_day - 2 * BAND, breeding.first_day + BAND, 200, 300, 450)
    shape = np.exp(np.interp(day, np.maximum.accumulate(edges), np.log([0.02, 1, 1, 0.5, 0.1])))
    return max(breeding.heat_detection, 0.05) / breeding.cycle * shape


def serving_terms(rows: Rows, spread: float) -> dict[str, Term]:
    return {"level": Term(0 * rows.stage, np.array([[spread]])), "stage": Term(rows.stage, _SERVING)}


def by_group(group: Integers, shared: float, own: float) -> Term:
    return Term(group, CLASSES @ groups(4, shared, own))


def fit_hazards(rows: Rows, checks: pd.DataFrame, cow: Cow, logged: Mask, has_services: bool) -> Hazards:
    """`checks` have spell, start, day and event. `logged` marks the rows in which services are on record."""
    checked, possible, could_hide = evidence(rows, checks), _not_calved(rows), _could_hide(rows)
    rates = _priors(rows, cow, logged, has_services) | {"loss": _losses(rows, cow, checked.confirmed)}
    # Before the services were kept, any conception went unrecorded.
    before = usual_service(cow)[rows.stage] * 0.25 * ~logged * has_services
    converged, rounds = False, 0
    while not converged and rounds < _MAX_ROUNDS:
        hazard = {name: rate.rows for name, rate in rates.items()}
        holds: Floats = np.where(rows.after("unrecorded"), 1 - 1e-9, 0.0)
        holds[service_rows(rows)] = np.minimum(hazard["conception"], MOST_CONCEPTION)
        mated = -np.expm1(-(hazard["unrecorded"] + before) * rows.length)
        lost, likelihood = -np.expm1(-hazard["loss"]), _likelihood(rows, hazard)
        likelihood[:, SERVED] *= possible
        chances = pregnancy_chances(rows, holds, lost, mated * could_hide, likelihood * checked.likelihood)
        counts, moved = _counts(rows, hazard, chances), 0.0
        counts |= _pregnancies(rows, chances, checked.confirmed, cow, rates["loss"].factors("level")[0])
        for name, rate in rates.items():
            earlier = rate.z
            moved = max(moved, float(np.abs(rate.fit(*counts[name]).z - earlier).max()))
        converged, rounds = moved < _SETTLED, rounds + 1
    unchecked = pregnancy_chances(rows, holds, lost, mated, _overdue(rows, likelihood)).foreseen
    return Hazards(
        rows, chances, **rates, counts=counts, unchecked=unchecked, rounds=rounds, converged=converged
    )


def _overdue(rows: Rows, likelihood: Floats) -> Floats:
    """An unrecorded pregnancy ends too. Long into a spell, a share of them would have shown in each half month."""
    shown = np.where(rows.band * BAND > GESTATION_DAYS, 3 * BAND / GESTATION_DAYS, 0.0)
    return likelihood * np.column_stack([np.ones((len(shown), 2)), 1 - shown])


def service_rows(rows: Rows) -> Mask:
    return rows.after("bred") & (rows.band == 0)


def _priors(rows: Rows, cow: Cow, logged: Mask, has_services: bool) -> dict[str, Rate]:
    conception = CLASSES @ [by_parity(cow.breeding.conception, parity) for parity in (1, 2, 3, 4)]
    served, service = rows.group[service_rows(rows)], usual_service(cow)[rows.stage]
    stage = rows.stage[service_rows(rows)]
    since = np.where(rows.after("calved"), 0, np.take(_SINCE_SERVICE, rows.band, mode="clip"))
    terms = serving_terms(rows, 0.5) | {"since": Term(since, 0.7 * np.eye(8)[:, 1:])}
    unrecorded = serving_terms(rows, 2.0) | {"served": Term(np.minimum(since, 1), np.array([[0.0], [1.0]]))}
    selling = {"parity": by_group(rows.group, _LEVEL, 0.3), "stage": Term(rows.stage, _SELLING)}
    forced, death = _risks(rows, cow)
    return {
        "conception": Rate(
            np.maximum(conception[served] * mix_fertility(cow), 0.02) * _usual_decline(cow)[stage],
            {"parity": by_group(served, 0.5, 0.12), "stage": Term(stage, -_DECLINE * LATE[:, None])},
        ),
        "returns": Rate(service * _USUAL_RETURNS[since] * logged, terms),
        "unrecorded": Rate(service * (_USUAL_UNRECORDED if has_services else 0.25), unrecorded),
        "planned": Rate(USUAL_SALES[rows.stage], selling),
        "forced": forced,
        "death": death,
    }


def _usual_decline(cow: Cow) -> Floats:
    return late_fertility(cow.breeding, LATE + FERTILE_MONTHS)


def _risks(rows: Rows, cow: Cow) -> list[Rate]:
    """As in the model, the first month of a pregnancy has the risks of an open cow."""
    month, along = rows.stage // 2, np.minimum(rows.band // 2, 8)
    is_open, pregnant = (
        np.einsum(
            "gp,pmk->gmk",
            CLASSES,
            [[removal_risks(cow.removal, p, *at) for at in stages] for p in range(1, 5)],
        )
        for stages in ([(m, 0) for m in range(BANDS // 2)], [(0, m) for m in range(9)])
    )
    if_open, stage = is_open[rows.group, month], np.where(month == 0, FRESH, LATER)
    usual = np.vstack([if_open, np.where(along[:, None] > 0, pregnant[rows.group, along], if_open)])
    terms = {
        "parity": by_group(np.tile(rows.group, 2), _LEVEL, 0.25),
        "stage": Term(np.append(stage, np.where(along > 0, PREGNANT, stage)), np.diag([1.0, 0.4, 0.5])),
    }
    return [Rate(np.maximum(each, 1e-6) / MONTH, terms) for each in usual.T]


def _losses(rows: Rows, cow: Cow, confirmed: Floats) -> Rate:
    """For the whole of each row; or for its rest, if she was found pregnant in it."""
    start, end = rows.band * BAND, rows.band * BAND + rows.length
    start = np.where((start < confirmed) & (confirmed <= end), confirmed, start)
    usual = np.log(still_pregnant(cow, start) / still_pregnant(cow, end)).clip(0)
    return Rate(usual, {"level": Term(0 * rows.band, np.array([[0.5]]))})


def _not_calved(rows: Rows) -> Floats:
    """If she is pregnant to the service, the chance that she gets through the row without calving."""
    start = rows.band * BAND
    waits = [log_ndtr((GESTATION_DAYS - day) / _GESTATION_SPREAD) for day in (start, start + rows.length)]
    return np.where(rows.of_spell("how") != "calved", np.exp(waits[1] - waits[0]), 1.0)


def _could_hide(rows: Rows) -> Mask:
    """Only a pregnancy that had no time to end can still be unknown."""
    return rows.spells["how"].isin(("", "sold", "died")).to_numpy()[rows.spell] & (
        rows.of_spell("end") - rows.start < GESTATION_DAYS
    )


def _likelihood(rows: Rows, hazard: dict[str, Floats]) -> Floats:
    """exp(-hazards x days), times the hazard of the event that ends the row."""
    forced, death = (hazard[name].reshape(2, -1) for name in ("forced", "death"))
    sold = forced + np.outer([1, 0], hazard["planned"])
    likely = np.exp(-(sold + death) * rows.at_risk - np.outer([1, 0], hazard["returns"] * rows.length))
    likely *= np.where(rows.ending("sold"), sold, 1.0) * np.where(rows.ending("died"), death, 1.0)
    likely[1, rows.ending("bred", "unrecorded")] = 0.0
    likely[0, rows.ending("calved")] = 0.0
    return likely[[0, 1, 1]].T.copy()


def _counts(rows: Rows, hazard: dict[str, Floats], chances: Chances) -> dict[str, tuple[Floats, Floats]]:
    """The expected events and time at risk. An open cow's sale is shared between forced and planned."""
    is_open, seen = chances.settled[:, OPEN], rows.at_risk > 0
    state = np.append(is_open, 1 - is_open)
    open_days, all_days = is_open * rows.at_risk, state * np.tile(rows.at_risk, 2)
    planned = hazard["planned"] / (hazard["planned"] + hazard["forced"][: len(seen)])
    sold, died = (state * np.tile(rows.ending(kind) & seen, 2) for kind in ("sold", "died"))
    by_choice = sold[: len(seen)] * planned
    hidden = (rows.ending("unrecorded") & seen) + chances.conceived * rows.whole
    return {
        "returns": ((rows.ending("bred") & seen).astype(float), open_days),
        "unrecorded": (hidden, open_days),
        "planned": (by_choice, open_days),
        "forced": (sold - np.pad(by_choice, (0, len(seen))), all_days),
        "death": (died, all_days),
    }


def _pregnancies(
    rows: Rows, chances: Chances, confirmed: Floats, cow: Cow, loss: float
) -> dict[str, tuple[Floats, Floats]]:
    """Conceptions among services, and losses among the pregnancies that were confirmed.

    A pregnancy at a spell's end stands for 1 / S conceptions, if the share S of them lasts so long. Without checks
    a loss cannot be told from a service that failed and a heat that was missed, so then none is counted.
    """
    pregnant, services = chances.settled[:, SERVED], service_rows(rows)
    lasted = still_pregnant(cow, (rows.spells["end"] - rows.spells["start"]).to_numpy()) ** loss
    conceived = (pregnant[np.diff(rows.spell, append=len(lasted)) > 0] / lasted)[rows.spell[services]]
    before = np.roll(pregnant, 1) * (rows.band * BAND + rows.length >= confirmed) * rows.whole
    lost = np.where(before > 0, before - pregnant, 0.0).clip(0)
    counted = rows.whole[services].astype(float)
    return {"conception": (conceived * counted, counted), "loss": (lost, before - lost / 2)}
