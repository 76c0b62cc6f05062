"""Run the command line as ``python -m omegaopt``."""

from omegaopt.cli import main

if __name__ == "__main__":
    main()
