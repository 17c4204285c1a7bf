"""The plan of any herd, by whichever programme fits it."""

from dataclasses import replace

from herdsim.herd import HerdSystem, Opening, Stall
from herdsim.policies._cycle_programme import cycle_plan
from herdsim.policies._plan import Plan
from herdsim.policies._programme import plain_plan


def best_plan(system: HerdSystem, discount: float = 1.0, opening: Opening | None = None) -> Plan:
    """Per time; or discounted from `opening`, when `bound` is the annuity of the present value."""
    if system.cycle.plain:
        return plain_plan(system, discount, opening)
    # The same herd with no seasons and no classes is quickly solved, and gives the first prices.
    stall = system.stall
    plain = replace(system, seasons=(), stall=Stall(stall.model, stall.entries, stall.births))
    return cycle_plan(system, discount, opening, plain_plan(plain, discount, opening).priced)


def plan_under(system: HerdSystem, discount: float) -> Plan:
    """The plan under either criterion. Discounting starts from the steady state of the per-time plan."""
    plan = best_plan(system)
    return plan if discount == 1 else best_plan(system, discount, plan.opening)
