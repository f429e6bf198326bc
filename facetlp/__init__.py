"""Solve linear programs by the thousand.

The names below load on first use, so that importing the package costs nothing.
"""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"

_HOMES = {
    "Batch": "client.batch",
    "Client": "client.client",
    "Decision": "schema.decision",
    "FacetLPError": "errors",
    "InputError": "errors",
    "LimitError": "errors",
    "NotFound": "client.errors",
    "Problem": "solver.problem",
    "Result": "schema.wire",
    "ReplayWarning": "client.errors",
    "ServiceError": "client.errors",
    "Unavailable": "client.errors",
    "decide": "local",
    "explore": "local.exploring",
    "linprog": "local",
    "save_workbook": "local.workbook",
    "repair": "local",
    "solve": "local",
    "solve_many": "local",
    "sweep": "local",
    "to_pandas": "client.frames",
}

__all__ = [
    "Batch",
    "Client",
    "Decision",
    "FacetLPError",
    "InputError",
    "LimitError",
    "NotFound",
    "Problem",
    "ReplayWarning",
    "Result",
    "ServiceError",
    "Unavailable",
    "decide",
    "explore",
    "linprog",
    "repair",
    "save_workbook",
    "solve",
    "solve_many",
    "sweep",
    "to_pandas",
]

if TYPE_CHECKING:
    from facetlp.client.batch import Batch
    from facetlp.client.client import Client
    from facetlp.client.errors import NotFound, ReplayWarning, ServiceError, Unavailable
    from facetlp.client.frames import to_pandas
    from facetlp.errors import FacetLPError, InputError, LimitError
    from facetlp.local import decide, linprog, repair, solve, solve_many, sweep
    from facetlp.local.exploring import explore
    from facetlp.local.workbook import save_workbook
    from facetlp.schema.decision import Decision
    from facetlp.schema.wire import Result
    from facetlp.solver.problem import Problem
else:
    # Type checkers must not see this, or they would accept any misspelt name.
    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
