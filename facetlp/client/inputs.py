"""The things that a caller may give as problems, whether to a service or to the local solver."""

import json
import os
import re
import stat
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from facetlp.errors import InputError
from facetlp.formats.archive_index import is_litter
from facetlp.formats.upload import Upload
from facetlp.solver.problem import Problem

AnyPath: TypeAlias = str | os.PathLike[str]
Model: TypeAlias = Mapping[str, Any] | Problem | AnyPath
StudySource: TypeAlias = Mapping[str, Any] | AnyPath


def each_model(problems: Model | Iterable[Model]) -> Iterator[Model]:
    if isinstance(problems, Mapping | Problem | str | os.PathLike):
        return iter([problems])
    return iter(problems)


def file_at(path: AnyPath) -> Upload:
    if "\n" in os.fspath(path):
        raise InputError('a string is a path; give the text of a model as {"text": …}')
    file = _expanded(path)
    try:
        found = file.stat()
    except (OSError, ValueError) as error:
        if isinstance(error, PermissionError):
            raise
        raise InputError("there is no such file", file=str(path)) from None
    if stat.S_ISDIR(found.st_mode):
        raise InputError("this is a folder, and one file is needed", file=str(path))
    if not stat.S_ISREG(found.st_mode):  # a pipe, such as /dev/stdin, can be read only once
        return Upload.of_bytes(_legible(file.name), file.read_bytes())
    return Upload(_legible(file.name), found.st_size, lambda: file.open("rb"))


def _expanded(path: AnyPath) -> Path:
    return (path if isinstance(path, Path) else Path(path)).expanduser()


def study_file(study: StudySource) -> Upload:
    """Take a study as a dict, as its text in TOML or JSON, or as a path."""
    if isinstance(study, Mapping):
        try:
            text = json.dumps(study, default=_as_json)
        except (TypeError, ValueError) as error:
            raise InputError(f"the study cannot be written as JSON: {error}") from None
        return Upload.of_bytes("study", text.encode())
    is_text = isinstance(study, str) and ("\n" in study or "=" in study or study[:1] in "{[")
    if is_text and not os.path.isfile(study):  # noqa: PTH113 (never raises)
        return Upload.of_bytes("study", str(study).encode(errors="replace"))
    return file_at(study)


def _as_json(value: Any) -> Any:
    """Convert NumPy's arrays and numbers, ranges, dates and the like."""
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "isoformat"):
        return value.isoformat()
    return (
        value.to_numpy().tolist()
        if hasattr(value, "to_numpy")
        else (value.tolist() if hasattr(value, "tolist") else list(value))
    )


def files_at(path: AnyPath) -> list[Upload]:
    """Find one file, or those in a folder and below it, named by their paths inside it."""
    if not os.path.isdir(folder := _expanded(path)):  # noqa: PTH112 (never raises)
        return [file_at(path)]
    names = sorted(_names_under(folder), key=_natural_order)
    if not names:
        raise InputError("the folder holds no files", file=str(path))
    return [replace(file_at(folder / name), name=_legible(name)) for name in names]


def _names_under(folder: Path) -> Iterator[str]:
    def refuse(error: OSError) -> None:
        raise error

    for parent, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        here = Path(parent)
        above = {place.resolve() for place in (here, *here.parents)}  # a link to these would loop
        folders[:] = [
            f for f in folders if not f.startswith(".") and (here / f).resolve() not in above
        ]
        inside = "".join(f"{step}/" for step in here.relative_to(folder).parts)
        for file in files:
            if not (file.startswith(".") or is_litter(inside + file)):
                yield inside + file


def _natural_order(name: str) -> list[str | int]:
    """Sort names as people count, so that day2 comes before day10."""
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def _legible(name: str) -> str:
    return os.fsencode(name).decode(errors="backslashreplace")


def as_mapping(problem: Mapping[str, Any] | Problem) -> Mapping[str, Any]:
    """Give a problem its JSON names. Anyone can build a Problem, so that is checked too."""
    if not isinstance(problem, Problem):
        return problem
    mapping: dict[str, Any] = {
        "c": problem.c,
        "c0": problem.c0,
        "sense": "max" if problem.maximize else "min",
    }
    try:
        mapping["bounds"] = np.column_stack([problem.lower, problem.upper])
        if len(problem.row_lower):
            rows = np.repeat(np.arange(len(problem.row_lower)), np.diff(problem.indptr))
            cells = {"row": rows, "col": problem.indices, "data": problem.values}
            mapping["A"] = {"shape": problem.shape, **cells}
            mapping |= {"row_lower": problem.row_lower, "row_upper": problem.row_upper}
    except ValueError as error:
        raise InputError(f"the lengths of the Problem's arrays disagree: {error}") from None
    if problem.integrality is not None:
        mapping["integrality"] = problem.integrality
    names = ("name", "variable_names", "row_names")
    return mapping | {key: getattr(problem, key) for key in names if getattr(problem, key)}
