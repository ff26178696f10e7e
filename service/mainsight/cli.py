"""The `mainsight` command."""
