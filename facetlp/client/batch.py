"""A batch on the service."""

import contextlib
import math
import os
import time
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, Literal
from urllib.parse import quote

import msgspec
from urllib3.exceptions import HTTPError

from facetlp.client.bodies import sweep_body
from facetlp.client.errors import NotFound, ServiceError
from facetlp.client.findings import BatchQuestions
from facetlp.client.frames import to_pandas
from facetlp.client.inputs import StudySource
from facetlp.client.output import Format, format_of, replacing
from facetlp.client.progress import progress_bar
from facetlp.client.submitting import post_batch
from facetlp.client.tables import TableSource
from facetlp.client.transport import HttpTransport, Query
from facetlp.formats.exports.headings import check_choices
from facetlp.schema import wire
from facetlp.schema.decision import Decision
from facetlp.schema.options import SubmitOptions, parse

if TYPE_CHECKING:
    import pandas

Layout = Literal["auto", "wide", "long"]
Statuses = str | Collection[str]  # one, several with commas, or a list

POLL_SECONDS = 30.0
_BAR_SECONDS = 0.5
_results = msgspec.json.Decoder(wire.Result)
_indexed: msgspec.json.Decoder = msgspec.json.Decoder(
    msgspec.defstruct("Indexed", [("index", int)])
)


class Batch(BatchQuestions):
    """A submitted batch, with methods to wait for it and to fetch its results.

    `info` is what the service last said of it. Waiting and reading results bring it up to date.
    Wherever a method takes `progress`, None shows a bar if standard error is a terminal.
    """

    def __init__(self, transport: HttpTransport, info: wire.Batch) -> None:
        self._transport = transport
        self._path = batch_path(info.id)
        self.info = info

    def __repr__(self) -> str:
        info = self.info
        return f"<Batch {info.id} {info.name!r}: {info.state}, {info.finished} of {info.total}>"

    @property
    def id(self) -> str:
        return self.info.id

    @property
    def url(self) -> str:
        """The batch's page in a browser."""
        return self._transport.url + self._path

    @property
    def ended(self) -> bool:
        return self.info.state not in ("queued", "running")

    def refresh(self, wait: float | None = None) -> wire.Batch:
        self.info = self._transport.ask(wire.Batch, "GET", self._path, {"wait": wait})
        return self.info

    def wait(self, timeout: float | None = None, progress: bool | None = None) -> wire.Batch:
        """Return when the batch has ended. After `timeout` seconds, raise TimeoutError."""
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        with progress_bar(self.info.total, progress, self.info.finished) as bar:
            while not self.ended:
                left = max(deadline - time.monotonic(), 0.0)
                self.refresh(round(min(left, POLL_SECONDS if bar.disable else _BAR_SECONDS), 3))
                bar.update(self.info.finished - bar.n)
                if left == 0 and not self.ended:
                    raise TimeoutError(f"{self!r} goes on after {timeout} seconds")
        return self.info

    def results(
        self,
        include: Sequence[str] = ("slacks", "names"),
        progress: bool | None = None,
        *,
        status: Statuses = (),
    ) -> Iterator[wire.Result]:
        """Yield each job's result in the order submitted, as soon as it is there.

        `include=()` leaves out the slacks and the names of variables and rows, which is quicker.
        `status` keeps only the jobs with those statuses.
        """
        check_choices(include)
        with progress_bar(self.info.total, progress) as bar:
            for lines in self._lines(include, status, follow=True):
                try:
                    results = _results.decode_lines(lines)
                except msgspec.DecodeError as error:
                    raise ServiceError(f"a result of {self.id} cannot be read: {error}") from None
                bar.update(len(results))
                yield from results
        with contextlib.suppress(NotFound):  # whoever has the last result may delete the batch
            self.wait(progress=False)

    def to_pandas(
        self,
        include: Sequence[str] = ("values",),
        progress: bool | None = None,
        *,
        status: Statuses = (),
    ) -> "pandas.DataFrame":
        """Wait, and give a row for each job, with the columns of the wide CSV."""
        check_choices(include)
        has_vectors = bool(set(include) - {"inputs", "names", "none"})
        extras = [*include, "names"] if has_vectors else [*include, "none"]
        return to_pandas(self.results(extras, progress, status=status), include)

    def download(
        self,
        path: str | os.PathLike[str],
        *,
        format: Format | None = None,
        include: Sequence[str] = ("values",),
        layout: Layout = "auto",
        status: Statuses = (),
        wait: bool = True,
        progress: bool | None = None,
    ) -> Path:
        """Save the results, in the format of the file's ending. It appears whole or not at all.

        With `wait=False`, jobs that have not finished are listed as pending.
        """
        check_choices(include, layout)
        target = Path(path)
        format = format or format_of(target)
        with replacing(target) as stream:
            if wait:
                self.wait(progress=progress)
            if format == "jsonl":
                stream.writelines(self._lines(include, status, follow=False))
            else:
                query = {"format": format, "include": ",".join(include), "layout": layout}
                self._table(stream, {**query, "status": _joined(status)})
        if not self.ended:
            self.refresh()
        return target

    def decision(self, wait: bool = True) -> Decision:
        """Give the one plan of a study with `[decide]`. Without `wait`, it is the best so far."""
        if wait and self.info.decides:
            self.wait()
        return self._transport.ask(Decision, "GET", f"{self._path}/decision")

    def rerun(
        self,
        status: Statuses = (),
        *,
        scenarios: TableSource | None = None,
        mapping: TableSource | None = None,
        study: StudySource | None = None,
        idempotency_key: str | None = None,
        **options: str | float | None,
    ) -> "Batch":
        """Make a new batch from this one's stored input.

        With `status`, wait for this one to end, solve only those jobs again, and copy the rest.
        With `scenarios`, `mapping` or `study`, run the stored model under those. `options` are
        those of `submit`. One that is left out stays as it was, and "" restores its default.
        """
        parse(SubmitOptions, options)
        if options.get("time_limit") == math.inf:
            options["time_limit"] = ""
        if _joined(status):
            self.wait()
        has_files = any(part is not None for part in (scenarios, mapping, study))
        body = sweep_body(None, scenarios, mapping, study) if has_files else None
        query, path = {**options, "status": _joined(status)}, f"{self._path}/rerun"
        info = post_batch(self._transport, path, query, body, idempotency_key)
        return Batch(self._transport, info)

    def cancel(self) -> wire.Batch:
        """Stop what is unfinished, and keep what is done."""
        self.info = self._transport.ask(wire.Batch, "POST", f"{self._path}/cancel")
        return self.info

    def delete(self) -> None:
        """Remove the batch and its results from the service."""
        self._transport.fetch("DELETE", self._path)

    def _sibling(self, batch_id: str) -> "Batch":
        return Batch(self._transport, self._transport.ask(wire.Batch, "GET", batch_path(batch_id)))

    def _lines(self, include: Sequence[str], status: Statuses, follow: bool) -> Iterator[bytes]:
        """Yield whole JSONL lines. A broken download resumes at the first missing line."""
        query: Query = {"format": "jsonl", "include": ",".join(include) or None}
        query = {**query, "follow": "true" if follow else None, "status": _joined(status)}
        received, retry = 0, self._transport.new_retry()
        while received < self.info.total:
            try:
                pieces = self._transport.stream(
                    f"{self._path}/results", {**query, "start": received}
                )
                for lines in _whole_lines(pieces):
                    retry = self._transport.new_retry()
                    if lines:
                        received = _indexed.decode(lines[-1]).index + 1
                        yield b"\n".join([*lines, b""])
                if query["status"]:  # the last jobs need not be among them
                    return
                if received < self.info.total:
                    raise HTTPError(f"the results stop after {received} of {self.info.total} jobs")
            except HTTPError as error:
                retry = retry.after_break(error)
            except msgspec.DecodeError as error:
                raise ServiceError(f"a result of {self.id} cannot be read: {error}") from None

    def _table(self, stream: BinaryIO, query: Query) -> None:
        retry = self._transport.new_retry()
        while True:
            try:
                return stream.writelines(self._transport.stream(f"{self._path}/results", query))
            except HTTPError as error:
                retry = retry.after_break(error)
                stream.seek(0)
                stream.truncate()


def _joined(status: Statuses) -> str | None:
    return (status if isinstance(status, str) else ",".join(status)) or None


def batch_path(batch_id: str) -> str:
    return f"/batches/{quote(batch_id, safe='')}"


def _whole_lines(pieces: Iterator[bytes]) -> Iterator[list[bytes]]:
    """Yield the lines that each piece completes, less the blank ones that are keep-alives."""
    begun: list[bytes] = []
    for piece in pieces:
        begun.append(piece)
        if b"\n" in piece:
            *lines, rest = b"".join(begun).split(b"\n")
            begun = [rest]
            yield [line for line in lines if line]
