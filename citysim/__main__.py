"""`python -m citysim`."""

import sys

from citysim.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
