"""`python -m core` is the `secondlook` command."""

from core.cli import main

main()
