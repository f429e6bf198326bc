"""Shows results and batches as text for a terminal."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from facetlp.schema import wire
    from facetlp.schema.decision import Decision


def print_json(value: object) -> None:
    import msgspec

    click.echo(msgspec.json.encode(value).decode())


def tally(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {status}" for status, count in counts.items() if count)


def batch_line(batch: "wire.Batch") -> str:
    line = f"{batch.id}  {plain(batch.name)}: {batch.state}, {_progress(batch)}"
    line += f" ({tally(batch.counts)})" if batch.finished else ""
    if delivery := batch.delivery:
        line += f"; callback {delivery.state}" + (f": {delivery.error}" if delivery.error else "")
    return line


def print_batches(batches: Sequence["wire.Batch"]) -> None:
    is_shared = len({batch.owner for batch in batches}) > 1
    rows = [
        (
            batch.id,
            f"{datetime.fromtimestamp(batch.created_at):%Y-%m-%d %H:%M}",
            batch.state,
            _progress(batch),
            *[batch.owner] * is_shared,
            batch.name,
        )
        for batch in batches
    ]
    print_table(("id", "submitted", "state", "finished", *["owner"] * is_shared, "name"), rows)


def _progress(batch: "wire.Batch") -> str:
    return f"{batch.finished - batch.counts.get('cancelled', 0):,} of {batch.total:,}"


def print_verdicts(results: Iterable["wire.Result"]) -> None:
    results = list(results)
    titles = list(results[0].outputs) if results else []
    rows = [
        (
            result.name,
            result.status,
            _answer(result),
            *map(result.outputs.get, titles),
            " ".join(_remarks(result)),
        )
        for result in results
    ]
    print_table(("name", "status", "objective", *titles, "message"), rows)


def print_result(result: "wire.Result") -> None:
    """Print one job in full."""
    verdict = f"{plain(result.name or '')}: {result.status}{', verified' * result.verified}"
    verdict += " in exact arithmetic" if result.proof == "rational" else ""
    verdict += ", checked to be feasible" if result.proof == "feasibility" else ""
    click.echo("\n".join([verdict, *map(plain, _remarks(result))]))
    if _answer(result) is not None:
        exactly = f", exactly {result.objective_exact}" if result.objective_exact else ""
        click.echo(f"objective {text_of(result.objective)}{exactly}")
        if result.bound is not None:
            click.echo(f"bound {text_of(result.bound)}")
        for title, value in result.outputs.items():
            click.echo(plain(f"{title} {text_of(value)}"))
        variables = result.variable_names, result.x, result.reduced_costs
        _print_numbers(("variable", "value", "reduced cost"), *variables)
        _print_numbers(
            ("constraint", "slack", "shadow price"), result.row_names, result.slacks, result.duals
        )
    if claimed := result.claimed:
        click.echo(
            f"\nThe paper's step 24 claims {text_of(claimed.objective)}, at a point whose "
            f"largest violation is {text_of(claimed.violation)}."
        )


def print_decision(decision: "Decision", err: bool = False) -> None:
    figures = {
        "objective": decision.objective,
        "bound": decision.bound,
        "mean": decision.mean,
        f"mean of the worst {100 * decision.tail:g}%": decision.cvar,
        "value over the mean plan": decision.value_over_mean_plan,
        "value of information": decision.value_of_information,
    }
    lines = [f"decision: {decision.status}. {decision.message}"]
    lines += [f"{title} {text_of(value)}" for title, value in figures.items() if value is not None]
    lines += ["the mean plan fails in some scenario"] * decision.mean_plan_fails
    lines += [f"Warning: {warning}" for warning in decision.warnings]
    lines += [f"in conflict: {name}" for name in decision.conflict]
    click.echo("\n".join(map(plain, lines)), err=err)
    if decision.plan:
        click.echo(err=err)
        print_table(("chosen first", "value"), decision.plan.items(), err)


def plain(text: str) -> str:
    """Spell out control characters, so that a name cannot move the cursor or set a colour."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _answer(result: "wire.Result") -> float | None:
    return result.objective if result.status in ("optimal", "feasible") else None


def _remarks(result: "wire.Result") -> list[str]:
    said = [] if result.status == "optimal" and result.verified else [result.message]
    return said + [f"Warning: {warning}" for warning in result.warnings]


def text_of(cell: object) -> str:
    """Spell a table's cell, with ten digits for a number."""
    return f"{cell + 0.0:.10g}" if isinstance(cell, float) else "" if cell is None else str(cell)


def _print_numbers(
    header: Sequence[str], names: list[str] | None, *columns: Sequence[float | None] | None
) -> None:
    if names:
        click.echo()
        cells = [column or [None] * len(names) for column in columns]
        print_table(header, zip(names, *cells, strict=True))


def print_table(
    header: Iterable[object], rows: Iterable[Iterable[object]], err: bool = False
) -> None:
    lines = [[plain(text_of(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    click.echo(
        "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines), err=err
    )
