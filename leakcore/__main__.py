"""`python -m leakcore` is the `leakcore` command."""

from leakcore.cli import main

main()
