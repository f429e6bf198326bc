"""The server-rendered pages. Importing a module of routes adds them to the blueprint."""

from contextlib import suppress

from flask import Flask
from jinja2.bccache import Bucket, FileSystemBytecodeCache

from facetlp.web.pages import batch, findings, job, overview, pace, reference, rerun, signin, submit  # noqa: F401
from facetlp.web.pages.blueprint import blueprint
from facetlp.web.pages.filters import FILTERS


class _CompiledTemplates(FileSystemBytecodeCache):
    """Saves a new process the half second that compiling a page takes, if the disk has room."""

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


def install(app: Flask) -> None:
    """Add the pages and their template filters to the application."""
    app.jinja_env.filters.update(FILTERS)
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    with suppress(OSError, RuntimeError):  # there may be no safe temporary folder
        app.jinja_env.bytecode_cache = _CompiledTemplates()
    app.register_blueprint(blueprint)
