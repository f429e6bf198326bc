"""The commands that say what a batch found. Each takes a batch's id, or a JSONL file of results."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from facetlp.cli.display import plain, print_json, print_table, text_of
from facetlp.cli.options import json_flag, option_flags, with_client
from facetlp.errors import InputError
from facetlp.schema.findings import CompareOptions, Findings, FindingsOptions, TableOptions
from facetlp.schema.options import picked

if TYPE_CHECKING:
    from facetlp.client.client import Client
    from facetlp.client.findings import Questions

_DRIVERS_SHOWN = 20
_batch = click.argument("batch", metavar="BATCH")


@click.command()
@_batch
@option_flags(["value", "input", "limit"], FindingsOptions)
@json_flag
@with_client
def findings(client: "Client", batch: str, as_json: bool, **flags: Any) -> None:
    """Show what drives the objective, or another value. BATCH is an id or a JSONL file."""
    found = _subject(client, batch).findings(**picked(FindingsOptions, flags))
    (print_json if as_json else _print_findings)(found)


@click.command()
@_batch
@option_flags(TableOptions.__struct_fields__, TableOptions)
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the table to this .csv or .xlsx file.",
)
@json_flag
@with_client
def table(client: "Client", batch: str, output: Path | None, as_json: bool, **flags: Any) -> None:
    """Show a statistic by one or two inputs, notes or outputs. BATCH is an id or a JSONL file."""
    from facetlp.client.output import check_target, replacing
    from facetlp.formats.exports.pivot import PIVOT_WRITERS, pivot_lines

    if output:
        check_target(output)
        if (write := PIVOT_WRITERS.get(output.suffix.lower()[1:])) is None:
            raise InputError("end the name in .csv or .xlsx", file=str(output))
    found = _subject(client, batch).table(**picked(TableOptions, flags))
    if output and write:
        with replacing(output) as stream:
            stream.write(write(found))
    if as_json:
        print_json(found)
    elif not output:
        header, *lines = pivot_lines(found)
        print_table(header, lines)
        for plan in found.plans:
            values = ", ".join(f"{name} {text_of(x)}" for name, x in plan.values.items() if x)
            click.echo(plain(f"plan {plan.number}, as in {plan.example.name}: {values or 'all 0'}"))


@click.command()
@_batch
@click.argument("other", metavar="OTHER")
@option_flags(CompareOptions.__struct_fields__, CompareOptions)
@json_flag
@with_client
def compare(client: "Client", batch: str, other: str, as_json: bool, **flags: Any) -> None:
    """Show what changed from BATCH to OTHER, by job name. Each is an id or a JSONL file."""
    first: Any = _subject(client, batch)
    if Path(other).is_file() and not Path(batch).is_file():
        from facetlp.local.exploring import explore

        first = explore(first.results())
    found = first.compare(_subject(client, other), **picked(CompareOptions, flags))
    if as_json:
        return print_json(found)
    click.echo(", ".join(f"{count:,} {kind}" for kind, count in found.counts.items()))
    lines = [
        (
            change.name,
            change.kind,
            *(
                job and (job.status if job.objective is None else job.objective)
                for job in (change.before, change.after)
            ),
            change.difference,
            ", ".join(f"{m.name} {text_of(m.before)} → {text_of(m.after)}" for m in change.moves),
        )
        for change in found.changes
    ]
    if lines:
        print_table(("name", "change", "before", "after", "difference", "plan"), lines)
    if len(lines) < found.total:
        click.echo(f"{len(lines):,} of {found.total:,} changes; --limit and --offset give others")


def _subject(client: "Client", name: str) -> "Questions":
    if not (Path(name).is_file() or Path(name).suffix):
        return client.batch(name)
    from facetlp.local.exploring import explore

    return explore(name)


def _print_findings(found: Findings) -> None:
    click.echo(f"{found.solved:,} of {found.finished:,} jobs have a plan")
    if found.distribution is None:
        return
    at = found.distribution.percentiles
    figures = (at[0], at[5], at[50], found.distribution.mean, at[95], at[100])
    _section(("", "min", "p5", "median", "mean", "p95", "max"), [(found.value, *figures)])
    _section(
        ("input", "explains", "as it rises, the value"),
        [
            (one.input, f"{one.strength:.1%}", one.trend if one.clear else "shows no clear effect")
            for one in found.drivers[:_DRIVERS_SHOWN]
        ],
    )
    _section(
        ("from", "to", "status", "comes in", "drops out", "binds"),
        [
            (one.start, one.end, one.status, *map(", ".join, (one.enters, one.leaves, one.binds)))
            for one in (found.curve.stretches if found.curve else ())
        ],
    )
    for title, swings in ("target", found.swings), ("variable", found.ranges):
        largest = swings.largest[:_DRIVERS_SHOWN] if swings else []
        lines = [(one.name, one.low, one.high, one.unsolved) for one in largest]
        _section((title, "lowest", "highest", "no plan"), lines)
    _section(
        ("setting", "mean", "p5", "p95", "no plan"),
        [(one.name, one.mean, one.p5, one.p95, one.unsolved) for one in found.settings],
    )
    if found.plans:
        commonest = found.plans.largest[0]
        plans = (
            f"distinct plans: {found.plans.count:,}; the commonest is chosen {commonest.count:,}"
        )
        click.echo(f"\n{plans} times, as in {plain(commonest.example.name)}")


def _section(header: Iterable[str], lines: list[Any]) -> None:
    if lines:
        click.echo()
        print_table(header, lines)


COMMANDS = [findings, table, compare]
