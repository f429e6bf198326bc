"""Query parameters and form fields, typed. The OpenAPI document lists them from these classes."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from facetlp.schema.options import Offset, SubmitOptions, Text, Wait
from facetlp.schema.wire import State, StatusName

Limit = Annotated[int, Meta(ge=1, le=10_000, description="The most to return.")]
Sort = Literal["index", "-index", "name", "-name", "objective", "-objective", "status", "-status"]


class Nothing(Struct):
    pass


class Waiting(Struct):
    wait: Wait = 0.0


class Submission(SubmitOptions, kw_only=True):
    wait: Wait = 0.0


class Rerun(Submission, kw_only=True):
    status: Annotated[
        Text,
        Meta(
            description="Solve only the jobs with these statuses, with commas. The rest are copied."
        ),
    ] = ""


class Paging(Struct):
    limit: Limit = 100
    offset: Offset = 0


class BatchFilter(Paging):
    q: Annotated[
        Text, Meta(description="Only batches with this in their name, or with this owner or id.")
    ] = ""
    state: Annotated[State | None, Meta(description="Only batches in this state.")] = None


class JobFilter(Paging):
    status: Annotated[
        Literal[StatusName, "pending"] | None, Meta(description="Only jobs with this status.")
    ] = None
    q: Annotated[Text, Meta(description="Only solved jobs with this in their name.")] = ""
    sort: Annotated[Sort, Meta(description="The order; a leading minus reverses it.")] = "index"


class JobListing(JobFilter):
    wait: Wait = 0.0


class Download(Waiting):
    format: Annotated[
        Literal["jsonl", "csv", "xlsx", "parquet"], Meta(description="The file type.")
    ] = "jsonl"
    include: Annotated[
        str,
        Meta(
            description="Any of values, duals, slacks, reduced_costs, activities, inputs and "
            "names, with commas. Tables default to values. JSONL has values, duals and reduced "
            "costs unless this holds none."
        ),
    ] = ""
    layout: Annotated[
        Literal["auto", "wide", "long"],
        Meta(description="For tables: a row a job, or a row a name."),
    ] = "auto"
    status: Annotated[Text, Meta(description="Only jobs with these statuses, with commas.")] = ""
    start: Annotated[Offset, Meta(description="For JSONL: the first index to send.")] = 0
    follow: Annotated[
        bool, Meta(description="For JSONL: send records as they finish, until the batch ends.")
    ] = False


class SheetChoice(Struct):
    sheet: Annotated[Text, Meta(description="Which of a workbook's models to use.")] = ""


class TemplateFormat(SheetChoice):
    format: Annotated[Literal["csv", "xlsx"], Meta(description="The file type.")] = "csv"
