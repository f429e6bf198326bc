"""Ready-made batches, on generated data."""
