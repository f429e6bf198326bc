"""Importing this loads what facetlp's processes need, for `forking` to fork from."""

import gc

import psycopg  # noqa: F401
import sqlalchemy.dialects.postgresql.psycopg
import sqlalchemy.dialects.sqlite.pysqlite  # noqa: F401

import facetlp.cli.supervisor
import facetlp.local
import facetlp.store.migrate
import facetlp.web.app
import facetlp.web.server  # noqa: F401
import tests.harness.forking  # noqa: F401
from facetlp.worker.node import warm_up

warm_up()
gc.freeze()  # or each fork's first collection would copy every page
