"""What was entered in the submit form, and where in it an error lies."""

from dataclasses import dataclass, field, replace

from facetlp.chunks.files import Files
from facetlp.errors import InputError
from facetlp.formats.archives import is_packed
from facetlp.formats.sniffing import HEAD, sniff
from facetlp.formats.text import decode
from facetlp.formats.upload import Upload
from facetlp.schema.options import parse, suggestion
from facetlp.sweeps.choices import MOST_QUESTIONS
from facetlp.web.forms import MultipartForm
from facetlp.web.params import Submission

TYPED = "Typed model"
TYPED_STUDY = "Study"

_FILE_FIELDS = ("files", "folder", "scenarios", "mapping", "study")
# The fields that are no options.
_OWN_FIELDS = (
    "do",
    "source",
    "text",
    "study_text",
    "column",
    "kind",
    "target",
    *_FILE_FIELDS,
)
_QUOTED_BYTES = 16 * 2**20  # a larger file is not read again to show one of its lines
_QUOTED_WIDTH = 400
_LINES_AROUND = 2


@dataclass
class SubmitForm:
    form: MultipartForm = field(default_factory=MultipartForm)

    @property
    def text(self) -> str:
        return self.form.fields.get("text", "")

    @property
    def study_text(self) -> str:
        return self.form.fields.get("study_text", "").replace("\r\n", "\n")

    @property
    def uploads(self) -> list[Upload]:
        return [*self.form.files.get("files", []), *self.form.files.get("folder", [])]

    @property
    def typed(self) -> bool:
        """Tell whether the text is meant. The form sends files too, and `source` picks one."""
        if source := self.form.fields.get("source"):
            return source == "text"
        return bool(self.text.strip()) and not self.uploads

    def models(self) -> list[Upload]:
        for name in self.form.files.keys() - set(_FILE_FIELDS):
            hint = suggestion(name, _FILE_FIELDS)
            raise InputError(f"there is no file field {name!r} here. {hint}")
        if self.typed and self.text.strip():
            return [_typed_upload(self.text.encode())]
        if self.typed or not self.uploads:
            raise InputError("type a model first" if self.typed else "choose a model's file first")
        return self.uploads

    def files(self) -> Files:
        files = replace(self.form.batch_files(), models=self.models())
        if not self.study_text.strip():
            return files
        if files.study:
            raise InputError("there is a study's file and also a study's text; remove one of them")
        return replace(files, study=Upload.of_bytes(TYPED_STUDY, self.study_text.encode()))

    def column_answers(self) -> dict[str, tuple[str, str]]:
        """Give the kind and the name that were chosen for each header."""
        fields = self.form.fields
        return {
            header: (fields.get(f"kind.{at}", ""), fields.get(f"target.{at}", "").strip())
            for at in range(MOST_QUESTIONS)
            if (header := fields.get(f"column.{at}", "").replace("\r\n", "\n"))
        }

    def options(self) -> Submission:
        fields = self.form.fields.items()
        given = {name: text for name, text in fields if name.partition(".")[0] not in _OWN_FIELDS}
        if chosen := self.form.fields.get("do", "").partition("integers=")[2]:  # under a refusal
            given["integers"] = chosen
        return parse(Submission, given)


@dataclass(frozen=True)
class ErrorLocation:
    """Where an InputError points: the form's field, and the numbered lines around the fault."""

    field: str | None
    place: str
    line: int | None
    lines: list[tuple[int, str]]


def locate_error(error: InputError, entry: SubmitForm) -> ErrorLocation:
    name, upload = _holder(error.file, entry)
    place = error.place
    if name == "text":
        place = place.removeprefix(upload.name if upload else "").removeprefix(", ")
        place = place[:1].upper() + place[1:]
    line = None if error.sheet else error.line or _row_of(error.cell)
    return ErrorLocation(name, place, line, _lines_around(upload, line) if upload and line else [])


def _typed_upload(data: bytes) -> Upload:
    """Text in no known format is most likely LP with a typo, which that reader can point at."""
    try:
        sniff(data[:HEAD], TYPED)
    except InputError:
        return Upload.of_bytes(f"{TYPED}.lp", data)
    return Upload.of_bytes(TYPED, data)


def _holder(file: str | None, entry: SubmitForm) -> tuple[str | None, Upload | None]:
    if entry.typed and file and file.removesuffix(".lp") == TYPED:
        return "text", Upload.of_bytes(file, entry.text.encode())
    if file == TYPED_STUDY and entry.study_text.strip():
        return "study_text", Upload.of_bytes(file, entry.study_text.encode())
    named = [
        ("files" if name == "folder" else name, upload)
        for name, uploads in entry.form.files.items()
        for upload in uploads
        if upload.name == file
    ]
    return named[0] if len(named) == 1 else (None, None)


def _row_of(cell: str | None) -> int | None:
    digits = "".join(filter(str.isdigit, cell or ""))
    return int(digits) if digits else None


def _lines_around(upload: Upload, line: int) -> list[tuple[int, str]]:
    if upload.size > _QUOTED_BYTES:
        return []
    data = upload.read()
    if data.startswith(b"PK") or is_packed(data[:HEAD]):
        return []
    try:
        lines = decode(data, upload.name).text.removesuffix("\n").split("\n", line + _LINES_AROUND)
    except InputError:
        return []
    shown = range(max(line - _LINES_AROUND, 1), min(line + _LINES_AROUND, len(lines)) + 1)
    return [(number, _shortened(lines[number - 1])) for number in shown]


def _shortened(line: str) -> str:
    return line if len(line) <= _QUOTED_WIDTH else f"{line[:_QUOTED_WIDTH]}…"
