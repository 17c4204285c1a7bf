"""Litter size by parity and its variances, by maximum likelihood with weak priors at the scenario's values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from herdsim.animals import Litter
from herdsim.farm.sows._likelihood import Evaluated, Likelihood
from herdsim.mdp import ConvergenceError, Floats, InputError

# What is searched: each with its prior's standard deviation and its limits. The spreads are variances here.
UNKNOWNS = {
    "decline": (0.6, 0.0, 5.0),
    "young_deficit": (5.0, 0.0, 20.0),
    "maturing": (1.2, np.log(0.01), np.log(5.0)),  # its logarithm
    "trend": (0.4, -5.0, 5.0),
    "permanent_sd": (3.0, 0.0, 100.0),
    "noise_sd": (8.0, 0.25, 200.0),
    "passing_sd": (3.0, 0.0, 100.0),
    "autocorrelation": (0.3, 0.0, 0.95),
}
NAMES = list(UNKNOWNS)
PRIOR_SD, _LOW, _HIGH = np.array(list(UNKNOWNS.values())).T
PIVOT = 3  # the parity at which a farm's level is measured
MAX_FARMS = 2_000
_PASSING = ("passing_sd", "autocorrelation")
_PASSING_SHOWS = 3.0  # gain in log-likelihood: half the 95% point of chi-square on 2 degrees of freedom
_TREND_YEARS = 2.0  # in a shorter span the seasons would pass for a trend
_NO_LEAVERS = 0.6  # years
_STEP = 2e-3  # for derivatives, in priors' standard deviations


@dataclass(frozen=True, eq=False)
class Estimate:
    """`x` is in the order of UNKNOWNS. What was not `free` is held at the scenario's value."""

    start: Litter
    likelihood: Likelihood
    litters: pd.DataFrame
    farm_names: pd.Index
    x: Floats
    free: list[int]
    iterations: int

    def evaluated(self, x: Floats) -> Evaluated:
        return _evaluated(self.likelihood, self.start, x)

    @property
    def shares(self) -> Floats:
        """Each farm's share of the litters."""
        return np.bincount(self.litters["farm"]) / len(self.litters)

    @property
    def farm_leads(self) -> pd.Series:
        """Piglets a litter above the common curve."""
        farms = self.evaluated(self.x).farms
        return pd.Series(farms - self.shares @ farms, self.farm_names)

    @property
    def trend(self) -> float:
        return float(self.x[NAMES.index("trend")])

    def above_curve(self, litters: pd.DataFrame) -> pd.Series:
        """What farm and trend add to each of these litters. A farm that was not fitted counts as average."""
        ends = _time(self.litters).groupby(self.litters["herd"]).max()
        years = (_time(litters) - litters["herd"].map(ends).fillna(ends.max())).fillna(
            self.litters["years"].mean()
        )
        return litters["herd"].map(self.farm_leads).fillna(0.0) + self.trend * years

    def means(self, x: Floats, parities: Floats) -> Floats:
        """Born alive to an unselected sow on the average farm, at the end of the records."""
        return _curve(self.start, x, parities) + self.shares @ self.evaluated(x).farms

    def level(self, x: Floats) -> float:
        """The key `level`: the first litter, with its decline and deficit given back."""
        return float(self.means(x, np.ones(1))[0] + x[0] + x[1])

    def keys(self) -> dict[str, float]:
        """The keys of `sow.litter` that were fitted, rounded so that a scenario file stays readable."""
        values = {NAMES[at]: natural(NAMES[at], self.x[at]) for at in self.free if NAMES[at] != "trend"}
        values["level"] = float(np.clip(self.level(self.x), 0, 50))
        return {name: float(f"{value:.6g}") for name, value in values.items()}

    def covariance(self) -> Floats:
        """Of x, from the observed information: the expected one is wrong when sows are culled on their records."""
        steps = _STEP * np.diag(PRIOR_SD)[self.free]

        def slope(x: Floats) -> Floats:
            return (
                self.slopes(lambda at: self.evaluated(at).log_likelihood, x)[self.free] * PRIOR_SD[self.free]
            )

        curvature = np.array([slope(self.x - step) - slope(self.x + step) for step in steps]) / (2 * _STEP)
        sizes, axes = np.linalg.eigh((curvature + curvature.T) / 2)
        covariance = np.zeros((len(NAMES), len(NAMES)))
        covariance[np.ix_(self.free, self.free)] = axes / (sizes.clip(0) + 1) @ axes.T  # 1 is the prior's
        return covariance * np.outer(PRIOR_SD, PRIOR_SD)

    def slopes(self, function: Callable[[Floats], Floats | float], x: Floats) -> Floats:
        steps = _STEP * np.diag(PRIOR_SD)
        return np.array(
            [np.subtract(function(x + step), function(x - step)) / (2 * step.sum()) for step in steps]
        )


def natural(name: str, value: float) -> float:
    """A searched value as its scenario key."""
    value = float(np.clip(value, *UNKNOWNS[name][1:]))
    return float(np.exp(value)) if name == "maturing" else value**0.5 if name.endswith("_sd") else value


def estimate(rows: pd.DataFrame, start: Litter, only_levels: bool = False) -> Estimate:
    """`rows` are as `read_litters` gives them. A passing effect is fitted only if the records show one."""
    litters = rows[rows["born"].notna()]
    farm, names = pd.factorize(litters["herd"], sort=True)
    if not 0 < len(names) <= MAX_FARMS:
        raise InputError(
            f"the litters are of {len(names):,} farms, and a fit takes 1 to {MAX_FARMS:,}; "
            "check --date, or name the farm's column with --column herd=HEADER, or none with --column herd="
        )
    litters = litters.assign(farm=farm, years=_years(litters))
    likelihood = Likelihood(litters)
    free = [] if only_levels else [name for name in NAMES if name not in ("trend", *_PASSING)]
    free += ["trend"] * bool(litters["years"].any())
    x, best, iterations = _search(likelihood, start, free)
    if not only_levels and (litters.groupby("sow").size() > 2).any():
        wider, gained, more = _search(likelihood, start, [*free, *_PASSING])
        if gained - best > _PASSING_SHOWS:
            x, free, iterations = wider, [*free, *_PASSING], more
    return Estimate(start, likelihood, litters, names, x, sorted(map(NAMES.index, free)), iterations)


def _time(litters: pd.DataFrame) -> pd.Series:
    return (litters["farrowed"] / 365.25).fillna(litters["year"])


def only_survivors(litters: pd.DataFrame) -> bool:
    """Whether the early litters are all of sows that lasted, as in the cards of today's sows."""
    time = _time(litters) - _time(litters).groupby(litters["herd"]).transform("max")
    return bool(time.groupby(litters["sow"]).max().quantile(0.05) - time.quantile(0.05) > _NO_LEAVERS)


def _years(litters: pd.DataFrame) -> pd.Series:
    """Before the farm's last litter, so negative; all 0 where no trend can be fitted."""
    time = _time(litters)
    years = time - time.groupby(litters["herd"]).transform("max")
    if years.isna().mean() > 0.05 or not years.quantile(0.02) < -_TREND_YEARS or only_survivors(litters):
        return pd.Series(0.0, litters.index)
    return years.fillna(years.mean())


def _curve(start: Litter, x: Floats, parities: Floats) -> Floats:
    """The curve of `Litter.mean`, through the starting scenario's mean at the pivot."""
    at = np.append(parities, PIVOT)
    shape = -x[0] * at - x[1] * np.exp(-np.exp(x[2]) * (at**2 - 1))
    return start.mean(PIVOT) + shape[:-1] - shape[-1]


def _evaluated(likelihood: Likelihood, start: Litter, x: Floats) -> Evaluated:
    return likelihood.at(_curve(start, x, likelihood.parities), x[3], tuple(x[4:]))


def _search(likelihood: Likelihood, start: Litter, free: list[str]) -> tuple[Floats, float, int]:
    """The best x, its log-likelihood with the prior's, and the iterations."""
    spreads = np.square([start.permanent_sd, max(start.noise_sd, 0.5), start.passing_sd])
    shape = [start.decline, start.young_deficit, np.log(max(start.maturing, 1e-9)), 0.0]
    prior, at = np.array([*shape, *spreads, start.autocorrelation]), [NAMES.index(name) for name in free]

    def placed(z: Floats) -> Floats:
        x = prior.copy()
        x[at] += z * PRIOR_SD[at]
        return x

    def loss(z: Floats) -> float:
        return float(z @ z / 2 - _evaluated(likelihood, start, placed(z)).log_likelihood) / likelihood.count

    if not at:
        return prior, -loss(np.zeros(0)) * likelihood.count, 0
    limits = np.column_stack([(_LOW - prior) / PRIOR_SD, (_HIGH - prior) / PRIOR_SD])[at]
    options = {"ftol": 1e-12, "maxiter": 500}
    found = minimize(
        loss, np.clip(0.0, *limits.T), method="SLSQP", jac="3-point", bounds=limits, options=options
    )
    if not found.success:
        raise ConvergenceError(f"the fit of litter size did not converge: {found.message}")
    return placed(found.x), -found.fun * likelihood.count, found.nit
