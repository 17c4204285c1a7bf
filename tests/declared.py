"""A scenario's keys, as they are declared."""

from pydantic import BaseModel

from herdsim import Scenario
from herdsim.scenario._keys import RestraintKeys

BASES = {"cow": "open-market", "sow": "gilt-shortage", "annual_cow": "small-herd"}


def declared(section=Scenario, prefix=""):
    """Each dotted key with its field. A restraint is named q."""
    fields = {}
    for name, field in section.model_fields.items():
        if name == "restraints":
            fields |= declared(RestraintKeys, "restraints.q.")
        elif name == "animal":  # it has no built-in herd to start from, and tests of its own
            continue
        elif isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            fields |= declared(field.annotation, f"{prefix}{name}.")
        else:
            fields[prefix + name] = field
    return fields


def limits(metadata):
    """Each numeric limit, as ("le", 1), from a field's metadata or the arguments of Annotated."""
    found = []
    for each in metadata:
        found += limits(getattr(each, "metadata", ()))
        found += [(kind, getattr(each, kind)) for kind in ("ge", "gt", "le", "lt") if hasattr(each, kind)]
    return found
