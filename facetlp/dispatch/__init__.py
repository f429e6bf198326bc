"""Messages to the workers, through Celery."""
