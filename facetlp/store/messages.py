"""Each new step comes back as a message, to be published once it is committed."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias, get_args

from sqlalchemy import Connection

from facetlp.store.backends.clock import NOW
from facetlp.store.prepared import Prepared, parameters
from facetlp.store.tables import steps

AnalysisKind: TypeAlias = Literal[
    "sensitivity", "conflict", "optimum", "repair", "searches", "comparison", "read"
]
StepKind: TypeAlias = Literal["prepare", "search", "evaluate", "reduce", AnalysisKind]

ANALYSES = get_args(AnalysisKind)
STEP_KINDS = get_args(StepKind)
LAST_RANK = 2


class Message(NamedTuple):
    step_id: int
    kind: StepKind
    express: bool
    sent_at: float

    @property
    def rank(self) -> int:
        """A lower rank goes first, and a pack that is under way goes before a new one.

        So the worker that prepared a pack usually searches it too, with the arrays still at hand.
        A step of a decision's round is as much work as a pack, and waits its turn like a new one.
        """
        return 0 if self.express else LAST_RANK if self.kind in ("prepare", "evaluate") else 1


MESSAGE_COLUMNS = (steps.c.id, steps.c.kind, steps.c.express, steps.c.sent_at)

_ADD = Prepared(
    steps.insert()
    .values(sent_at=NOW, strikes=0, **parameters("pack_id", "kind", "slot", "express"))
    .returning(steps.c.id, steps.c.sent_at)
)


def add_steps(
    connection: Connection, pack_id: int, kind: StepKind, express: bool, slots: Iterable[int] = (0,)
) -> list[Message]:
    rows = [
        _ADD.run(connection, pack_id=pack_id, kind=kind, slot=slot, express=express)
        for slot in slots
    ]
    return [Message(step_id, kind, express, sent_at) for [(step_id, sent_at)] in rows]
