"""Whether herdsim wrote a model that has no record beside it, as the first release left none.

An `.hmp` file is ours if its root is labelled "Written by herdsim"; edits cannot be seen. Binary files are ours if
they have our shared child; or if the new model was not read from a file, and has the same states, labels and
weight names. Any other binary model must be moved first, unless it equals the new one.
"""

import os
from pathlib import Path

import numpy as np

from herdsim.mdp._errors import InputError
from herdsim.mdp._model import Model
from herdsim.mdp.formats._binary import PARTS, read_binary
from herdsim.mdp.formats._hmp_writer import OPENING
from herdsim.mdp.formats._layout import own_addresses
from herdsim.mdp.formats._nested import Nested
from herdsim.mdp.formats._stages import ANY


def is_our_hmp(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(OPENING)) == OPENING.encode()


def is_our_binary(prefix: str, model: Model, new: Nested) -> bool:
    """MDP2 writes the same bytes for the same model, so only what the files hold can tell."""
    if not all(os.path.isfile(prefix + part) for part in PARTS):
        return False
    try:
        old = read_binary(prefix)
    except InputError:
        return False
    built_here = own_addresses(model) is None
    return _shares_one_child(old) or (built_here and _names(old) == _names(new))


def _shares_one_child(nested: Nested) -> bool:
    """Our layout of a hierarchy: all below the founder is one child of state 0, entered through scope 3."""
    stages = nested.stages
    fathers = {address[:-2] for address in stages.addresses}
    from_founder = np.repeat(stages.in_founder[nested.owner], np.diff(nested.first_entry))
    return stages.endless and fathers == {(), (0, 0, 0)} and bool((nested.scope[from_founder] == ANY).any())


def _names(nested: Nested) -> tuple[object, ...]:
    labels = list(nested.state_labels.each()), set(nested.action_labels.each())
    return nested.stages.addresses, labels, nested.weight_names
