"""`solve`: one door to every criterion and method."""

from numpy.typing import ArrayLike

from herdsim.mdp._iteration import hierarchic
from herdsim.mdp._model import Model
from herdsim.mdp._objective import Amount, make_objective
from herdsim.mdp._policies import checked_policy, first_actions
from herdsim.mdp._solution import Solution


def solve(
    model: Model,
    *,
    criterion: str = "per-time",
    method: str | None = None,
    reward: Amount | None = None,
    output: Amount | None = None,
    interest: float | None = None,
    discount_factor: float | None = None,
    start: ArrayLike | None = None,
) -> Solution:
    """The optimal policy of a model."""
    objective = make_objective(model, criterion, reward, output, interest, discount_factor)
    pair = first_actions(model) if start is None else checked_policy(model, start)
    return Solution(model, "hierarchic", *hierarchic(model, objective, pair, 1000), objective)
