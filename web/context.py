"""What all the requests of one web process share."""

from dataclasses import dataclass

from flask import current_app

from facetlp.dispatch.sender import Sender
from facetlp.settings import Settings
from facetlp.store.database import Database
from facetlp.web.watcher import Watcher


@dataclass(frozen=True)
class Service:
    settings: Settings
    database: Database
    sender: Sender
    watcher: Watcher


def service() -> Service:
    return current_app.extensions["facetlp"]
