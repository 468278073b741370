"""`python -m secondlook` is the `secondlook` command."""

from core.cli import main

main()
