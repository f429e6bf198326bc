"""Log lines for people, or JSON lines for collectors. Both carry the ids given as `extra`."""

import json
import logging
from datetime import UTC, datetime

FIELDS = ("batch", "job", "jobs", "step", "slot", "worker", "seconds")


def configure(log_format: str, role: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(log_format == "json", role))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("facetlp").setLevel(logging.INFO)
    logging.captureWarnings(True)


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool, role: str) -> None:
        super().__init__()
        self._as_json = as_json
        self._role = role

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields = {name: getattr(record, name) for name in FIELDS if hasattr(record, name)}
        error = self.formatException(record.exc_info) if record.exc_info else None
        if self._as_json:
            head = {"time": moment, "level": record.levelname.lower(), "role": self._role}
            line = {**head, "pid": record.process, "message": record.getMessage(), **fields}
            return json.dumps({**line, "error": error} if error else line)
        pairs = "".join(f" {name}={value}" for name, value in fields.items())
        text = f"{moment} {record.levelname.lower()} {self._role}: {record.getMessage()}{pairs}"
        return f"{text}\n{error}" if error else text
