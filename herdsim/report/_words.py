"""What a comparison found, in plain words. The terminal and the report both say it."""

import math

import pandas as pd

from herdsim.report._results import Results
from herdsim.scenario import RULES_OF_THUMB, SINGLE_COMPONENT

_NEGLIGIBLE = 0.005  # money per stall-year
MEANINGS = {
    "as-practised": "breeds and sells as the farm did in its records, by parity, stage and yield",
    "farmer-rule": "a rule of thumb with fixed limits for selling",
    "full-barn": "a rule of thumb: each replacement takes a vacant stall, or that of the poorest unbred animal",
    "single": "the single-animal optimum at market prices, whether or not a replacement is there",
    "single-waiting": "the single-animal optimum, but an animal leaves only for a replacement or a better empty stall",
    "single-per-output": "the most revenue per unit of what is limited, at the best constant herd size",
    "shadow-price": "the single-animal optimum, with each scarce thing priced so that demand meets supply on average",
    "single-ranked": "each replacement displaces the animal that the single-animal model ranks lowest, at tuned prices",
    "multi": "looks at the whole herd, with the better of the corrections fitted by the two methods",
    "multi-ben-ari-gal": "looks at the whole herd, with a correction fitted by simulated linear equations",
}
STEPS = {
    "rule": "the best rule of thumb",
    "ranking": "ranking by the single-animal model",
    "tuned prices": "tuning its prices",
    "fitted correction": "looking at the whole herd",
    "left to the bound": "left to the bound",
}
RIVALS = {"single-component policy": SINGLE_COMPONENT, "rule of thumb": RULES_OF_THUMB}


def meaning(results: Results, policy: str) -> str:
    """Of a user's animal it is not known whether she is bred."""
    return MEANINGS[policy].replace(" unbred", "") if results.scenario.species == "own" else MEANINGS[policy]


def money(amount: float, currency: str, decimals: int | None = None) -> str:
    if decimals is None:
        decimals = 0 if abs(amount) >= 100 else 2 if abs(amount) >= 0.995 or not amount else 3
    sign, number = "-" if round(amount, decimals) < 0 else "", f"{abs(amount):,.{decimals}f}"
    return f"{sign}{currency}{number}" if len(currency) <= 1 else f"{sign}{number} {currency}"


def with_interval(mean: float, high: float) -> str:
    """`mean ± half width`, to the second digit of the half width."""
    if math.isnan(mean):
        return "-"
    half = high - mean
    decimals = (
        0
        if half < 1e-9 and mean == round(mean)
        else min(max(1 - math.floor(math.log10(max(half, 1e-9))), 0), 4)
    )
    decimals = min(decimals, 1) if abs(mean) >= 100 else decimals
    return f"{mean + 0.0:,.{decimals}f} ± {half:,.{decimals}f}"


def verdict(results: Results) -> list[str]:
    """What `multi` gains over the strongest rivals and from where; then which policy wins, and what is left to win."""
    currency, ranked = results._words.currency, results.summary.sort_values("net_revenue", ascending=False)
    best, rivals = _winner(results, ranked), _best_rivals(results, ranked)
    lines = [_against(results, rival, kind) for kind, rival in rivals.items()] + _from_where(results)
    lines += _over_practice(results, best["policy"])
    rows = results.differences[results.differences["policy"] == best["policy"]].sort_values("difference")
    level = rows["baseline"][rows["ci_low"] <= _NEGLIGIBLE].tolist()
    decimals = 1 if abs(best["net_revenue"]) >= 100 else 2
    interval = f"95% interval {best['ci_low']:,.{decimals}f} to {best['ci_high']:,.{decimals}f}"
    lines.append(
        f"{best['policy']} earns {money(best['net_revenue'], currency)} per stall and year ({interval})."
    )
    if level:
        lines[-1] += f" {_listed(level)} cannot be told from it."
    elif len(rows):
        lines[-1] += " That is more than any other policy."
    said = ["as-practised", *(rivals.values() if best["policy"] == "multi" else ())]
    beaten = [
        f"{row.baseline} by {money(row.difference, currency)} ({row.ci_low:,.2f} to {row.ci_high:,.2f})"
        for row in rows.itertuples()
        if row.ci_low > _NEGLIGIBLE and row.baseline not in said
    ]
    if beaten:
        lines.append(f"It beats {_listed(beaten)}.")
    if not results._run.processes:
        gap = max(results.bound - best["net_revenue"], 0.0)
        share = f" ({gap / results.bound:.2%})" if results.bound > 0 else ""
        lines.append(
            f"No policy can earn more than {money(results.bound, currency)}, "
            f"so at most {money(round(gap, 2), currency)}{share} is left to win."
        )
    return lines


def on_turnover(results: Results) -> str:
    """What replacing about a fifth fewer would cost."""
    if not results._turnover.is_quick:
        return "This model is large, so revenue was not solved at other rates. In Python, plot_turnover() does that."
    table = results._turnover.table
    best, _, _ = table[table["entry_fee"] == 0].iloc[0]
    said = f"The upper bound replaces {best:.1%} a year."
    if (fewer := table[table["replacement_rate"] < best]).empty:
        return f"{said} That follows from the supply and the forced exits: no dearer replacement lowered it."
    rate, bound, _ = fewer.loc[(fewer["replacement_rate"] - 0.8 * best).abs().idxmin()]
    loss = results.bound - bound
    share = f" ({loss / results.bound:.1%})" if results.bound > 0 else ""
    return (
        f"{said} Replacing {rate:.1%} instead costs it {money(loss, results._words.currency)}{share} per stall and "
        "year, if the right animals go. Each point of the line is solved exactly. How far a policy lies below the "
        "line is what it loses by its choice of animals, and by bad luck. Those far below are left out."
    )


def _best_rivals(results: Results, ranked: pd.DataFrame) -> dict[str, str]:
    """The best of each kind, if `multi` is there to be held against it."""
    ours = [name for name in ranked["policy"] if name in results._built_in]
    found = {kind: [name for name in ours if name in names] for kind, names in RIVALS.items()}
    return {kind: names[0] for kind, names in found.items() if names and "multi" in ours}


def _against(results: Results, rival: str, kind: str) -> str:
    row = results.differences.set_index(["policy", "baseline"]).loc["multi", rival]
    currency, stalls = results._words.currency, results.scenario.herd.stalls
    # Without its strongest member, the best of a kind is a straw man.
    missing = (
        "" if (strongest := RIVALS[kind][-1]) in results._built_in else f" compared ({strongest} was not)"
    )
    who, interval = f"{rival}, the best {kind}{missing}", f"{row['ci_low']:z,.2f} to {row['ci_high']:z,.2f}"
    if row["ci_low"] <= _NEGLIGIBLE and row["ci_high"] >= -_NEGLIGIBLE:
        span = f"{money(row['ci_low'], currency)} to {money(row['ci_high'], currency)}"
        return f"multi cannot be told from {who}: it gains {span} per stall and year."
    gain, (verb, over) = (
        abs(row["difference"]),
        ("gains", "over") if row["difference"] > 0 else ("loses", "to"),
    )
    return (
        f"multi {verb} {money(gain, currency)} per stall and year ({interval}) {over} {who}: "
        f"{money(gain * stalls, currency, 0)} a year for the {counted(stalls, 'stall')}."
    )


def _over_practice(results: Results, best: str) -> list[str]:
    if "as-practised" not in results._built_in or best == "as-practised":
        return []
    row = results.differences.set_index(["policy", "baseline"]).loc[best, "as-practised"]
    return [
        f"{best} gains {money(row['difference'], results._words.currency)} per stall and year "
        f"({row['ci_low']:z,.2f} to {row['ci_high']:z,.2f}) over as-practised, the farm's own way. Expect less in "
        "practice: the farm may have had reasons to sell a cow, or not to breed her, that are not in its records."
    ]


def _from_where(results: Results) -> list[str]:
    if results.steps.empty:
        return []
    rule, *later = results.steps.itertuples()
    parts = [f"{STEPS[row.step]} {signed(row.gain, row.ci_high)}" for row in later]
    return [f"In steps from {rule.policy}'s {money(rule.gain, results._words.currency)}: {'; '.join(parts)}."]


def signed(mean: float, high: float) -> str:
    decimals = 1 if max(abs(mean), high - mean) >= 1 else 3
    return f"{mean:+z,.{decimals}f} ± {high - mean:,.{decimals}f}"


def _winner(results: Results, ranked: pd.DataFrame) -> pd.Series:
    """The first in the table among those that no other policy beats beyond doubt, with `multi` ahead of the rest."""
    beaten = set(results.differences["policy"][results.differences["ci_high"] < -_NEGLIGIBLE])
    unbeaten = ranked[~ranked["policy"].isin(beaten)]
    return unbeaten.sort_values("policy", key=lambda names: names != "multi", kind="stable").iloc[0]


def _listed(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def prices(results: Results) -> list[str]:
    lines = []
    for row in results.shadow_prices.itertuples():
        worth = money(row.shadow_price, results._words.currency)
        what = row.quantity if row.Index == 0 else f"{row.unit} of {row.restraint}"
        idle = ": that limit does not bind on average" if row.Index and not row.shadow_price else ""
        lines.append(f"One more {what} is worth {worth} to the upper bound{idle}.")
    return [*lines, "The bound knows no bad luck. `herdsim what-if` finds the worth to the simulated herd."]


def counted(number: int, unit: str) -> str:
    return f"{number:,} {unit}{'s' * (number != 1)}"


def method(results: Results) -> str:
    keys, run = results.scenario.simulation, results._run
    start = f"after {counted(keys.warm_up_years, 'year')} of warm-up" if run.warm_up else "with no warm-up"
    return (
        f"{keys.replications:,} herds of {counted(results.scenario.herd.stalls, 'stall')}, "
        f"{counted(keys.years, 'year')} {start}, seed {results.seed}"
    )
