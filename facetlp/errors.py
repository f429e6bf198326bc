"""The errors that facetlp raises on purpose."""

from typing import Any


class FacetLPError(Exception):
    """The base of them all."""


class InputError(FacetLPError, ValueError):
    """Input that cannot be used. It reads `file, line 3: cause` or `file, sheet S, cell B2: cause`.

    `cause` never repeats the place, so that many failures can be grouped by it.
    """

    def __init__(
        self,
        cause: str,
        *,
        file: str | None = None,
        line: int | None = None,
        sheet: str | None = None,
        cell: str | None = None,
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.file = file
        self.line = line
        self.sheet = sheet
        self.cell = cell

    @property
    def place(self) -> str:
        parts = (
            self.file,
            self.sheet and f"sheet {self.sheet}",
            self.line and f"line {self.line}",
            self.cell and f"cell {self.cell}",
        )
        return ", ".join(part for part in parts if part)

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}" if self.place else self.cause


class LimitError(InputError):
    """Input past one of the settable limits. The cause names the limit and its setting."""

    def __init__(self, cause: str, *, setting: str | None = None, **place: Any) -> None:
        super().__init__(cause, **place)
        self.setting = setting  # the field of `Limits`, if it is one that a reader passed
