"""`python -m ecosim` is the `ecosim` command."""

from ecosim.cli import main

if __name__ == "__main__":
    main()
