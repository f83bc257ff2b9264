"""Everything that imports Prefect."""

import sys

from ..environment.variables import choose_prefect, configure

# Prefect reads its settings once, at import. A program that imported it first keeps its own.
if "prefect" in sys.modules:
    configure()
else:
    choose_prefect()
