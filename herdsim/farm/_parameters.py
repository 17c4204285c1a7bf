"""An estimate as a table of scenario keys, and what the records could not determine."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from herdsim.farm import _estimate
from herdsim.farm._estimate import GROUPS, LATER, PIVOT, VARIANCES, Estimate, Yields

Z_95 = 1.959964
ONLY_YIELDS = (
    "Test days say nothing on fertility, removals, feed, prices or what is known of a heifer at entry. "
    "Those keys, and the milk lost to pregnancy, are the starting scenario's."
)
DETERMINED = 0.7  # the standard error is below this share of the prior's
_FULL_LACTATION = 250  # days
Row = tuple[str, int | None, float, float, float, bool]


def parameter_table(found: Estimate) -> pd.DataFrame:
    return as_table([*_curves(found), *_later_parities(found), *_variances(found)])


def as_table(rows: list[Row]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["parameter", "parity", "value", "ci_low", "ci_high", "determined"])
    return table.astype({"parity": "Int64"})


def _curves(found: Estimate) -> Iterator[Row]:
    milk, to_log_a = found.curves.milk, np.array([1.0, -np.log(PIVOT), PIVOT])
    for group in range(GROUPS):
        own = slice(3 * group, 3 * group + 3)
        covariance = found.curves.covariance[own, own]
        errors = np.sqrt(np.diag(covariance))
        known = errors < DETERMINED * _estimate.OWN_PRIOR
        a, spread = milk.wood_a[group], np.exp(Z_95 * np.sqrt(to_log_a @ covariance @ to_log_a))
        yield "wood_a", group + 1, a, a / spread, a * spread, bool(known[:2].all())
        for at, name in ((1, "wood_b"), (2, "wood_c")):
            value, half = getattr(milk, name)[group], Z_95 * errors[at]
            yield name, group + 1, value, max(value - half, 0.0), value + half, bool(known[at])


def _later_parities(found: Estimate) -> Iterator[Row]:
    for parity, error in zip(LATER, np.sqrt(np.diag(found.curves.covariance))[3 * GROUPS :], strict=True):
        value, spread = found.curves.milk.parity_factor[parity - 1], np.exp(Z_95 * error)
        known = bool(error < DETERMINED * _estimate.LATER_PRIOR)
        yield "parity_factor", parity, value, value / spread, value * spread, known


def _variances(found: Estimate) -> Iterator[Row]:
    milk, errors = found.curves.milk, found.variance_errors
    ends = [
        _estimate.with_variances(milk, _estimate.unbounded(milk) + sign * Z_95 * errors)
        for sign in (0, -1, 1)
    ]
    for name, error in zip(VARIANCES, errors, strict=True):
        value, low, high = (getattr(end, name) for end in ends)
        yield name, None, value, low, high, bool(error < 0.5 * _estimate.VARIANCE_PRIOR)


def limits_of(table: pd.DataFrame, records: pd.DataFrame, yields: Yields) -> list[str]:
    """What a user should know before she trusts the fit."""
    lines, unknown = [], table[~table["determined"]]
    if len(unknown):
        names = [
            f"{name} (parity {', '.join(map(str, rows['parity']))})"
            if rows["parity"].notna().all()
            else str(name)
            for name, rows in unknown.groupby("parameter", sort=False)
        ]
        lines.append(f"The records do not determine {'; '.join(names)}. These lean on the starting scenario.")
    if not records["parity"].any():
        lines.append(
            "The records give no parity: all were taken for second lactations, and the other curves follow."
        )
    if records["days_pregnant"].isna().all():
        lines.append(
            "The records do not say who was pregnant. The curves allow for the usual share, "
            "but the passing spread takes up the rest and comes out a little high."
        )
    if yields.first.all():
        lines.append("No cow has two records, so lasting merit cannot be told from passing luck and noise.")
    elif not (np.isinf(yields.elapsed) & ~yields.first).any():
        lines.append(
            "No cow has records from two lactations, so lasting merit is hard to tell from slow luck."
        )
    if (last := np.quantile(yields.day, 0.99)) < _FULL_LACTATION:
        lines.append(
            f"Hardly a record lies beyond day {last:.0f}; from there on the curves are extrapolated."
        )
    for row in table[table["parameter"].isin(("wood_b", "wood_c")) & (table["value"] < 1e-12)].itertuples():
        lines.append(
            f"{row.parameter} of parity {row.parity} is held at 0: Wood's curve does not suit these records."
        )
    for row in table[table["parameter"].str.endswith("_cv") & (table["value"] > 0.4 - 1e-9)].itertuples():
        lines.append(f"{row.parameter} is held at its limit of 0.4; look for wrong values in the file.")
    return [*lines, ONLY_YIELDS]
