"""`python -m symruin`."""

from symruin.cli.main import main

if __name__ == "__main__":
    main()
