"""Serving the application with gunicorn. Threads carry the long polls, which only sleep."""

from flask import Flask
from gunicorn.app.base import BaseApplication

from facetlp.settings import Settings


def serve(settings: Settings, fd: int, processes: int) -> None:
    """Serve on a socket that is listening already, until SIGTERM or SIGINT."""
    options = {
        "bind": f"fd://{fd}",
        "workers": processes,
        "worker_class": "gthread",
        "threads": settings.web_threads,
        "worker_connections": 4 * settings.web_threads,
        "keepalive": 30,
        "timeout": 120,
        "graceful_timeout": 3,
        "loglevel": "warning",
        "control_socket_disable": True,
    }

    class Server(BaseApplication):
        def load_config(self) -> None:
            for name, value in options.items():
                self.cfg.set(name, value)

        def load(self) -> Flask:
            from facetlp.web.app import create_app  # after the fork, with its connections

            return create_app(settings)

    Server().run()
