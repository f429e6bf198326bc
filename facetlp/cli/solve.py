"""`facetlp solve`: the solver without a service."""

import sys
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from facetlp.cli.destination import Destination
from facetlp.cli.display import print_decision, print_json, print_result, print_verdicts, tally
from facetlp.cli.exits import exit_for
from facetlp.cli.options import check_sweep, input_flags, output_flags, solve_flags, status_flag
from facetlp.client.output import replacing
from facetlp.schema.options import statuses_in

if TYPE_CHECKING:
    from facetlp.schema.stored import Results
    from facetlp.solver.options import Options


@click.command()
@input_flags
@solve_flags
@output_flags
@status_flag
@click.option(
    "--workbook",
    type=click.Path(path_type=Path),
    help="Copy one Solver workbook to this file or folder, with the answer in its changing cells.",
)
def solve(
    files: tuple[Path, ...],
    scenarios: Path | None,
    mapping: Path | None,
    study: Path | None,
    workbook: Path | None,
    **flags: Any,
) -> None:
    """Solve models, archives or folders in this process, without a service."""
    check_sweep(files, scenarios, mapping, study)
    destination = Destination.of(flags, [*files, scenarios, mapping, study])
    from facetlp.local import runs as local_runs

    options = local_runs.checked_options(flags)
    counts: Counter[str] = Counter()
    solved: Iterable[Results]
    decision = None
    if workbook is None:
        decision, solved = local_runs.file_runs(
            files, scenarios, mapping, options, study, destination.include
        )
    elif len(files) > 1 or scenarios or mapping or study:
        raise click.UsageError("--workbook takes one model, and no scenarios")
    else:
        solved = [_answer_workbook(files[0], options, workbook)]
    runs = _counted(solved, counts)
    if decision:
        print_decision(decision, err=destination.asked or flags["as_json"])
    if destination.asked or flags["as_json"]:
        summary = {"Input": files[0].name if len(files) == 1 else f"{len(files):,} files"}
        _write(runs, destination, summary | {"Method": options.method})
    elif not decision:
        _print(runs)
    elif decision.plan:
        deque(runs, 0)  # the plan is checked in every scenario, and only the tally is shown
    if destination.path and flags["as_json"]:
        print_json(
            {"total": counts.total(), "counts": counts}
            | ({"decision": decision} if decision else {})
        )
    elif destination.path or counts.total() > 1:
        click.echo(tally(counts), err=True)
    sys.exit(exit_for(counts, decision.status if decision else None))


def _answer_workbook(model: Path, options: "Options", path: Path) -> "Results":
    from facetlp.chunks.workbook import has_plan
    from facetlp.local.runs import lone_run
    from facetlp.local.workbook import save_workbook
    from facetlp.schema.records import result_of

    run, _ = lone_run(model, options)
    if has_plan(result := result_of(run, 0)):
        click.echo(f"Wrote {save_workbook(model, result, path, sheet=options.sheet)}", err=True)
    return run


def _counted(runs: Iterable["Results"], counts: Counter[str]) -> Iterator["Results"]:
    from facetlp.client.progress import progress_bar
    from facetlp.schema.records import STATUS_NAMES

    with progress_bar(None, None) as bar:
        for run in runs:
            counts.update(STATUS_NAMES[code] for code in run.answers.status.tolist())
            bar.update(len(run.labels.names))
            yield run


def _print(runs: Iterable["Results"]) -> None:
    from facetlp.schema.records import result_of

    solved = list(runs)
    results = (result_of(run, job) for run in solved for job in range(len(run.labels.names)))
    if sum(len(run.labels.names) for run in solved) == 1:
        print_result(next(results))
    else:
        print_verdicts(results)


def _write(runs: Iterable["Results"], to: Destination, summary: dict[str, str]) -> None:
    from facetlp.formats.exports.csv import write_csv
    from facetlp.formats.exports.jsonl import write_jsonl
    from facetlp.formats.exports.xlsx import write_xlsx
    from facetlp.schema.gathering import with_status

    statuses = statuses_in(to.status)
    runs = (with_status(run, statuses) for run in runs)
    with to.file() as path, replacing(path) as stream:
        if to.format == "jsonl":
            stream.writelines(write_jsonl(runs, "local", to.include))
            return
        solved = list(runs)  # a table takes two passes
        if to.format == "csv":
            stream.writelines(write_csv(lambda: solved, to.include, to.layout))
        elif to.format == "parquet":
            from facetlp.formats.exports.parquet import write_parquet

            stream.writelines(write_parquet(lambda: solved, to.include, to.layout))
        else:
            write_xlsx(lambda: solved, to.include, summary, stream, to.layout)
