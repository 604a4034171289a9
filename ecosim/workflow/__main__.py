"""`python -m ecosim.workflow RULE [STUDY]`, in a results folder: one step after the simulations."""

import sys

from ecosim.workflow.steps import main

if __name__ == "__main__":
    main(*sys.argv[1:])
