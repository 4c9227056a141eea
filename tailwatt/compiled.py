"""Where numba keeps compiled code, when it can write neither beside the package nor in the user's home."""

import os
import tempfile
import uuid
from pathlib import Path


def _can_write(folder: Path) -> bool:
    nearest = next((each for each in (folder, *folder.parents) if os.path.exists(each)), folder)
    return folder.is_absolute() and os.path.isdir(nearest) and os.access(nearest, os.W_OK)


_USER_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "numba"
_HOMELESS = not (os.environ.get("NUMBA_CACHE_DIR") or _can_write(Path(__file__).parent) or _can_write(_USER_CACHE))


def cache_in(folder: Path | None) -> None:
    """With no `folder`, a temporary one that nobody can guess: numba runs what it finds there."""
    if _HOMELESS:
        os.environ["NUMBA_CACHE_DIR"] = str(folder or Path(tempfile.gettempdir()) / f"tailwatt-{uuid.uuid4().hex}")
