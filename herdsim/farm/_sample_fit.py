"""A farm's own contents and cell counts, from its test days.

As for yields, generalised least squares for the curves takes turns with the likelihood of the variances, and a
weak prior leaves at the scenario's values whatever the records cannot determine.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from herdsim.animals import CONTENTS, MONTH, PASSING, Cow, along_curve
from herdsim.farm._estimate import VARIANCE_PRIOR, Yields, fit_variances
from herdsim.farm._parameters import DETERMINED, Z_95, Row, as_table
from herdsim.farm._samples import PARITIES, Cells, Content, Sampled, Taken, changed_keys, hats
from herdsim.mdp import ConvergenceError, Floats

_FEWEST_COWS, _MAX_ROUNDS = 10, 50
_LOSS_PRIOR, _CORRELATION_PRIOR, _FLARE_PRIOR = 0.015, 0.2, 0.3  # assumed spread of farms around the scenario


class _Fitted(NamedTuple):
    kind: Sampled
    herd_levels: Floats  # on the log scale
    covariance: Floats  # of the design's coefficients
    variance_errors: Floats
    deviations: Floats


@dataclass(eq=False)
class SampleFit:
    """What the samples among some test days say. `fit_samples` fills it."""

    cow: Cow
    rows: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    herd_levels: dict[str, pd.Series] = field(default_factory=dict)  # for each kind that was fitted

    def settings(self, start: Cow) -> dict[str, Any]:
        solids = changed_keys("solids", start.solids, self.cow.solids)
        return solids | changed_keys("cell_count", start.cell_count, self.cow.cell_count)

    def added_to(self, parameters: pd.DataFrame) -> pd.DataFrame:
        return pd.concat([parameters, as_table(self.rows)], ignore_index=True) if self.rows else parameters

    def forecasts(self, records: pd.DataFrame, yields: Yields, lead: Floats) -> dict[str, Floats]:
        """Each sample, and its median as foreseen from her earlier ones and that day's yield."""
        columns: dict[str, Floats] = {}
        for name in (name for name in self.herd_levels if name in records):
            kind, taken = _kind(self.cow, name), Taken(yields, records[name].to_numpy(), lead)
            level = records["herd"].map(self.herd_levels[name]).fillna(0.0).to_numpy(float)
            found = kind.filtered(yields, kind.deviations(taken) - level)
            above_one = (
                found.forecast[:, 0] + level - kind.deviations(taken._replace(value=np.ones(len(lead))))
            )
            base = np.e if name in CONTENTS else 2.0
            columns |= {name: taken.value, f"{name}_forecast": base**above_one}
            if name == "cell_count":
                kept = kind.keys.daily_autocorrelation**MONTH
                columns["relative_cell_count"] = 2 ** (kept * found.mean[:, PASSING, 0])
        return columns

    def set(self, table: str, keys: Any, **more: float) -> None:
        self.cow = self.cow.model_copy(update={table: keys.model_copy(update=more)})


def _kind(cow: Cow, name: str) -> Sampled:
    return Content(cow.solids, name) if name in CONTENTS else Cells(cow.cell_count)


def fit_samples(records: pd.DataFrame, yields: Yields, lead: Floats, cow: Cow) -> SampleFit:
    """`cow` has the fitted yields, and `lead` is each yield over the expected one, less 1."""
    fit, herds, deviations = SampleFit(cow), sorted(set(records["herd"])), {}
    for name in (name for name in (*CONTENTS, "cell_count") if name in records):
        known = records[name].notna().to_numpy()
        if len(np.unique(yields.cow[known])) < _FEWEST_COWS:
            fit.notes.append(f"Fewer than {_FEWEST_COWS} cows have a {name} record, so it was not fitted.")
            continue
        taken = Taken(yields.only(known), records[name].to_numpy()[known], lead[known])
        try:
            found = _estimate(_kind(fit.cow, name), taken, len(herds))
        except ConvergenceError as error:
            fit.notes.append(f"Warning: {name} was not fitted, as {error}.")
            continue
        fit.herd_levels[name] = pd.Series(found.herd_levels, herds)
        deviations[name] = pd.Series(found.deviations, np.flatnonzero(known)).reindex(range(len(known)))
        if name in CONTENTS:
            _add_content(fit, found, taken)
        else:
            _add_cells(fit, found, taken)
            _add_loss(fit, yields, lead, deviations[name].fillna(0.0).to_numpy())
    if set(CONTENTS) <= set(deviations):
        _add_correlation(fit, yields, pd.DataFrame({name: deviations[name] for name in CONTENTS}))
    fit.notes += _on_use(fit)
    return fit


def _estimate(prior: Sampled, taken: Taken, herds: int) -> _Fitted:
    at, design, centre = taken.at, prior.design(taken), prior.unbounded(prior.spreads())
    limits, point = (prior.unbounded(prior.limits[0]), prior.unbounded(prior.limits[1])), centre
    for _ in range(_MAX_ROUNDS):
        kind = prior.at_point(point)
        values = kind.deviations(taken)
        change, levels, covariance = _least_squares(kind, at, design, values, herds)
        values = values - design @ change - levels[at.herd]
        point, errors, _, steps = fit_variances(
            lambda point, values: prior.at_point(point).forecasts(at, values),
            values,
            point,
            centre,
            limits,
        )
        if steps == 0:
            return _Fitted(kind.shifted(change), levels, covariance, errors, values)
    raise ConvergenceError(f"its curve and variances did not settle in {_MAX_ROUNDS} rounds")


def _least_squares(
    kind: Sampled, at: Yields, design: Floats, values: Floats, herds: int
) -> tuple[Floats, Floats, Floats]:
    """The coefficients, the herds' levels, and the former's covariance. A cow is in one herd, so levels absorb."""
    white = np.column_stack([kind.whitened(at, column) for column in (*design.T, values)])
    cross = np.column_stack([np.bincount(at.herd, white[:, 0] * column, herds) for column in white.T])
    own = cross[:, 0] + (1 / kind.between_herds**2 if herds > 1 else 1e30)
    products = white.T @ white - cross.T @ (cross / own[:, None])
    covariance: Any = np.linalg.inv(products[:-1, :-1] + np.diag(1 / kind.priors**2))
    change = covariance @ products[:-1, -1]
    return change, (cross[:, -1] - cross[:, :-1] @ change) / own, covariance


def _add_content(fit: SampleFit, found: _Fitted, taken: Taken) -> None:
    """The curve is scaled to a mean of 1 over the milk, so that the level is a lactation's content."""
    kind, name, share = found.kind, found.kind.name, taken.at.kg / taken.at.kg.sum()
    mean = np.log(share @ along_curve(getattr(kind.keys, f"{name}_curve"), taken.at.day))
    kind = kind.shifted(np.array([mean, *[-mean] * (len(kind.priors) - 2), 0.0]))
    fit.set("solids", kind.keys)
    weights, level = np.array([1.0, *share @ hats(taken.at.day), 0.0]), getattr(kind.keys, name)
    error = np.sqrt(weights @ found.covariance @ weights)
    spread = np.exp(Z_95 * error)
    fit.rows.append((name, None, level, level / spread, level * spread, error < DETERMINED * kind.priors[0]))
    dilution, error = kind.keys.dilution[CONTENTS.index(name)], np.sqrt(found.covariance[-1, -1])
    fit.rows += [_row(f"{name}_dilution", dilution, error, kind.priors[-1], 1.0), *_variances(found, name)]


def _add_cells(fit: SampleFit, found: _Fitted, taken: Taken) -> None:
    keys, at = found.kind.keys, taken.at
    for parity in range(1, PARITIES + 1):
        error = np.sqrt(found.covariance[np.ix_([0, parity], [0, parity])].sum())
        value, spread = keys.usual[parity - 1], 2 ** (Z_95 * error)
        known = error < DETERMINED * found.kind.priors[parity]
        fit.rows.append(("cells_usual", parity, value, value / spread, value * spread, known))
    fit.rows += _variances(found, "cells")
    # Counts have a long tail, which fills the tank. So the factor is a ratio of sums, and not exp(variance / 2).
    shed = at.kg * taken.value
    foreseen = shed / 2 ** (found.deviations - found.kind.forecasts(at, found.deviations)[0])
    ratio = shed.sum() / foreseen.sum()
    error = np.sqrt(np.sum(np.bincount(at.cow, shed - ratio * foreseen) ** 2)) / foreseen.sum()
    value, error = _shrunk(ratio, error, keys.flare_factor, _FLARE_PRIOR)
    fit.set("cell_count", keys, flare_factor=(value := min(max(value, 1.0), 10.0)))
    fit.rows.append(_row("cells_flare_factor", value, error, _FLARE_PRIOR, 10.0))


def _add_loss(fit: SampleFit, yields: Yields, lead: Floats, doublings: Floats) -> None:
    """The slope of her yield on that day's count, allowing for her lasting merit and her passing luck."""
    x, y = (yields.whitened(fit.cow.milk, each) for each in (-doublings, lead))
    size = float(x @ x) + 1e-12
    value, error = _shrunk(float(x @ y) / size, size**-0.5, fit.cow.cell_count.yield_loss, _LOSS_PRIOR)
    fit.set("cell_count", fit.cow.cell_count, yield_loss=(value := min(max(value, 0.0), 0.2)))
    fit.rows.append(_row("cells_yield_loss", value, error, _LOSS_PRIOR, 0.2))


def _add_correlation(fit: SampleFit, yields: Yields, deviations: pd.DataFrame) -> None:
    """Only the lasting parts link her fat in one lactation to her protein in another."""
    means = deviations.groupby([yields.cow, yields.lactation]).mean().dropna()
    own = means.assign(both=means["fat"] * means["protein"], count=1.0).groupby(level=0).sum()
    own, solids = own[own["count"] > 1], fit.cow.solids
    products = (own["fat"] * own["protein"] - own["both"]) / (own["count"] * (own["count"] - 1))
    products /= np.prod(solids.permanent_cv)
    value, error = solids.correlation, _CORRELATION_PRIOR
    if len(products) >= _FEWEST_COWS:
        value, error = _shrunk(products.mean(), products.sem(), value, error)
    fit.set("solids", solids, correlation=(value := min(max(value, 0.0), 1.0)))
    fit.rows.append(_row("solids_correlation", value, error, _CORRELATION_PRIOR, 1.0))


def _shrunk(value: float, error: float, prior: float, spread: float) -> tuple[float, float]:
    weight = spread**2 / (spread**2 + error**2)
    return float(prior + weight * (value - prior)), float(np.sqrt(weight) * error)


def _row(name: str, value: float, error: float, prior: float, most: float) -> Row:
    low, high = max(value - Z_95 * error, 0.0), min(value + Z_95 * error, most)
    return name, None, value, low, high, error < DETERMINED * prior


def _variances(found: _Fitted, prefix: str) -> Iterator[Row]:
    kind, errors = found.kind, found.variance_errors
    point = kind.unbounded(kind.spreads())
    ends = [kind.at_point(point + sign * Z_95 * errors).spreads() for sign in (0, -1, 1)]
    for key, error, value, low, high in zip(kind.variances, errors, *ends, strict=True):
        yield f"{prefix}_{key.removeprefix('daily_')}", None, value, low, high, error < 0.5 * VARIANCE_PRIOR


def _on_use(fit: SampleFit) -> list[str]:
    lines = []
    if names := [name for name in CONTENTS if name in fit.herd_levels]:
        line = f"[cow.solids] has this farm's {' and '.join(names)}; its prices and standards are not fitted."
        lines.append(line + " It counts once cow.solids.enabled is true." * (not fit.cow.solids.enabled))
    if "cell_count" in fit.herd_levels:
        line = (
            "[cow.cell_count] has this farm's counts and lost yield; its penalty and its risk are not fitted."
        )
        lines.append(
            line + " It counts once cow.cell_count.enabled is true." * (not fit.cow.cell_count.enabled)
        )
    return lines
