"""One farm's sows reviewed: each one's retention pay-off, and the gilts that come in."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from herdsim.animals import CYCLE
from herdsim.farm.sows._outlook import GiltPrices, Worth
from herdsim.farm.sows._placing import Placed, place
from herdsim.herd import HerdSystem
from herdsim.mdp import Floats, InputError, Integers, Model
from herdsim.study import Study


@dataclass(frozen=True, eq=False)
class SowReview:
    farm: str
    study: Study
    sows: pd.DataFrame  # with their figures
    states: Integers  # the nearest to each sow
    places: int
    listed: int  # gilts
    offered: int | None  # gilts for sale in this batch; None is any number
    entering: int
    gilt_worth: float  # money, on average over the coming year
    dated: bool  # else the sows were judged one by one, at the long-run price
    phase: int = 0  # of the year in the books


def review_sows(farm: str, sows: pd.DataFrame, listed: int, places: int | None, study: Study) -> SowReview:
    model, plan = study.animal.model, study.decision_plan
    placed = place(sows, study.scenario.sow, model)
    nearest = placed.states[np.arange(len(sows)), placed.weights.argmax(axis=1)]
    deciding = placed.since == 0
    forced = deciding & (
        placed.spent(placed.litters, placed.failures) | (sows["word"] == "do not breed").to_numpy()
    )
    places = places or len(sows) + _losses(model, nearest)
    dated = bool((sows["status"] != "undated").mean() > 0.5)
    phase = _phase(study, sows["today"].max() if dated else np.nan)
    outlook = GiltPrices(plan.priced, plan.margin, phase)
    worth = (
        outlook.for_herd(_arrivals(placed, forced, places, model), places, listed)
        if dated
        else outlook.steady()
    )
    sale = _sale_prices(study.system.at(phase))
    figures = _figures(placed, worth, sale)
    offered = None if np.isinf(study.system.offers) else round(study.system.offers * places)
    entering = 0
    if dated:
        now, gilts = deciding & (placed.wait == 0), listed + (places if offered is None else offered)
        staying = np.where(forced, -np.inf, figures["staying"])[now]
        bar, entering = _in_whole_heads(staying, worth, places - len(sows), gilts)
        figures.loc[now, "rpo"] = figures["staying"][now] - bar
    goes = forced | (deciding & (figures["rpo"] < 0))
    market = _figures(placed, GiltPrices(study._market.priced, plan.margin, phase).steady(), sale)["rpo"]
    figures = figures.assign(
        rpo=np.where(goes, figures["rpo"].clip(upper=0), figures["rpo"].clip(lower=0)),
        action=np.select([goes, deciding], ["replace", "serve"], "keep"),
        market_rpo=market,
        next_rpo=figures["next_rpo"].mask(goes),
        return_rpo=figures["return_rpo"].mask(goes),
        failed_services=placed.failures,
        spent=placed.spent(placed.litters, placed.failures),
    )
    sows = pd.concat([sows.reset_index(drop=True), figures], axis=1)
    price = float(worth.prices[: study.system.periods_per_year].mean())
    return SowReview(farm, study, sows, nearest, places, listed, offered, entering, price, dated, phase)


def _phase(study: Study, today: float) -> int:
    """The period whose start is nearest to this ordinal day."""
    system = study.system
    if not system.seasons:
        return 0
    if np.isnan(today):
        raise InputError(
            f"{study.scenario.name} has seasons, and the records have no dates to tell the month"
        )
    share = (date.fromordinal(int(today)).timetuple().tm_yday - 1) / 365.25
    phases = len(system.phases)
    return (round(share * phases) - round((system.first_month - 1) * phases / 12)) % phases


def _losses(model: Model, states: Integers) -> int:
    """Records lack the sows that were lost of late. A herd that keeps its size has their places to fill."""
    lost = model.transitions @ np.isin(model.traits["status"], ("forced sale", "died"))
    return round(lost[model.first_pair[states]].sum())


def _arrivals(placed: Placed, forced: np.ndarray, places: int, model: Model) -> Floats:
    arrivals, weights = np.zeros((placed.wait.max() + 1, model.n_states)), placed.weights.clip(0)
    states = np.where(forced[:, None], 0, placed.states)
    np.add.at(arrivals, (placed.wait[:, None], states), weights / weights.sum(axis=1, keepdims=True))
    arrivals[0, 0] += places - len(forced)
    return arrivals


def _sale_prices(system: HerdSystem) -> Floats:
    """By litters had, as the model pays them."""
    model = system.stall.model
    return system.money[model.first_pair[:-1][model.traits["status"] == "sale"]]


def _figures(placed: Placed, worth: Worth, sale: Floats) -> pd.DataFrame:
    """RPO = staying - her sale - what a gilt would add to the empty place: now, and at her next two decisions."""

    def staying(
        litters: Integers, since: Integers | int, failures: Integers | int, period: Integers
    ) -> Floats:
        values = worth.staying[period[:, None], placed.stage(litters, since, failures)]
        return (placed.weights * values).sum(axis=1) - sale[np.minimum(litters, len(sale) - 1)]

    def later(litters: Integers, failures: Integers | int, period: Integers) -> Floats:
        rpo = staying(litters, 0, failures, period) - worth.gilt[period]
        return np.where(placed.spent(litters, failures), np.nan, rpo)

    now = staying(placed.litters, placed.since, placed.failures, placed.wait)
    returning = later(placed.litters, placed.failures + 1, placed.wait + 1)
    return pd.DataFrame(
        {
            "staying": now,
            "rpo": now - worth.gilt[placed.wait],
            "next_rpo": later(placed.litters + 1, 0, placed.wait + CYCLE - placed.since),
            "return_rpo": np.where(placed.since <= 2, returning, np.nan),
        }
    )


def _in_whole_heads(staying: Floats, worth: Worth, empty: int, gilts: int) -> tuple[float, int]:
    """What a sow must gain to stay, and the gilts that enter. None makes room for a gilt that is not there."""
    bar, paying = float(worth.gilt[0]), np.sort(staying[staying >= 0])
    vacant = empty + len(staying) - len(paying)
    if (spare := max(gilts - vacant, 0)) < len(paying):
        bar = min(bar, paying[spare])
    displaced = int((paying < bar).sum())
    return bar, vacant + displaced if displaced else min(gilts, vacant, round(worth.entering))
