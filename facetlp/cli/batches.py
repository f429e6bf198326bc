"""The commands that talk to a service."""

import itertools
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from facetlp.cli.destination import Destination
from facetlp.cli.display import batch_line, print_batches, print_decision, print_json
from facetlp.cli.exits import Exit, exit_for
from facetlp.cli.options import (
    check_sweep,
    input_flags,
    json_flag,
    output_flags,
    status_flag,
    submit_flags,
    sweep_flags,
    with_client,
)
from facetlp.schema.options import SubmitOptions, picked

if TYPE_CHECKING:
    from facetlp.client.batch import Batch
    from facetlp.client.client import Client

_key_flag = click.option(
    "--idempotency-key", metavar="TEXT", help="Repeating this gives the first batch again."
)
_wait_flag = click.option(
    "--wait", is_flag=True, help="Wait until the batch has finished, as -o does."
)


def _waits_or(otherwise: str) -> Any:
    text = f"Wait until the batch has finished (the default), or {otherwise}."
    return click.option("--wait/--no-wait", default=True, help=text)


@click.command()
@input_flags
@submit_flags
@_key_flag
@_wait_flag
@output_flags
@status_flag
@with_client
def submit(
    client: "Client",
    files: tuple[Path, ...],
    scenarios: Path | None,
    mapping: Path | None,
    study: Path | None,
    wait: bool,
    **flags: Any,
) -> None:
    """Send models, archives or folders to the service as one batch, and print its id."""
    check_sweep(files, scenarios, mapping, study)
    destination = Destination.of(flags, [*files, scenarios, mapping, study])
    options = picked(SubmitOptions, flags) | {"idempotency_key": flags["idempotency_key"]}
    if scenarios or mapping or study:
        batch = client.sweep(files[0], scenarios, mapping, study=study, **options)
    else:
        batch = client.submit(files, **options)
    _follow(batch, destination, wait, flags["as_json"])


@click.command()
@click.argument("batch_id", metavar="BATCH")
@click.option(
    "--status",
    "again",
    metavar="LIST",
    help="Solve only the jobs with these statuses, with commas, and copy the rest.",
)
@sweep_flags
@submit_flags
@click.option(
    "--reset",
    multiple=True,
    type=click.Choice([name.replace("_", "-") for name in SubmitOptions.__struct_fields__]),
    help="Give this option its default, such as no time limit.",
)
@_key_flag
@_wait_flag
@output_flags
@with_client
def rerun(client: "Client", batch_id: str, again: str | None, wait: bool, **flags: Any) -> None:
    """Run a batch's stored input again, as a new batch, and print its id.

    An option that is left out stays as it was in the old batch.
    """
    files = {name: flags[name] for name in ("scenarios", "mapping", "study")}
    destination = Destination.of(flags, files.values())
    options = picked(SubmitOptions, flags) | {name.replace("-", "_"): "" for name in flags["reset"]}
    key = flags["idempotency_key"]
    batch = client.batch(batch_id).rerun(again or (), idempotency_key=key, **files, **options)
    _follow(batch, destination, wait, flags["as_json"])


def _follow(batch: "Batch", destination: Destination, wait: bool, as_json: bool) -> None:
    """Announce a new batch, and wait for it and download it if that was asked for."""
    prints_results = destination.asked and destination.path is None
    if not (as_json or prints_results):
        click.echo(batch.id)
    verb = "The key had already submitted" if batch.info.replayed else "Submitted"
    click.echo(f"{verb} {batch.info.total:,} to {batch.url}", err=True)
    if waits := wait or destination.asked:
        _wait(batch)
        click.echo(batch_line(batch.info), err=True)
        if batch.info.decides:
            print_decision(batch.decision(), err=True)
    if destination.asked:
        _download(batch, destination)
    if as_json and not prints_results:
        print_json(batch.info)
    sys.exit(_outcome(batch) if waits else Exit.OK)


@click.command()
@click.argument("batch_id", metavar="BATCH")
@click.option("--wait", is_flag=True, help="Wait until the batch has finished.")
@json_flag
@with_client
def status(client: "Client", batch_id: str, wait: bool, as_json: bool) -> None:
    """Show how far a batch has come."""
    batch = client.batch(batch_id)
    if wait:
        _wait(batch)
    _show(batch, as_json)
    sys.exit(_outcome(batch))


@click.command()
@click.argument("batch_id", metavar="BATCH")
@_waits_or("list unfinished jobs as pending")
@output_flags
@status_flag
@with_client
def results(client: "Client", batch_id: str, wait: bool, **flags: Any) -> None:
    """Download a batch's results. Without -o, print them as CSV."""
    destination = Destination.of(flags)
    batch = client.batch(batch_id)
    if wait:
        _wait(batch)
    _download(batch, destination)
    if destination.path:
        _show(batch, flags["as_json"])
    sys.exit(_outcome(batch))


@click.command()
@click.argument("batch_id", metavar="BATCH")
@_waits_or("show the best plan so far")
@json_flag
@with_client
def decision(client: "Client", batch_id: str, wait: bool, as_json: bool) -> None:
    """Show the one plan that a study with [decide] chose for all its scenarios."""
    batch = client.batch(batch_id)
    if wait and batch.info.decides:
        _wait(batch)
    chosen = batch.decision(wait=False)
    (print_json if as_json else print_decision)(chosen)
    sys.exit(exit_for({}, chosen.status))


@click.command()
@click.argument("batch_id", metavar="BATCH")
@json_flag
@with_client
def cancel(client: "Client", batch_id: str, as_json: bool) -> None:
    """Stop a batch's unfinished jobs, and keep the finished ones."""
    batch = client.batch(batch_id)
    batch.cancel()
    _show(batch, as_json)


@click.command("list")
@click.option("--limit", type=click.IntRange(min=1), default=20, show_default=True)
@click.option("-q", "--q", metavar="TEXT", help="A part of the name, or the owner, or the id.")
@click.option("--state", type=click.Choice(["queued", "running", "done", "cancelled"]))
@json_flag
@with_client
def list_batches(client: "Client", limit: int, as_json: bool, **wanted: Any) -> None:
    """List batches, newest first."""
    batches = [batch.info for batch in itertools.islice(client.batches(**wanted), limit)]
    (print_json if as_json else print_batches)(batches)


@click.command()
@click.argument("job_id", metavar="JOB")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    default=".",
    help="The file to write, or a folder for it. The default is the current folder.",
)
@with_client
def workbook(client: "Client", job_id: str, output: Path) -> None:
    """Download a job's Solver workbook, with the answer in its changing cells."""
    click.echo(client.workbook(job_id, output))


def _wait(batch: "Batch") -> None:
    try:
        batch.wait()
    except KeyboardInterrupt:
        advice = (
            f"`facetlp results {batch.id}` fetches it, and `facetlp cancel {batch.id}` stops it"
        )
        click.echo(f"\nThe batch goes on: {advice}.", err=True)
        raise


def _download(batch: "Batch", to: Destination) -> None:
    with to.file() as path:
        batch.download(
            path,
            format=to.format,
            include=to.include,
            layout=to.layout,
            status=to.status,
            wait=False,
        )


def _show(batch: "Batch", as_json: bool) -> None:
    if as_json:
        print_json(batch.info)
    else:
        click.echo(batch_line(batch.info))


def _outcome(batch: "Batch") -> Exit:
    if not batch.ended:
        return Exit.UNFINISHED
    return exit_for(batch.info.counts, batch.decision().status if batch.info.decides else None)


COMMANDS = [submit, rerun, status, results, decision, cancel, list_batches, workbook]
