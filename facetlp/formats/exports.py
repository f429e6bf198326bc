"""What a download of results may ask for."""

import difflib
from collections.abc import Collection, Iterable

from facetlp.errors import InputError

# "names" adds the variables' and rows' names to JSONL records; tables always have them.
INCLUDES = ("values", "duals", "slacks", "reduced_costs", "names")
LAYOUTS = ("auto", "wide", "long")


def check_choices(include: Iterable[str], layout: str = "auto") -> None:
    for name in include:
        _check_choice("include", name, INCLUDES)
    _check_choice("layout", layout, LAYOUTS)


def _check_choice(option: str, name: str, choices: Collection[str]) -> None:
    if name not in choices:
        near = difflib.get_close_matches(name, choices, n=1)
        hint = f" Did you mean {near[0]!r}?" if near else ""
        raise InputError(f"{option} takes {', '.join(choices)}, not {name!r}.{hint}")
