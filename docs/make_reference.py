"""Write reference.md from the docstrings of the public interface: `python docs/make_reference.py`."""

import inspect
import re
from pathlib import Path

import herdsim
from herdsim import mdp

PAGE = Path(__file__).with_name("reference.md")
HEAD = """\
# Reference

Each public name, with the first sentence of its docstring. `help(herdsim.rank)` and the like give arguments, units and
an example, and `herdsim COMMAND --help` gives a command's options. `python docs/make_reference.py` writes this page."""


def reference():
    lines = [HEAD]
    for module in (herdsim, mdp):
        lines += ["", f"## `{module.__name__}`", ""]
        shared = [name for name in module.__all__ if module is herdsim and name in mdp.__all__]
        if shared:
            lines += [
                f"It also offers {' and '.join(f'`{name}`' for name in shared)} from `herdsim.mdp`.",
                "",
            ]
        for name in sorted(set(module.__all__) - set(shared), key=lambda name: (name[0].isupper(), name)):
            lines += entry(name, getattr(module, name))
    return "\n".join(lines) + "\n"


def entry(name, thing):
    if not inspect.isclass(thing):
        return [f"- **`{name}`**`{signature(thing)}`: {first_sentence(thing)}"]
    made_by_users = name in ("Animal", "Rearing", "Decision", "ModelBuilder")  # a verb returns the others
    lines = [f"- **`{name}`**{f'`{signature(thing)}`' if made_by_users else ''}: {first_sentence(thing)}"]
    for method, function in inspect.getmembers(thing, inspect.isfunction):
        if not method.startswith("_") and function.__module__.startswith("herdsim"):
            lines.append(f"  - `.{method}{signature(function)}`: {first_sentence(function)}")
    return lines


def signature(function):
    """Without types, and without a default that is no plain value."""
    shown = []
    for each in inspect.signature(function).parameters.values():
        if each.name != "self" and not each.name.startswith("_"):
            plain = each.default is each.empty or isinstance(each.default, str | int | float | tuple | None)
            shown.append(each.replace(annotation=each.empty, default=each.default if plain else ...))
    return str(inspect.Signature(shown)).replace("Ellipsis", "...")


def first_sentence(thing):
    paragraph = " ".join(inspect.getdoc(thing).split("\n\n")[0].split())
    return re.split(r"(?<=[.?]) (?=[A-Z`])", paragraph)[0]


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
