"""A fit to litters as a table with intervals, and what the records could not determine."""

import numpy as np
import pandas as pd

from herdsim.farm._parameters import Z_95
from herdsim.farm.sows._estimate import NAMES, PRIOR_SD, Estimate, natural, only_survivors

_DETERMINED = 0.5  # the standard error is below this share of the prior's
_ENOUGH = 10  # litters, for a parity's mean to rest on records
_SETTLED = 130  # days after which a service's outcome is known


def parameter_table(found: Estimate, parities: int) -> pd.DataFrame:
    """The keys of `sow.litter`, the trend, and the mean litter of each parity. What was held has no interval."""
    covariance, each = found.covariance(), np.arange(1.0, parities + 1)
    errors, x = np.sqrt(np.diag(covariance)), found.x
    known = (errors < _DETERMINED * PRIOR_SD) & (errors > 0)
    if not found.litters["sow"].duplicated().any():
        known[NAMES.index("permanent_sd") :] = False  # only their sum shows

    def derived(at: np.ndarray) -> np.ndarray:
        return np.append(found.level(at), found.means(at, each))

    # The delta method, plus the error of the farms' levels when all else is given.
    slopes, values = found.slopes(derived, x), derived(x)
    variance = np.einsum("ia,ij,ja->a", slopes, covariance, slopes)
    half = Z_95 * np.sqrt(variance + found.shares**2 @ found.evaluated(x).farm_variances)
    ends = np.column_stack([values, values - half, values + half])
    rows: list[tuple[object, ...]] = [("level", None, *ends[0], bool(known[:2].all()))]
    for at, name in enumerate(NAMES):
        if at in found.free:
            rows.append(
                (
                    name,
                    None,
                    *(natural(name, x[at] + way * Z_95 * errors[at]) for way in (0, -1, 1)),
                    known[at],
                )
            )
        elif name != "trend":
            rows.append((name, None, getattr(found.start, name), np.nan, np.nan, False))
    counts = np.bincount(found.litters["parity"], minlength=parities + 1)
    rows += [("born_alive", at, *ends[at], counts[at] >= _ENOUGH) for at in range(1, parities + 1)]
    table = pd.DataFrame(rows, columns=["parameter", "parity", "value", "ci_low", "ci_high", "determined"])
    return table.astype({"parity": "Int64", "determined": bool})


def limits_of(table: pd.DataFrame, found: Estimate, rows: pd.DataFrame) -> list[str]:
    """What a user should know before she trusts the fit."""
    litters, lines = found.litters, []
    unknown = table[~table["determined"] & table["ci_low"].notna()]
    if names := list(unknown["parameter"][unknown["parity"].isna()]):
        lines.append(f"The records do not determine {', '.join(names)}. These lean on the starting scenario.")
    if parities := list(unknown["parity"].dropna()):
        lines.append(
            f"Under {_ENOUGH} litters are of parity {', '.join(map(str, parities))}; there the curve is extrapolated."
        )
    most = litters.groupby("sow").size().max()
    if most == 1:
        lines.append("No sow has two litters, so lasting merit cannot be told from luck.")
    elif NAMES.index("passing_sd") not in found.free:
        why = "No sow has three litters to show" if most == 2 else "The records do not prove"
        lines.append(
            f"{why} that a sow's lead fades: passing_sd and autocorrelation are the starting scenario's."
        )
    if (late := (litters.groupby("sow")["parity"].min() > 1).mean()) > 0.25:
        lines.append(
            f"{late:.0%} of the sows come into the records after their first litter. The fit allows for culling on "
            "litters that it sees; if they were culled on earlier ones, late parities come out a little high."
        )
    if only_survivors(litters):
        lines.append(
            "Warning: the early litters are all of sows that lasted, so the file seems to lack those that left. The "
            "fit cannot allow for culling that it does not see: litters come out high, and permanent_sd low."
        )
    if NAMES.index("trend") in found.free:
        lines.append(
            f"Litters change by {found.trend:+.2f} piglets a year. The curve is that at the end of the records."
        )
    return [*lines, *_on_fertility(rows)]


def _on_fertility(rows: pd.DataFrame) -> list[str]:
    last = rows[["served", "farrowed"]].max(axis=1).groupby(rows["herd"]).transform("max")
    settled = rows["litter"][rows["served"] < last - _SETTLED]
    lines = [
        "Fertility, removals, the share weaned, feed and prices are not fitted: they are the starting scenario's."
    ]
    if not settled.all():
        lines.append(
            f"Of {len(settled):,} services old enough to tell, {settled.mean():.0%} led to a litter; "
            "set sow.breeding.farrowing_rate if the file holds every return."
        )
    return lines
