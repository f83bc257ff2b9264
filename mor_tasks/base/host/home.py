"""The folder in which macromor keeps its databases, checkpoints, logs and downloads."""

import os
from pathlib import Path

from platformdirs import user_data_path


def home() -> Path:
    """MACROMOR_HOME, or the user's data directory. It may not exist yet."""
    chosen = os.environ.get("MACROMOR_HOME")
    return Path(chosen).expanduser().absolute() if chosen else user_data_path("macromor", appauthor=False)
