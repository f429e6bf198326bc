"""Send a folder of MPS files as one batch, and check every answer against its expected.csv.

    python -m benchmarks.netlib FOLDER [--url http://127.0.0.1:8000]

Without --url it starts a service of its own.
"""

import argparse
import csv
import math
import tempfile
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import facetlp
from tests.harness.service import Service


def is_right(result: facetlp.Result, expected: dict[str, str]) -> bool:
    if result.status != expected["status"] or not result.verified:
        return False
    return result.status != "optimal" or math.isclose(
        result.objective, float(expected["objective"]), rel_tol=1e-6
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--url")
    options = parser.parse_args()
    with (options.folder / "expected.csv").open(newline="") as file:
        expected = list(csv.DictReader(file))
    paths = [next(options.folder.glob(f"{row['name']}.mps*")) for row in expected]
    with ExitStack() as cleanup:
        if options.url is None:
            service = cleanup.enter_context(
                Service(cleanup.enter_context(tempfile.TemporaryDirectory()))
            )
            service.up()
            options.url = service.url
        results = list(facetlp.Client(options.url).submit(paths).results())
    wrong = [
        (row, one) for row, one in zip(expected, results, strict=True) if not is_right(one, row)
    ]
    for row, one in wrong:
        print(
            f"{row['name']}: {one.status} {one.objective}, not {row['status']} {row['objective']}"
        )
    engines = Counter(one.engine for one in results)
    print(f"{len(results) - len(wrong)} of {len(results)} right and verified: {dict(engines)}")
    raise SystemExit(bool(wrong))


if __name__ == "__main__":
    main()
