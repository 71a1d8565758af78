"""`python -m ectopy`."""

from ectopy.cli import main

main()
