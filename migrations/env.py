"""Alembic's entry point. `facetlp.store.migrate` supplies the connection and the transaction."""

from alembic import context

from facetlp.store.tables import metadata

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    render_as_batch=True,
)
context.run_migrations()
