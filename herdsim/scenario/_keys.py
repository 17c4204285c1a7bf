"""The keys of a scenario that do not belong to a species."""

from typing import Annotated, Literal

from pydantic import Field

from herdsim.animals import Amount, Beyond, Positive, Section, parameter
from herdsim.scenario._names import PolicyName

Seed = Annotated[int, Field(ge=0, lt=2**63)]
_LEAST = 1e-12  # of a limit or a levy, by which the policies divide
_AS_FREE = Beyond('it is per stall, not for the herd; more is the same as buying = "free"', (12, 1e9))
_ENDLESS = Beyond("more than ten years is as good as no limit", (3650, 1e9))


class HerdKeys(Section):
    """The stalls, and where replacements come from."""

    stalls: int = parameter(100, "places for animals in production", ge=1, le=100_000)
    buying: Literal["never", "limited", "free"] = parameter(
        "never", "of replacements: never, limited or free"
    )
    buying_limit: Amount = parameter(
        0.0, "if limited; offers come evenly and lapse", "head per stall-year", beyond=_AS_FREE, le=12
    )
    max_wait: int = parameter(0, "how long a due replacement may be held back", "periods", ge=0, le=24)


class RestraintKeys(Section):
    """A limit on one quantity of the animal model. Add as many tables as there are limits."""

    quantity: str = parameter(..., "what is limited, such as milk, butterfat, feed, roughage or phosphate")
    limit: Positive = parameter(..., "the allowance", "units per stall-year", ge=_LEAST)
    levy: Positive = parameter(
        ..., "paid on the excess; a high levy makes a hard cap", "money per unit", ge=_LEAST
    )
    settled: Literal["yearly", "every-period"] = parameter("yearly", "yearly or every-period")
    carry_unused_days: Amount = parameter(
        0.0, "unused allowance carried past a settlement", "days", beyond=_ENDLESS, le=3650
    )
    carry_excess_days: Amount = parameter(
        0.0, "excess carried past a settlement, free of levy", "days", beyond=_ENDLESS, le=3650
    )
    young_stock: bool = parameter(True, "young stock count too, if they use the quantity")


class DecisionKeys(Section):
    """What the optimising policies maximise. Comparisons always report revenue per year."""

    criterion: Literal["per-time", "discounted"] = parameter("per-time", "per-time or discounted")
    interest: Positive = parameter(
        0.05, "continuous rate, if discounted", "a year", beyond=Beyond("a share: 5% is 0.05"), ge=0.001, le=1
    )


class SimulationKeys(Section):
    """The runs on which policies are judged."""

    seed: Seed = parameter(1, "the same seed gives the same numbers")
    replications: int = parameter(200, "herds simulated under each policy", ge=2, le=1_000_000)
    years: int = parameter(20, "the horizon", "years", ge=1, le=1000)
    warm_up_years: int = parameter(5, "run first, and not counted", "years", ge=0, le=1000)
    policies: list[PolicyName] = parameter([], "which to compare; empty: all that apply")


class FittingKeys(Section):
    """Parameter iteration. It runs on other random numbers than the comparison."""

    iterations: int = parameter(20, "at most; it stops when two steps in a row gain nothing", ge=0, le=100)
    replications: int = parameter(
        120, "herds of 100 stalls in each run; larger herds get fewer", ge=8, le=100_000
    )
    years: int = parameter(20, "of each run", "years", ge=10, le=1000)
