"""How the kernels are compiled: vectorised, and never from a stale cache."""

import ast
import importlib
import sys
from pathlib import Path

from numba.core.dispatcher import Dispatcher

import facetlp
from benchmarks.kernel import vector_instructions
from facetlp.examples.catalog import EXAMPLES
from facetlp.solver import jit, steps
from facetlp.worker.node import warm_up
from tests.solver.problems import family, solve

SOLVER = Path(jit.__file__).parent

CALLER = """
from jit import kernel
from tolerances import value

@kernel
def call():
    return value()
"""
CALLEE = """
from jit import inner

@inner
def value():
    return {}
"""


def test_the_inner_loops_are_vector_instructions():
    assert min(vector_instructions().values()) > 0


def compiled():
    """Return the signatures that this process has for each kernel that Python calls."""
    modules = [module for name, module in sys.modules.items() if name.startswith("facetlp.solver.")]
    functions = {
        f for module in modules for f in vars(module).values() if isinstance(f, Dispatcher)
    }
    return {f.__name__: list(f.signatures) for f in functions if f.stats.cache_path}


def test_warming_up_leaves_nothing_to_compile():
    warm_up()
    warm = compiled()
    assert all(len(signatures) == 1 for signatures in warm.values()), "one serves every pack"
    [base] = family("blend", (25, 30), 1)
    solve(base, start=steps.solved_start(base), hyperplanes="all")
    solve(*family("diet", (30, 80), 20), *family("battery", (200,), 1), lone=True)
    farmer = EXAMPLES["farmer"]
    facetlp.decide(farmer.model, farmer.scenarios, study=farmer.study)
    assert warm and compiled() == warm


def test_everything_that_kernels_import_stamps_the_cache():
    imported = set()
    for name in jit.SOURCES:
        for node in ast.walk(ast.parse((SOLVER / f"{name}.py").read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("facetlp.solver"):
                path = Path(*node.module.split(".")[2:])
                is_package = (SOLVER / path).is_dir()
                imported |= {str(path / a.name if is_package else path) for a in node.names}
    only_types = {"answers", "arrays", "options", "problem", "searchlog"}
    assert imported - only_types <= set(jit.SOURCES)


def test_changing_a_callee_in_another_file_renews_the_cache(tmp_path, monkeypatch):
    for name in jit.SOURCES:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / f"{name}.py").write_text("")
    (tmp_path / "jit.py").write_text((SOLVER / "jit.py").read_text())
    (tmp_path / "verify.py").write_text(CALLER)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def value_and_cache_hits(value):
        (tmp_path / "tolerances.py").write_text(CALLEE.format(value))
        try:
            call = importlib.import_module("verify").call
            return call(), call.stats.cache_hits.total()
        finally:
            for name in ("jit", "verify", "tolerances"):
                sys.modules.pop(name, None)

    assert [value_and_cache_hits(value) for value in (1, 1, 2)] == [(1, 0), (1, 1), (2, 0)]
