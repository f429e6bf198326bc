"""Reading some columns of a scenario table's chunk, with pyarrow where the rows are plain.

That makes no Python object for a cell, skips the other columns, and lets other threads run. A chunk
with anything unusual goes to the reader that the workers use, which gives the same bits.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from pyarrow import csv

from facetlp.schema.stored import Chunk, Column
from facetlp.schema.sweep import Records, Sweep, unpacked
from facetlp.solver.arrays import Floats
from facetlp.sweeps.scenarios import (
    by_target,
    input_columns,
    scenario_inputs,
    scenario_labels,
    with_blanks_filled,
)


def read_inputs(chunk: Chunk, sweep: Sweep, names: Sequence[str]) -> dict[str, Column]:
    """Give at least these inputs, as `scenario_inputs` does."""
    every, records = input_columns(sweep), Records.of(chunk)
    is_long = sweep.columns.layout == "long"
    wanted = [at for at, name in enumerate(every) if is_long or name in names]
    values = _numbers(records, sweep, [0] if is_long else wanted)
    if values is None:
        return scenario_inputs(chunk, sweep, 0, chunk.count)
    if is_long:
        jobs, targets = unpacked(records.jobs), unpacked(records.targets)
        values = by_target(sweep, chunk.count, jobs - jobs.min(), targets, values[0])
    if len(wanted) == len(every):
        return with_blanks_filled(sweep, values, failed=[])
    if np.isnan(values).any():  # a fault in any column would leave them NaN
        return read_inputs(chunk, sweep, every)
    return {every[at]: Column(numbers) for at, numbers in zip(wanted, values, strict=True)}


def read_note(chunk: Chunk, sweep: Sweep, name: str) -> list[str]:
    if sweep.columns.layout != "long":
        table = _table(Records.of(chunk), sweep, [sweep.columns.notes[name]], pa.string())
        if table is not None:
            return list(map(str.strip, table[0].to_pylist()))
    return scenario_labels(chunk, sweep, 0, chunk.count).notes[name]


def _numbers(records: Records, sweep: Sweep, wanted: list[int]) -> Floats | None:
    """Return columns × rows with NaN for a blank, or None unless all are plain finite numbers."""
    if not wanted or not all(sweep.columns.headers):
        return None
    table = _table(records, sweep, [sweep.columns.numbers[at] for at in wanted], pa.float64())
    if table is None:
        return None
    (rows,) = table.combine_chunks().to_batches()
    values = np.asarray(rows.to_tensor(null_to_nan=True, row_major=False)).T + 0.0
    blanks = sum(column.null_count for column in rows.columns)
    return values if np.count_nonzero(np.isfinite(values)) + blanks == values.size else None


def _table(
    records: Records, sweep: Sweep, columns: list[int], kind: pa.DataType
) -> pa.Table | None:
    text, delimiter, style = records.text, sweep.delimiter, sweep.style
    has_point = sweep.sheet is not None or style.point
    is_ambiguous = kind == pa.float64() and not (has_point or style.comma)
    if "\r" in text or _has_stray_quotes(text, delimiter) or (is_ambiguous and "," in text):
        return None
    names = [str(at) for at in range(len(sweep.columns.headers))]
    types = {names[at]: kind for at in columns}
    try:
        table = csv.read_csv(
            pa.py_buffer(data := text.encode()),
            csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=[""],
                decimal_point="." if has_point else ",",
            ),
            memory_pool=pa.system_memory_pool(),
        )
    except pa.ArrowInvalid:
        return None
    return table if len(table) == len(unpacked(records.lines)) else None


def _has_stray_quotes(text: str, delimiter: str) -> bool:
    """Tell whether some quote neither opens nor closes a cell, which readers take differently."""
    if '"' not in text:
        return False
    cells = f"\n{text}\n".replace("\n", delimiter)
    return not text.count('"') / 2 == cells.count(f'{delimiter}"') == cells.count(f'"{delimiter}')
