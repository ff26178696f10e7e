"""A site as it runs: from stored readings, through the worker, to published estimates."""
