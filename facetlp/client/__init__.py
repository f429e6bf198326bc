"""The Python client of a facetlp service."""
