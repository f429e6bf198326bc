"""The contests of `benchmarks.trip`: what is sent, what the peer runs, and how answers compare."""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
import numpy as np

from benchmarks import wire
from benchmarks.inputs import workloads
from benchmarks.peers import scripts
from tests.harness.service import Service

NETLIB_SWEEPS = {  # the model, whether its costs change or its right-hand sides, and the scenarios
    "sctap3": (True, 1_000),
    "scfxm2": (True, 2_000),
    "czprob": (True, 500),
    "ship12s": (True, 1_000),
    "25fv47": (True, 200),
    "ganges": (False, 1_000),
}
HARD = ("dfl001", "pilot87", "fit2p", "fit2d", "d6cube")
GROUPS = (
    "dense",
    "digits",
    "mixed",
    "blend",
    "batteries",
    "sweeps",
    "mps",
    "lp",
    "netlib",
    "race",
    "study",
)
_SURVEY_ROWS, _SURVEY_SECONDS = range(400, 3_001), 4.0
_SPREAD = 0.15
_STUDY = 'keep = "outputs"\n[sample]\ncount = {}\ndraw."cost*:*".lognormal = [0, {}]\n'


class Record(msgspec.Struct):
    status: str
    objective: float | None
    verified: bool = False


_records = msgspec.json.Decoder(Record).decode_lines


@dataclass
class Race:
    """By default we upload a batch and download its results, and each must be the peer's."""

    title: str
    request: tuple[bytes, str]
    script: scripts.Script
    query: str = ""
    rounds: int = 99  # at most
    peer_pieces: int | None = None  # a slow peer does so many of its pieces, and its time is scaled
    others: dict[str, scripts.Script] = field(default_factory=dict)  # peers that are slower still

    def ours(self, service: Service) -> tuple[str, list[bytes]]:
        batch_id = wire.submit(service.port, *self.request, self.query)
        return batch_id, list(wire.download(service.port, batch_id))

    def compare(self, service: Service, batch_id: str, ours: bytes, theirs: bytes) -> None:
        pairs = zip(_records(ours), _records(theirs), strict=self.peer_pieces is None)
        for index, (our, their) in enumerate(pairs):
            values = our.objective or 0, their.objective or 0
            same = math.isclose(*values, rel_tol=1e-6, abs_tol=1e-9) and our.status == their.status
            if not our.verified or not (same or their.status == "failed"):
                raise SystemExit(f"Job {index} differs: ours is {our}, the peer's is {their}.")


class StudyRace(Race):
    """The clock stops when every objective is stored. The draws differ, so the means must agree."""

    def ours(self, service: Service) -> tuple[str, list[bytes]]:
        batch_id = wire.submit(service.port, *self.request)
        while service.get(f"/batches/{batch_id}", wait=60)["state"] in ("queued", "running"):
            pass
        return batch_id, []

    def compare(self, service: Service, batch_id: str, ours: bytes, theirs: bytes) -> None:
        with closing(wire.download(service.port, batch_id)) as pieces:
            first = _records(b"".join(itertools.islice(pieces, 8)).rpartition(b"\n")[0])
        found, expected = np.array([one.objective for one in first]), np.frombuffer(theirs)
        error = expected.std() * math.sqrt(1 / len(found) + 1 / len(expected))
        if (
            not all(one.verified for one in first)
            or abs(found.mean() - expected.mean()) > 5 * error
        ):
            raise SystemExit(f"The means differ: ours {found.mean()}, theirs {expected.mean()}.")


def _survey_size(model: Path, of_costs: bool, folder: Path) -> int:
    """Count the scenarios that take a plain script a few seconds, or 0 to leave the model out."""
    highs = scripts.reused_highs(scripts.DEFAULT)
    highs.readModel(str(model))
    if highs.getNumRow() not in _SURVEY_ROWS or scripts.run_highs(highs)["status"] != "optimal":
        return 0
    changes, table = workloads.netlib_sweep(model, of_costs, 4)
    if not changes.numbers:
        return 0
    (folder / "trial.csv").write_bytes(table)
    script = scripts.sweep_script(changes, folder / "trial.csv")
    tuning = scripts.Tuning("primal" if of_costs else "dual")
    taken = sum(scripts.cpu_time(script.solve, tuning, -1, piece) for piece in script.pieces)
    return max(16, int(float(f"{4 * _SURVEY_SECONDS / taken:.1g}")))


def races(group: str, folder: Path, netlib: list[Path], scale: float) -> Iterator[Race]:
    """Yield a group's races, with `scale` times as many jobs as their titles say."""
    files = {path.name.partition(".")[0]: path for one in netlib for path in one.glob("*.mps*")}

    def saved(name: str, data: bytes) -> Path:
        (folder / name).write_bytes(data)
        return folder / name

    def batch(title: str, make: Callable[[int], bytes], count: int) -> Race:
        path = saved("batch.jsonl", data := make(int(count * scale)))
        return Race(title, (data, wire.NDJSON), scripts.lines_script(path))

    def sweep(title: str, changes: scripts.Changes, table: bytes) -> Race:
        path = saved("scenarios.csv", table)
        form = wire.form([("files", changes.model), ("scenarios", path)])
        return Race(title, form, scripts.sweep_script(changes, path))

    def prices(name: str, size: tuple[int, ...], count: int) -> tuple[scripts.Changes, bytes]:
        model, table = workloads.price_sweep(name, size, int(count * scale))
        return scripts.Changes(
            saved("model.json", model), tuple(range(len(scripts.decode(model).c)))
        ), table

    def of_files(title: str, paths: list[Path], tunings: tuple[scripts.Tuning, ...]) -> Race:
        form = wire.form(("files", path) for path in paths)
        return Race(title, form, scripts.files_script(paths, tunings))

    if group == "dense":
        race = batch("40,000 dense problems of 10 × 20", workloads.dense, 40_000)
        linprog = scripts.lines_script(
            folder / "batch.jsonl", scripts.linprog_line, (scripts.PLAIN,)
        )
        race.others["`scipy.optimize.linprog`"] = linprog
        yield race
    elif group == "digits":
        yield batch("the same, with 17 digits a number", workloads.dense_with_all_digits, 40_000)
    elif group == "mixed":
        yield batch("10,000 problems of five families", workloads.mixed, 10_000)
    elif group == "blend":
        yield sweep("A blend of 25 × 30, 100,000 scenarios", *prices("blend", (25, 30), 100_000))
    elif group == "batteries":
        yield sweep("A battery of 192 × 576, 2,000 scenarios", *prices("battery", (192,), 2_000))
        yield sweep("A battery of 720 × 2,160, 400 scenarios", *prices("battery", (720,), 400))
    elif group == "sweeps":
        for name, (of_costs, count) in NETLIB_SWEEPS.items():
            if name in files:
                title = f"{name}, {count:,} scenarios of {'prices' if of_costs else 'limits'}"
                yield sweep(
                    title, *workloads.netlib_sweep(files[name], of_costs, int(count * scale))
                )
    elif group == "survey":
        for (name, path), of_costs in itertools.product(sorted(files.items()), (True, False)):
            if count := _survey_size(path, of_costs, folder):
                title = f"{name}, {count:,} scenarios of {'prices' if of_costs else 'limits'}"
                race = sweep(title, *workloads.netlib_sweep(path, of_costs, count))
                race.rounds = 1
                yield race
    elif group in ("mps", "lp"):
        paths = workloads.model_files(folder, group, int(5_000 * scale))
        yield of_files(f"5,000 {group.upper()} files of 10 × 20", paths, scripts.COLD)
    elif group == "netlib" and netlib:
        paths = sorted(netlib[0].glob("*.mps*"))
        yield of_files(f"Netlib, {len(paths)} files", paths, scripts.LARGE)
    elif group == "race":
        for name in filter(files.__contains__, HARD):
            race = of_files(f"{name} alone, `hyperplanes=race`", [files[name]], (scripts.DEFAULT,))
            race.query = "hyperplanes=race"
            yield race
    elif group == "study":
        (changes, _), count = prices("blend", (25, 30), 0), int(1_000_000 * scale)
        study = saved("study.toml", _STUDY.format(count, _SPREAD).encode())
        yield StudyRace(
            "The blend, a study of 1,000,000 draws",
            wire.form([("files", changes.model), ("study", study)]),
            scripts.study_script(changes, count, _SPREAD),
            rounds=1,
            peer_pieces=scripts.PIECES // 8,
        )
