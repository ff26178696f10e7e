"""One module for each command of `mainsight`."""
