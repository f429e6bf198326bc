"""The schema. Big values live in rows of their own, which are written once and never updated."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    text,
)

from facetlp.solver.answers import Status

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
    }
)

# SQLite numbers rows by itself only in a column of exactly this type.
Serial = BigInteger().with_variant(Integer(), "sqlite")

COUNTED = [status for status in Status if status != Status.PENDING]
NO_OWNER = 0


def count_column(status: Status) -> str:
    return f"n_{status.name.lower()}"


def _batch_id() -> Column:
    return Column("batch_id", Text, ForeignKey("batches.id"), primary_key=True)


def _pack_id() -> Column:
    return Column("pack_id", Serial, ForeignKey("packs.id"), primary_key=True, autoincrement=False)


# A lone job is a batch of one. Times are seconds since 1970 by the database's clock.
batches = Table(
    "batches",
    metadata,
    Column("id", Text, primary_key=True),
    Column("name", Text, nullable=False),
    Column("owner", Integer, nullable=False),  # a key's id, or NO_OWNER
    Column("idempotency_key", Text),
    Column("lone", Boolean, nullable=False),
    Column("sweep", Boolean, nullable=False),
    Column("options", Text, nullable=False, server_default="{}"),  # the solver's Options, as JSON
    Column("priority", Integer, nullable=False),
    Column("express", Boolean, nullable=False),
    Column("phase", Text, nullable=False),  # uploading, open, ended or deleted
    Column("cancelled", Boolean, nullable=False, default=False),
    Column("total", Integer, nullable=False),
    Column("finished", Integer, nullable=False, default=0),
    *(Column(count_column(status), Integer, nullable=False, default=0) for status in COUNTED),
    Column("created_at", Double, nullable=False),
    Column("fed_at", Double, nullable=False),  # the upload's last sign of life
    Column("served_at", Double, nullable=False, default=0.0),  # when a pack last finished
    Column("finished_at", Double),
    Column("callback_url", Text),
    Column("fingerprint", Text),  # of the request's content, as the client gave it with its key
    UniqueConstraint("idempotency_key", "owner", "lone"),
    Index("ix_batches_phase", "phase", "express", "priority", "created_at"),
    Index("ix_batches_created", "created_at"),
)

# A planner uses a partial index only for a query that repeats its condition, constants and all.
UNFINISHED = text("phase IN ('open', 'uploading')")
Index(
    "ix_batches_queue",
    batches.c.express,
    batches.c.priority.desc(),
    batches.c.served_at,
    batches.c.created_at,
    sqlite_where=UNFINISHED,
    postgresql_where=UNFINISHED,
)

sweeps = Table("sweeps", metadata, _batch_id(), Column("data", LargeBinary, nullable=False))

# A study's one plan for all its scenarios. Each round of the search rewrites it, until it is final.
decisions = Table(
    "decisions",
    metadata,
    _batch_id(),
    Column("is_final", Boolean, nullable=False),
    Column("started_at", Double),  # if the search has a time limit
    Column("data", LargeBinary, nullable=False),
)

# The upload as it was cut. `first` is the index of a chunk's first job.
inputs = Table(
    "inputs",
    metadata,
    _batch_id(),
    Column("first", Integer, primary_key=True, autoincrement=False),
    Column("data", LargeBinary, nullable=False),
)

# In a batch that is run again by status: the old results of each pack that is solved only in part.
copies = Table(
    "copies",
    metadata,
    _batch_id(),
    Column("first", Integer, primary_key=True, autoincrement=False),
    Column("data", LargeBinary, nullable=False),
)

# The unit of work: a whole input, or a part of one after a split.
packs = Table(
    "packs",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("batch_id", Text, ForeignKey("batches.id"), nullable=False),
    Column("first", Integer, nullable=False),
    Column("size", Integer, nullable=False),
    Column("input_first", Integer, nullable=False),
    Column("express", Boolean, nullable=False),
    Column("state", Text, nullable=False),  # held, waiting, active, done or cancelled
    Column("strikes", Integer, nullable=False, default=0),
    Column("finished_at", Double),
    Column("started_at", Double),  # when a worker last took it up
    # The jobs in each chain of its batch. A pack that starts in mid-chain waits for the one before.
    Column("chain", Integer, nullable=False, server_default="1"),
    UniqueConstraint("batch_id", "first"),
    Index("ix_packs_state", "state", "batch_id", "first"),
    Index("ix_packs_finished", "finished_at"),
    sqlite_autoincrement=True,
)

# One row for each Celery task that is still owed. A step without a token waits for its message.
steps = Table(
    "steps",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("pack_id", Serial, ForeignKey("packs.id"), nullable=False),
    Column("kind", Text, nullable=False),
    Column("slot", Integer, nullable=False),  # a search's place in its round; an analysis's job
    Column("express", Boolean, nullable=False),
    Column("sent_at", Double, nullable=False),
    Column("strikes", Integer, nullable=False, default=0),  # analyses only
    Column("token", Text),
    Column("seat", Text),
    Column("lease_until", Double),
    UniqueConstraint("pack_id", "kind", "slot"),
    sqlite_autoincrement=True,
)

# What the steps of an active pack hand to each other.
scratch = Table(
    "scratch",
    metadata,
    _pack_id(),
    Column("name", Text, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)

# The small columns come first, because SQLite reads through a row to reach a later one.
results = Table(
    "results",
    metadata,
    _pack_id(),
    Column("summary", LargeBinary, nullable=False),
    Column("names", LargeBinary, nullable=False),
    Column("answers", LargeBinary, nullable=False),
    Column("log", LargeBinary),
)

analyses = Table(
    "analyses",
    metadata,
    _pack_id(),
    Column("job", Integer, primary_key=True, autoincrement=False),
    Column("kind", Text, primary_key=True),
    Column("error", Text),
    Column("report", LargeBinary),  # JSON, as the API returns it
    Column("question", Text),  # JSON; `job` then numbers the questions of the pack
)

# The later parts of values that are too large for their own rows.
overflow = Table(
    "overflow",
    metadata,
    Column("key", Text, primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("batch_id", Text, ForeignKey("batches.id"), nullable=False),
    Column("data", LargeBinary, nullable=False),
    Index("ix_overflow_batch", "batch_id"),
)

# The event of an ended batch that has a callback. It may outlive the batch, so it has no key to it.
webhooks = Table(
    "webhooks",
    metadata,
    Column("batch_id", Text, primary_key=True),
    Column("url", Text, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("due_at", Double),  # null once it is delivered or given up
    Column("delivered_at", Double),
    Column("error", Text),  # of the last attempt
    Column("body", Text),
    Index("ix_webhooks_due", "due_at"),
)

# A seat is one place in a worker's pool; a process that replaces a dead one takes over its seat.
workers = Table(
    "workers",
    metadata,
    Column("seat", Text, primary_key=True),
    Column("name", Text, nullable=False),
    Column("seen_at", Double, nullable=False),
    Column("idle_seconds", Double, nullable=False),
    Column("busy_share", Double, nullable=False),
    # When the newest message that it got was sent: among those of the last rank, and among all.
    Column("latest_last_rank", Double, nullable=False),
    Column("latest_any", Double, nullable=False),
)

keys = Table(
    "keys",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False),
    Column("digest", Text, nullable=False, unique=True),
    Column("admin", Boolean, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
    sqlite_autoincrement=True,
)

# The browsers that are signed in. A cookie holds the token whose digest this is.
sessions = Table(
    "sessions",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("key_id", Integer, ForeignKey("keys.id"), nullable=False),
    Column("created_at", Double, nullable=False),
)

# This table has one row, for what concerns the whole service.
service = Table(
    "service",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("cookie_secret", Text, nullable=False),
    Column("swept_at", Double, nullable=False),
    Column("disk_full_at", Double),  # when a write last found no room
)
