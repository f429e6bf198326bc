"""Celery workers: thin tasks over steps that load, compute and commit."""
