"""`python -m herdsim`."""

from herdsim.cli import main

main()
