"""From the hazards to the keys of death and forced sale, and to the farm's practice of selling and breeding."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from herdsim.animals import GESTATION, MONTH, Cow, by_parity, conception
from herdsim.farm._expected import mix_fertility
from herdsim.farm.events._breeding import Conceptions
from herdsim.farm.events._found import Found, with_season
from herdsim.farm.events._hazards import FRESH, LATER, PREGNANT, USUAL_SALES, Hazards
from herdsim.farm.events._lifetime import Lifetime
from herdsim.farm.events._rates import Rate, Term
from herdsim.farm.events._spells import BAND, BANDS, CLASSES, Rows
from herdsim.mdp import Floats
from herdsim.records import GESTATION_DAYS

_MOST_RISK = 45.0  # % per 30 days, as a scenario allows
_USUAL_IF_POOR, _IF_POOR_PRIOR = 1.25, 0.2  # assumed factor for 10% less milk, and the spread of its log
_OWN_PARITY = 0.3  # the spread of a parity's log rate of sale about the herd's
_EFFORTS = (0.7, 1.0, 1.2, 1.5)  # that are tried; no more or less is taken
_LACTATIONS = 20  # the weight of the hazards' own share of exits
_UNFINISHED = 0.1  # of the lactations; the most whose end may be left unseen
_YIELDS = np.linspace(-0.4, 0.4, 41)  # deviations from the herd's curve


def fit_removal(found: Found, hazards: Hazards, cow: Cow) -> None:
    rows, removal = hazards.rows, cow.removal
    for name, plain, counts in (
        ("death", hazards.death, hazards.counts["death"]),
        ("forced_sale", hazards.forced, hazards.counts["forced"]),
    ):
        rate, season = with_season(plain, counts, np.tile(rows.month, 2), getattr(found.seasons, name))
        parity, stage = rate.factors("parity")[:4], rate.factors("stage")
        if season is not None:
            parity, season = parity * season.mean(), season / season.mean()
        found.season(name, season)
        fresh = np.where(np.array(removal.open_months) <= 1, stage[FRESH], stage[LATER])
        for status, factor in (("open", fresh), ("pregnant", stage[PREGNANT])):
            table = getattr(removal, f"{status}_{name}")
            own = [
                np.multiply(by_parity(table, at), parity[min(at, 4) - 1] * factor) for at in _parities(table)
            ]
            found.set(f"cow.removal.{status}_{name}", np.minimum(own, _MOST_RISK))
    days = hazards.counts["death"][1]
    shares = np.array([rate.mean(days) for rate in (hazards.death, hazards.forced)])
    errors = np.array([rate.errors(days)[0] for rate in (hazards.death, hazards.forced)])
    found.set("uncertainty.removal_error", min(np.linalg.norm(shares * errors) / shares.sum(), 1))


def _parities(table: list[list[float]]) -> range:
    return range(1, max(len(table), 4) + 1)


def fit_exit_rates(found: Found, hazards: Hazards, life: Lifetime) -> None:
    """Per cow-year in the fitted herd. The error of forced and planned sales together is that of their count."""
    rows, days = hazards.rows, hazards.counts["death"][1]
    for at, (sales, deaths) in enumerate(life.by_parity()):
        own = rows.group == at
        sold = (rows.ending("sold") & own & (rows.at_risk > 0)).sum()
        prior = float(np.linalg.norm(hazards.planned.terms["parity"].loadings[at]))
        # They tell of the level, though not of this parity's own factor.
        others = rows.ending("sold").sum() - sold
        error = (sold + 1 / (1 / (others + prior**-2) + _OWN_PARITY**2)) ** -0.5
        found.rate("sale_rate", sales, (error, prior), at + 1)
        found.rate("death_rate", deaths, hazards.death.errors(days * np.tile(own, 2)), at + 1)


def fit_practice(found: Found, hazards: Hazards, conceptions: Conceptions, cow: Cow, effort: float) -> None:
    """`cow` has the fitted keys of breeding. A review stands for the half month on either side of it.

    `effort` multiplies the hazard of conceiving; see `settle_practice`.
    With the hazards S of a planned sale and K of conceiving, each summed over that month:

        sold = S / (S + K) (1 - exp(-S - K))        conceives, if not sold = K / (S + K) (1 - exp(-S - K)) / (1 - sold)
    """
    reviews, edges = np.arange(cow.grid.months + 1) - 0.5, np.arange(BANDS + 1) * BAND

    def by_month(daily: Floats, shift: float = 0.0) -> Floats:
        return np.diff(np.interp(reviews * MONTH - shift, edges, np.append(0, np.cumsum(daily) * BAND)))

    # The model's gestation is shorter, so its cows conceive that much later, and calve when the farm's did.
    conceiving = by_month(effort * conceptions.hazard, GESTATION_DAYS - GESTATION * MONTH)
    in_season = conceptions.in_season[: len(conceiving)]
    parity = hazards.planned.factors("parity")[:4]
    selling = np.outer(parity, by_month(USUAL_SALES * hazards.planned.factors("stage")))
    either = np.maximum(selling + conceiving * in_season, 1e-12)
    sold = selling * -np.expm1(-either) / either
    stays = (-np.expm1(-either) / either / (1 - sold)).mean(axis=0)  # a cow that is sold had her chances too
    wanted = conceiving * stays * _nonlinear(conceiving, in_season)
    found.set("cow.practice.sold", np.round(sold, 4))
    found.set("cow.practice.served", np.round(_served(wanted, hazards, cow), 3))
    found.settings["cow.practice.fitted"] = True


def settle_practice(rows: Rows, life_at: Callable[[float], Lifetime]) -> Lifetime:
    """Each hazard was smoothed, and shrunk towards the scenario, and their errors add up over a lactation.

    So the effort of breeding is set last, for as many lactations to end in an exit as did on the farm.
    """

    def share(life: Lifetime) -> float:
        return life.exits / life.per_cow_year("calvings")

    life, (seen, ended) = life_at(1.0), _exit_share(rows)
    if not ended:
        return life
    tried = np.array(_EFFORTS)
    shares = np.array([share(life) if each == 1 else share(life_at(each)) for each in tried])
    wanted = share(life) + ended / (ended + _LACTATIONS) * (seen - share(life))
    # Where the shares do not move with the effort, it stays at 1.
    return life_at(float(np.interp(-wanted, 1e-6 * (tried - 1) - shares, tried)))


def _exit_share(rows: Rows) -> tuple[float, int]:
    """Of the lactations, and the number that ended; 0 if the log is too short to show nearly all of their ends.

    It is Aalen and Johansen's estimate, from hazards that are constant within a month of lactation.
    """
    month, seen = rows.stage // 2, rows.at_risk > 0
    days = np.maximum(np.bincount(month, rows.at_risk), MONTH)
    exits, calvings = (
        np.bincount(month, rows.ending(*how) & seen) for how in (("sold", "died"), ("calved",))
    )
    going_on = np.exp(-np.cumsum((exits + calvings) / days * MONTH))
    if going_on[-1] > _UNFINISHED:
        return 0.0, 0
    share = -np.diff(going_on, prepend=1) @ (exits / np.maximum(exits + calvings, 1)) + going_on[-1] / 2
    return float(share), int(exits.sum() + calvings.sum())


def _nonlinear(hazard: Floats, share: Floats) -> Floats:
    """From the mean month of the year to the best: a chance rises less than its hazard."""
    hazard = np.maximum(hazard, 1e-9)
    return np.expm1(-hazard) * share / np.expm1(-hazard * share)


def _served(wanted: Floats, hazards: Hazards, cow: Cow) -> Floats:
    """The shares that give these chances of conceiving. What a month cannot give is made up in the next ones."""
    shares = hazards.counts["returns"][1] @ CLASSES[hazards.rows.group] + 1
    served, owed, fertility = np.zeros(len(wanted)), 0.0, np.array([mix_fertility(cow)])
    for month, chance in enumerate(wanted):
        each = [conception(cow.breeding, parity, month, fertility)[0][0] for parity in range(1, 5)]
        most, due = np.average(each, weights=shares), 1 - (1 - min(chance, 0.99)) * (1 - owed)
        served[month] = min(due / most, 1.0) if most else 0.0
        owed = 1 - (1 - due) / (1 - min(served[month] * most, due))
    return served


def fit_selection(found: Found, hazards: Hazards, tests: pd.DataFrame | None) -> None:
    """How much likelier a poor cow is sold. `tests` have lactation, day and her `deviation` as then known."""
    rows, (sales, days) = hazards.rows, hazards.counts["planned"]
    deviation = np.full(len(sales), np.nan)
    if tests is not None and len(tests):
        when = pd.DataFrame({"lactation": rows.of_spell("lactation"), "day": rows.start}).reset_index()
        known = pd.merge_asof(when.sort_values("day"), tests.sort_values("day"), on="day", by="lactation")
        deviation[known["index"]] = known["deviation"]
    judged = ~np.isnan(deviation)
    step = np.abs(np.nan_to_num(deviation)[:, None] - _YIELDS).argmin(axis=1)
    terms = {
        "parity": hazards.planned.terms["parity"],
        "stage": hazards.planned.terms["stage"],
        "yield": Term(step, -10 * _IF_POOR_PRIOR * _YIELDS[:, None]),
    }
    rate = Rate(hazards.planned.usual * _USUAL_IF_POOR ** (-10 * _YIELDS[step]), terms)
    rate.fit(sales * judged, days * judged)
    factor = float(np.clip(_USUAL_IF_POOR * np.exp(_IF_POOR_PRIOR * rate.z[-1]), 0.1, 10))
    found.rate("sold_if_poor", factor, (_IF_POOR_PRIOR * np.sqrt(rate.covariance[-1, -1]), _IF_POOR_PRIOR))
    found.set("cow.practice.sold_if_poor", factor)
