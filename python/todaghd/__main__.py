"""``python -m todaghd``."""

import sys

from todaghd._cli import main

if __name__ == "__main__":
    sys.exit(main())
