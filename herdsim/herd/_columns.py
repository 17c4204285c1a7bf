"""Where each figure stands in the herd's books, and what it is called."""

from collections.abc import Sequence

from herdsim.herd._events import HERD_COLUMNS

_STALL_COLUMNS = ("luck", "margin", "animals")
_PARTS = ("used", "excess", "unused")
_BESIDE = ("replication", "period", "net_revenue")  # tables add these


class Columns:
    """Users name quantities and restraints, so those are found by kind and never by a name alone.

    In `named`, a quantity whose name is taken gets `model_` before it, and a restraint gets `restraint_`.
    """

    def __init__(self, quantities: Sequence[str], restraints: Sequence[str], known: Sequence[str]) -> None:
        """`known` holds all of the model's quantities, so that no name depends on which are counted."""
        self.first_of_stalls = len(HERD_COLUMNS) + len(_PARTS) * len(restraints)
        first_quantity = self.first_of_stalls + len(_STALL_COLUMNS)
        self.count = first_quantity + len(quantities)
        self.quantity = {name: at for at, name in enumerate(quantities, first_quantity)}
        ours = {*_STALL_COLUMNS, *HERD_COLUMNS, *_BESIDE}
        self.named = {name: at for at, name in enumerate(_STALL_COLUMNS, self.first_of_stalls)}
        for name, at in self.quantity.items():
            if name in ours:
                name = _free("model_", name, [""], {*ours, *known})
            self.named[name] = at
        self.named |= {name: at for at, name in enumerate(HERD_COLUMNS)}
        for index, name in enumerate(restraints):
            taken = {*self.named, *known}
            taken |= {f"{other}_{part}" for other in restraints if other != name for part in _PARTS}
            name = _free("restraint_", name, [f"_{part}" for part in _PARTS], taken)
            self.named |= {f"{name}_{part}": self.account(index, part) for part in _PARTS}

    def account(self, restraint: int, part: str) -> int:
        """The column of what was `used`, in `excess` or `unused`."""
        return len(HERD_COLUMNS) + len(_PARTS) * restraint + _PARTS.index(part)


def _free(prefix: str, name: str, endings: list[str], taken: set[str]) -> str:
    while any(name + ending in taken for ending in endings):
        name = prefix + name
    return name
