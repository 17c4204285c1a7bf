"""Each listed cow's yield, judged against her own herd by the filter."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from herdsim.animals import CONTENTS, MONTH, PASSING, PERMANENT, Cow, Milk
from herdsim.farm._estimate import Yields, fit_curves
from herdsim.farm._expected import recorded_pregnancy_factor
from herdsim.farm._genetic import KnownMerit, known_merit
from herdsim.farm._quality import Quality, Samples, judge_quality
from herdsim.mdp import Floats, InputError, Integers
from herdsim.records import LAST_DAY, Farm

TOO_FRESH = 15  # days in milk; before that, one day's yield in a list says too little
OLD_TEST = 75  # days; monthly testing with one test missed is still within it
_FURTHEST = 0.6  # a record further from the curve counts as this far: a sick day, or a missed milking
_SAME_TEST = 0.3  # kg
_FOR_CURVES = 10  # the fewest cows that can set the curves by which they are judged
_FOR_LEVEL = 3  # and the fewest that can set their level
_BETWEEN_HERDS = 0.25  # assumed spread of herds' levels around the scenario's
_SAMPLED = (*CONTENTS, "cell_count")
_DRIED = 300.0  # days in milk at a dry cow's last test, if the list does not count them


@dataclass(frozen=True, eq=False)
class Merit:
    """Means are shares of the herd's curve, and 0 for a cow without records."""

    milk: Milk | None  # with this herd's curves, if it has enough records
    permanent: Floats
    passing: Floats  # in the coming month
    records: Integers
    latest: Floats  # kg, if she is in milk and has a record in this lactation
    extreme: NDArray[np.bool_]  # her latest record
    old: NDArray[np.bool_]  # the same, if she is in milk
    notes: tuple[str, ...]
    quality: Quality = field(default_factory=Quality)
    known: KnownMerit | None = None  # from a genetic index


def judge(farm: Farm, cow: Cow) -> Merit:
    records, notes = _records(farm, cow)
    known = known_merit(farm, cow)
    merit, yields = (
        _judge_yields(farm, cow, records, notes, np.nan_to_num(known.cows)),
        Yields.of_list(records),
    )
    leads = records.assign(lead=yields.kg / yields.expected(merit.milk or cow.milk) - 1)
    quality = judge_quality(_samples(farm), farm.cows, cow, leads, merit.permanent)
    return replace(merit, quality=quality, known=known, notes=(*merit.notes, *quality.notes, *known.notes))


def _judge_yields(farm: Farm, cow: Cow, records: pd.DataFrame, notes: list[str], prior: Floats) -> Merit:
    """`prior` is each cow's lasting merit before any record. The filter learns what she gives beyond it."""
    count = len(farm.cows)
    if records.empty:
        note = (
            "There is no milk record: every cow is taken to yield as the scenario's average cow does. "
            "If the file has a day's yields, name them with --column milk=HEADER; or add test days with --records."
        )
        zeros = np.zeros(count)
        return Merit(None, prior, zeros, zeros.astype(int), zeros + np.nan, zeros > 0, zeros > 0, (note,))
    own, note = _own_yields(records[records["day"] <= LAST_DAY], cow.milk)
    # A last record without a value makes the filter look ahead to the middle of the coming month.
    latest = records.groupby("cow").last().reindex(range(count))
    latest = latest.where(latest["parity"] == farm.cows["parity"])
    day = np.fmax(farm.cows["days_in_milk"], latest["day"]).fillna(LAST_DAY) + MONTH / 2
    ahead = pd.DataFrame({"cow": range(count), "parity": farm.cows["parity"], "day": day, "pregnancy": 1.0})
    yields = Yields.of_list(pd.concat([records, ahead]).sort_values(["cow", "parity", "day"], kind="stable"))
    deviation = yields.kg / yields.expected(own or cow.milk) - 1
    last = np.flatnonzero(np.isnan(deviation))
    beyond = deviation.clip(-_FURTHEST, _FURTHEST) - prior[yields.cow]
    means = yields.filtered(own or cow.milk, beyond).mean[last, :, 0]
    counts, extreme = np.bincount(records["cow"], minlength=count), abs(deviation[last - 1]) > _FURTHEST
    kg = latest["kg"].mask(farm.cows["dry"]).to_numpy()
    old = ((farm.cows["days_in_milk"] - latest["day"] > OLD_TEST) & ~farm.cows["dry"]).to_numpy()
    return Merit(
        own, prior + means[:, PERMANENT], means[:, PASSING], counts, kg, extreme, old, (*notes, note)
    )


def _own_yields(records: pd.DataFrame, milk: Milk) -> tuple[Milk | None, str]:
    """The herd's curves. If its records spread more than the scenario's, the excess is not taken for lasting merit."""
    if (cows := records["cow"].nunique()) < _FOR_LEVEL:
        return None, (
            f"Fewer than {_FOR_LEVEL} cows have milk, so yields are judged against the scenario's curves. "
            "If this herd gives more or less, say so, as in --set cow.milk.herd_level=0.8."
        )
    yields = Yields.of_list(records)
    if cows < _FOR_CURVES:
        return _own_level(yields, milk)
    own = fit_curves(yields, milk).milk
    expected = yields.expected(own)
    note = f"Yields are judged against this herd's own curves, at {expected.sum() / yields.expected(milk).sum():.0%}"
    note += " of the scenario's."
    seen = np.mean((yields.kg / expected - 1).clip(-_FURTHEST, _FURTHEST) ** 2)
    lasting, fleeting = milk.permanent_cv**2, milk.passing_cv**2 + milk.noise_cv**2
    if fleeting and seen > (lasting + fleeting) * (1 + 2 * np.sqrt(2 / cows)):  # two standard errors
        wider = float(np.sqrt((seen - lasting) / fleeting))
        own = own.model_copy(
            update={name: min(wider * getattr(milk, name), 0.4) for name in ("passing_cv", "noise_cv")}
        )
        note += (
            f" They spread by {np.sqrt(seen):.0%} against its {np.sqrt(lasting + fleeting):.0%}; "
            "the excess counts as passing luck."
        )
    return own, note


def _own_level(yields: Yields, milk: Milk) -> tuple[Milk, str]:
    """The scenario's curves, moved towards the middle cow: the more cows, the further."""
    ratios = pd.Series(yields.kg / yields.expected(milk)).groupby(yields.cow).mean()
    error = (milk.permanent_cv**2 + milk.passing_cv**2 + milk.noise_cv**2) / len(ratios)
    level = ratios.median() ** (_BETWEEN_HERDS**2 / (_BETWEEN_HERDS**2 + error))
    note = (
        f"Only {len(ratios)} cows have milk. They are taken for the whole herd, and judged against "
        f"the scenario's curves at {level:.0%}. If the herd has more cows, list them all."
    )
    return milk.model_copy(update={"herd_level": min(level * milk.herd_level, 5.0)}), note


def _records(farm: Farm, cow: Cow) -> tuple[pd.DataFrame, list[str]]:
    """The list's own yields, and the history that belongs to its cows, in order."""
    cows, notes = farm.cows, []
    records = pd.DataFrame(
        {"cow": cows.index, "parity": cows["parity"], "day": cows["milk_day"], "kg": cows["milk"]}
    )
    records = records[(records["day"] >= TOO_FRESH) & records["kg"].notna()]
    if farm.history is not None:
        history = _history(farm)
        notes.append(
            f"{len(history):,} test days were found for {history['cow'].nunique():,} of the {len(cows):,} cows."
        )
        latest = history.groupby("cow").last().reindex(records["cow"]).set_axis(records.index)
        repeats = (abs(latest["kg"] - records["kg"]) < _SAME_TEST) | (abs(latest["day"] - records["day"]) < 1)
        records = pd.concat([history, records[~(repeats & (latest["parity"] == records["parity"]))]])
    records = records.sort_values(["cow", "parity", "day"], kind="stable").astype({"parity": int})
    own, parity, day = cows.iloc[records["cow"]], records["parity"].to_numpy(), records["day"].to_numpy()
    carried = np.where(own["status"] == "pregnant", own["days_carried"] - own["days_in_milk"] + day, 0.0)
    known = (parity == own["parity"]) & (own["status"] != "unknown")
    carried = np.where(known, carried, records.get("carried", np.nan))
    return records.assign(pregnancy=recorded_pregnancy_factor(cow, parity, day, carried)), notes


def _samples(farm: Farm) -> Samples:
    """A list's sample is from her latest test, which the history may have too. A dry cow's is from late lactation."""
    cows, found = farm.cows, {}
    history = None if farm.history is None else _history(farm)
    day = (
        cows["milk_day"]
        .fillna(cows["days_in_milk"])
        .mask(lambda day: cows["dry"] & ~(day > TOO_FRESH), _DRIED)
    )
    for name in _SAMPLED:
        own = pd.DataFrame(
            {"cow": cows.index, "parity": cows["parity"], "day": day, "value": cows.get(name, np.nan)}
        )
        own = own[own["day"] >= TOO_FRESH].dropna()
        if history is not None and name in history:
            earlier = history.assign(value=history[name])[list(own)].dropna()
            latest = earlier.groupby("cow").last().reindex(own["cow"]).set_axis(own.index)
            later = (own["parity"] != latest["parity"]) | (own["day"] >= latest["day"] + 1)
            own = pd.concat([earlier, own[later & ~np.isclose(latest["value"], own["value"], rtol=0.01)]])
        if len(own):
            found[name] = own.sort_values(["cow", "parity", "day"], kind="stable").astype({"parity": int})
    return found


def _history(farm: Farm) -> pd.DataFrame:
    assert farm.history is not None
    listed = farm.cows.drop_duplicates("id", keep=False)
    history = farm.history[farm.history["id"].isin(listed["id"])]
    if history.empty:
        raise InputError(
            f"{farm.readings[-1].file}: none of its IDs, such as {farm.history['id'].iloc[0]!r}, is in the list of "
            f"cows, which has such as {farm.cows['id'].iloc[0]!r}"
        )
    if (history.groupby("id")["herd"].nunique() > 1).any():  # barn numbers recur from herd to herd
        history = history[history["herd"] == history.groupby("herd")["id"].nunique().idxmax()]
    own = listed.iloc[pd.Index(listed["id"]).get_indexer(history["id"])]
    parity, day, today = (
        history["parity"].to_numpy(),
        history["days_in_milk"].to_numpy(),
        own["days_in_milk"].to_numpy(),
    )
    if not parity.any():  # count back from her present lactation
        latest = history.groupby("cow")[["lactation", "days_in_milk"]].transform("last").to_numpy()
        parity = (
            own["parity"].to_numpy()
            - (latest[:, 0] - history["lactation"].to_numpy())
            - (latest[:, 1] > today + 1)
        )
    # Anything else is from after the list, or from an earlier cow with the same number.
    hers = (parity > 0) & (
        (parity < own["parity"].to_numpy()) | ((parity == own["parity"].to_numpy()) & ~(day > today + 1))
    )
    # The curves end at LAST_DAY. A later test shows what she gives now, but misjudges a lactation that is over.
    hers &= (day <= LAST_DAY) | (parity == own["parity"].to_numpy())
    kg, carried = history[["milk", "days_pregnant"]].to_numpy().T
    sampled = {name: history[name].to_numpy() for name in _SAMPLED if name in history}
    return pd.DataFrame(
        {"cow": own.index, "parity": parity, "day": day, "kg": kg, "carried": carried} | sampled
    )[hers]


@dataclass(frozen=True, eq=False)
class Response:
    """How each cow would be judged if her latest yield were usual * (1 + d). The filter is linear in d."""

    usual: Floats  # kg a day; NaN if she is too fresh for a yield to count
    at_usual: Floats  # cows x (permanent, passing)
    per_unit: Floats  # of d
    furthest: float = _FURTHEST  # a larger d counts as this


def response(farm: Farm, cow: Cow) -> Response:
    """`cow` has the herd's own curves. A cow without a yield in the list is taken to be tested today."""
    cows, count = farm.cows, len(farm.cows)
    untested = cows["milk"].isna()
    day = cows["milk_day"].mask(untested, cows["days_in_milk"])
    records, _ = _records(replace(farm, cows=cows.assign(milk=cows["milk"].fillna(1.0), milk_day=day)), cow)
    latest = records.groupby("cow").last().reindex(range(count))
    latest = latest.where(latest["parity"] == cows["parity"])
    day = np.fmax(cows["days_in_milk"], latest["day"]).fillna(LAST_DAY) + MONTH / 2
    ahead = pd.DataFrame({"cow": range(count), "parity": cows["parity"], "day": day, "pregnancy": 1.0})
    yields = Yields.of_list(pd.concat([records, ahead]).sort_values(["cow", "parity", "day"], kind="stable"))
    expected = yields.expected(cow.milk)
    deviation = (yields.kg / expected - 1).clip(-_FURTHEST, _FURTHEST)
    last, tested = np.flatnonzero(np.isnan(deviation)), latest["day"].notna().to_numpy()
    means, prior = [], np.nan_to_num(known_merit(farm, cow).cows)
    for d in (0.0, 1.0):
        deviation[last[tested] - 1] = d
        beyond = yields.filtered(cow.milk, deviation - prior[yields.cow]).mean[last, :, 0]
        means.append(np.column_stack([prior + beyond[:, PERMANENT], beyond[:, PASSING]]))
    return Response(np.where(tested, expected[last - 1], np.nan), means[0], means[1] - means[0])
