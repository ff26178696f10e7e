"""Getting a network ready: the starter site of `init`, and the review of `check`."""
