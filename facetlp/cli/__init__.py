"""The `facetlp` command. Commands import what they need when they run, so --help is instant."""

import atexit
import gc

import click

from facetlp import __version__
from facetlp.cli import batches, findings, service
from facetlp.cli.exits import EPILOG, ExplainingGroup
from facetlp.cli.repair import repair
from facetlp.cli.solve import solve


@click.group(
    cls=ExplainingGroup,
    commands=[solve, repair, *batches.COMMANDS, *findings.COMMANDS, *service.COMMANDS],
    epilog=EPILOG,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="facetlp")
def main() -> None:
    """Solve linear programs by the thousand."""
    atexit.register(gc.freeze)  # or Python spends half a second collecting numba's modules at exit
