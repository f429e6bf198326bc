"""The first schema."""

import secrets

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "batches",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("owner", sa.Integer(), nullable=False),
        sa.Column("idempotency_key", sa.Text(), nullable=True),
        sa.Column("lone", sa.Boolean(), nullable=False),
        sa.Column("sweep", sa.Boolean(), nullable=False),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("hyperplanes", sa.Text(), nullable=False),
        sa.Column("time_limit", sa.Double(), nullable=True),
        sa.Column("priority", sa.Integer(), nullable=False),
        sa.Column("express", sa.Boolean(), nullable=False),
        sa.Column("phase", sa.Text(), nullable=False),
        sa.Column("cancelled", sa.Boolean(), nullable=False),
        sa.Column("total", sa.Integer(), nullable=False),
        sa.Column("finished", sa.Integer(), nullable=False),
        sa.Column("n_optimal", sa.Integer(), nullable=False),
        sa.Column("n_infeasible", sa.Integer(), nullable=False),
        sa.Column("n_unbounded", sa.Integer(), nullable=False),
        sa.Column("n_feasible", sa.Integer(), nullable=False),
        sa.Column("n_no_point_found", sa.Integer(), nullable=False),
        sa.Column("n_time_limit", sa.Integer(), nullable=False),
        sa.Column("n_invalid", sa.Integer(), nullable=False),
        sa.Column("n_cancelled", sa.Integer(), nullable=False),
        sa.Column("n_failed", sa.Integer(), nullable=False),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("fed_at", sa.Double(), nullable=False),
        sa.Column("served_at", sa.Double(), nullable=False),
        sa.Column("finished_at", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("id", name="pk_batches"),
        sa.UniqueConstraint("idempotency_key", "owner", "lone", name="uq_batches_idempotency_key"),
    )
    op.create_index("ix_batches_created", "batches", ["created_at"], unique=False)
    op.create_index(
        "ix_batches_phase", "batches", ["phase", "express", "priority", "created_at"], unique=False
    )
    op.create_table(
        "keys",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("admin", sa.Boolean(), nullable=False),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("revoked_at", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("id", name="pk_keys"),
        sa.UniqueConstraint("digest", name="uq_keys_digest"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "service",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("cookie_secret", sa.Text(), nullable=False),
        sa.Column("swept_at", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_service"),
    )
    op.create_table(
        "workers",
        sa.Column("seat", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("seen_at", sa.Double(), nullable=False),
        sa.Column("idle_seconds", sa.Double(), nullable=False),
        sa.Column("busy_share", sa.Double(), nullable=False),
        sa.Column("latest_last_rank", sa.Double(), nullable=False),
        sa.Column("latest_any", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("seat", name="pk_workers"),
    )
    op.create_table(
        "inputs",
        sa.Column("batch_id", sa.Text(), nullable=False),
        sa.Column("first", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["batch_id"], ["batches.id"], name="fk_inputs_batch_id"),
        sa.PrimaryKeyConstraint("batch_id", "first", name="pk_inputs"),
    )
    op.create_table(
        "packs",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("batch_id", sa.Text(), nullable=False),
        sa.Column("first", sa.Integer(), nullable=False),
        sa.Column("size", sa.Integer(), nullable=False),
        sa.Column("input_first", sa.Integer(), nullable=False),
        sa.Column("express", sa.Boolean(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("strikes", sa.Integer(), nullable=False),
        sa.Column("finished_at", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["batch_id"], ["batches.id"], name="fk_packs_batch_id"),
        sa.PrimaryKeyConstraint("id", name="pk_packs"),
        sa.UniqueConstraint("batch_id", "first", name="uq_packs_batch_id"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_packs_finished", "packs", ["finished_at"], unique=False)
    op.create_index("ix_packs_state", "packs", ["state", "batch_id", "first"], unique=False)
    op.create_table(
        "sweeps",
        sa.Column("batch_id", sa.Text(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["batch_id"], ["batches.id"], name="fk_sweeps_batch_id"),
        sa.PrimaryKeyConstraint("batch_id", name="pk_sweeps"),
    )
    op.create_table(
        "analyses",
        sa.Column("pack_id", SERIAL, autoincrement=False, nullable=False),
        sa.Column("job", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("report", sa.LargeBinary(), nullable=True),
        sa.ForeignKeyConstraint(["pack_id"], ["packs.id"], name="fk_analyses_pack_id"),
        sa.PrimaryKeyConstraint("pack_id", "job", "kind", name="pk_analyses"),
    )
    op.create_table(
        "results",
        sa.Column("pack_id", SERIAL, autoincrement=False, nullable=False),
        sa.Column("summary", sa.LargeBinary(), nullable=False),
        sa.Column("names", sa.LargeBinary(), nullable=False),
        sa.Column("answers", sa.LargeBinary(), nullable=False),
        sa.Column("log", sa.LargeBinary(), nullable=True),
        sa.ForeignKeyConstraint(["pack_id"], ["packs.id"], name="fk_results_pack_id"),
        sa.PrimaryKeyConstraint("pack_id", name="pk_results"),
    )
    op.create_table(
        "scratch",
        sa.Column("pack_id", SERIAL, autoincrement=False, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["pack_id"], ["packs.id"], name="fk_scratch_pack_id"),
        sa.PrimaryKeyConstraint("pack_id", "name", name="pk_scratch"),
    )
    op.create_table(
        "steps",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("pack_id", SERIAL, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("slot", sa.Integer(), nullable=False),
        sa.Column("express", sa.Boolean(), nullable=False),
        sa.Column("sent_at", sa.Double(), nullable=False),
        sa.Column("strikes", sa.Integer(), nullable=False),
        sa.Column("token", sa.Text(), nullable=True),
        sa.Column("seat", sa.Text(), nullable=True),
        sa.Column("lease_until", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["pack_id"], ["packs.id"], name="fk_steps_pack_id"),
        sa.PrimaryKeyConstraint("id", name="pk_steps"),
        sa.UniqueConstraint("pack_id", "kind", "slot", name="uq_steps_pack_id"),
        sqlite_autoincrement=True,
    )
    first_row = sa.text("INSERT INTO service VALUES (1, :secret, 0)")
    op.execute(first_row.bindparams(secret=secrets.token_hex(32)))
    if op.get_bind().dialect.name == "postgresql":
        # Compressing megabytes of digits takes PostgreSQL longer than it takes us to solve them.
        for table, column in (
            ("inputs", "data"),
            ("scratch", "data"),
            ("results", "summary"),
            ("results", "names"),
            ("results", "answers"),
            ("results", "log"),
        ):
            op.execute(f"ALTER TABLE {table} ALTER COLUMN {column} SET STORAGE EXTERNAL")
