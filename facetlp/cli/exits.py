"""Exit codes, and the errors that lead to each."""

import errno
from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import click

from facetlp.client.errors import ServiceError
from facetlp.errors import FacetLPError, InputError


class Exit(IntEnum):
    OK = 0
    ERROR = 1
    BAD_INPUT = 2  # click's own code for bad usage
    NO_OPTIMUM = 3
    UNANSWERED = 4
    SERVICE = 5
    UNFINISHED = 6
    INTERRUPTED = 130


EPILOG = """\b
Exit codes:
  0  done; any jobs that were reported are optimal
  1  some other error
  2  the command or its input was refused
  3  some jobs are infeasible, unbounded or without a proved optimum
  4  some jobs are invalid, failed, cancelled or out of time
  5  the service cannot be reached, or refused the request
  6  the batch has not finished
"""


def exit_for(counts: Mapping[str, int], decision: str | None = None) -> Exit:
    """Return the exit code for jobs with these statuses, or for a decision that is not optimal."""
    if decision and decision != "optimal":
        counts = {decision: 1}
    present = {status for status, count in counts.items() if count}
    if "pending" in present:
        return Exit.UNFINISHED
    if present & {"invalid", "failed", "cancelled", "time_limit"}:
        return Exit.UNANSWERED
    return Exit.NO_OPTIMUM if present - {"optimal"} else Exit.OK


class ExplainingGroup(click.Group):
    """Ends with one line and an exit code, where an expected error would give a traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            raise _failure("interrupted", Exit.INTERRUPTED) from None
        except InputError as error:
            raise _failure(str(error), Exit.BAD_INPUT) from error
        except ServiceError as error:
            raise _failure(str(error), Exit.SERVICE) from error
        except FacetLPError as error:
            raise _failure(str(error), Exit.ERROR) from error
        except OSError as error:
            if error.errno == errno.EPIPE:  # the reader has gone, which click ends quietly
                raise
            text = f"{error.filename}: {error.strerror}" if error.filename else str(error)
            raise _failure(text, Exit.ERROR) from error


def _failure(message: str, code: Exit) -> SystemExit:
    click.echo(f"Error: {message}", err=True)
    return SystemExit(code)
