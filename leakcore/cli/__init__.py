"""The `leakcore` command."""
