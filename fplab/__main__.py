"""`python -m fplab` is the `fplab` command."""

import sys

from fplab.cli import main

if __name__ == "__main__":
    sys.exit(main())
