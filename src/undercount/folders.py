"""Where Undercount keeps what it can make again."""

import os
from pathlib import Path

import platformdirs


def cache_root() -> Path:
    return Path(os.environ.get("UNDERCOUNT_CACHE") or platformdirs.user_cache_dir("undercount"))
