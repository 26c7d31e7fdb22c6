"""`python -m snes_bouss`."""

import sys

from snes_bouss.cli.main import main

sys.exit(main())
