"""Help with scenario tables, before anything is submitted. These routes store nothing."""

from pathlib import PurePath

from flask import Response

from facetlp.chunks.files import Files
from facetlp.dispatch.readings import MakePreview, MakeTemplate
from facetlp.sweeps.preview import Preview
from facetlp.web import intake
from facetlp.web.api import bodies
from facetlp.web.api.routing import answer, route, with_fields
from facetlp.web.downloads import MEDIA_TYPES, as_attachment
from facetlp.web.forms import read_form
from facetlp.web.params import SheetChoice, TemplateFormat
from facetlp.web.rerun import PARTS

_TABLES = [MEDIA_TYPES["csv"], MEDIA_TYPES["xlsx"]]


@route("POST", "/templates", TemplateFormat, answers={200: _TABLES}, bodies=bodies.ONE_FILE)
def make_template(asked: TemplateFormat) -> Response:
    """Get a scenario table to fill in, with a model's own names."""
    with read_form() as form:
        asked = with_fields(asked, form, "file")
        model = form.required("file")
        table = intake.read(MakeTemplate(asked.format), Files([model]).on_sheet(asked.sheet))
    return as_attachment(Response(table), f"{PurePath(model.name).stem}-scenarios", asked.format)


@route("POST", "/previews", SheetChoice, answers={200: Preview}, bodies=bodies.FILES)
def make_preview(asked: SheetChoice) -> Response:
    """See how a scenario table or a study would be understood."""
    with read_form() as form:
        asked = with_fields(asked, form, "files", *PARTS)
        return answer(intake.read(MakePreview(), form.batch_files().on_sheet(asked.sheet)))
