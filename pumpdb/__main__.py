"""`python -m pumpdb` runs the command."""

from pumpdb.cli import main

if __name__ == "__main__":
    main()
