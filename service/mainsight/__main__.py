"""`python -m mainsight`."""

from mainsight.cli import main

if __name__ == "__main__":
    main()
