"""`python -m facetlp` is the `facetlp` command."""

from facetlp.cli import main

if __name__ == "__main__":
    main(prog_name="facetlp")
