"""Piglets born alive, from whichever counts a file of litters has."""

import numpy as np

from herdsim.mdp import Floats, InputError
from herdsim.records._sow_words import may_count_the_dead
from herdsim.records._table import Table

_LARGEST = 45  # piglets
_POSSIBLE_MEAN = (4.0, 24.0)
_LEAST_SPREAD = 1.5  # piglets; real litters have 2.5 to 4
_ENOUGH = 30  # litters, to judge a column by


def born_alive(table: Table) -> Floats:
    """NaN where a row has no count."""
    if not table.filled("born_alive") and table.filled("total_born"):
        born, name = _less_the_dead(table), "total_born"
    else:
        born, name = _count(table, "born_alive"), "born_alive"
        _check_against_total(table, born)
    if not (seen := born[table.kept & (born > 0)]).size:
        raise InputError(
            f"{table.path}: no row has a litter; name its column with --column born_alive=HEADER"
        )
    header = table.header(name)
    mend = f"name the count of piglets with --column {name}=HEADER"
    if len(seen) >= 5 and not _POSSIBLE_MEAN[0] <= seen.mean() <= _POSSIBLE_MEAN[1]:
        raise InputError(f"{table.path}: {header!r} gives litters of {seen.mean():.1f} on average; {mend}")
    if len(seen) >= _ENOUGH and (seen % 1 > 0).mean() > 0.2:
        raise InputError(
            f"{table.path}: {header!r} holds fractions, so it is a weight or a mean, not one litter's count; {mend}"
        )
    if len(seen) >= _ENOUGH and seen.std() < _LEAST_SPREAD:
        table.notes.append(
            f"Warning: the litters in {header!r} vary by only {seen.std():.1f} piglets, as numbers weaned do after "
            f"fostering. If that is what they are, {mend}."
        )
    return born


def _count(table: Table, name: str) -> Floats:
    return table.numbers(name, _LARGEST, essential=False)


def _less_the_dead(table: Table) -> Floats:
    total = table.header("total_born")
    if not table.filled("stillborn"):
        raise InputError(
            f"{table.path}: {total!r} counts the stillborn too, and the model needs those born alive. Add "
            f'--column stillborn=HEADER or --column born_alive=HEADER; or --column "born_alive={total}" to take the '
            "total, and lower sow.litter.weaned_share to match"
        )
    dead = [name for name in ("stillborn", "mummified") if table.filled(name)]
    born = _count(table, "total_born") - sum(np.nan_to_num(_count(table, name)) for name in dead)
    less = " and ".join(repr(table.header(name)) for name in dead)
    table.notes.append(
        f"Born alive is {total!r} less {less}; a blank there counts as none."
        + " If the total leaves out the mummified, add --column mummified=." * ("mummified" in dead)
    )
    if (wrong := table.kept & (born < 0)).any():
        table.notes.append(f"In {table.count(wrong)} more are dead than were born; those counts are ignored.")
    return np.where(born < 0, np.nan, born)


def _check_against_total(table: Table, born: Floats) -> None:
    if "born_alive" not in table:
        return
    header = table.header("born_alive")
    if table.filled("total_born") and table.header("total_born") != header:
        if (born > _count(table, "total_born"))[table.kept & (born > 0)].sum() > max((born > 0).sum() / 5, 1):
            raise InputError(
                f"{table.path}: {header!r}, taken for born alive, often exceeds the total in "
                f"{table.header('total_born')!r}; name each with --column born_alive=HEADER and total_born=HEADER"
            )
    elif may_count_the_dead(header):
        table.notes.append(
            f"{header!r} was taken for born alive. If it counts the stillborn, litters are overrated: add "
            f'--column "total_born={header}" and --column stillborn=HEADER.'
        )
