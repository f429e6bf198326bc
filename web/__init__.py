"""The Flask application: the API, the pages, sign-in and health."""
