"""What a process knows of the one that launched it."""

import os


def has_ended(pid: int) -> bool:
    """Zero stands for no launcher, which never ends."""
    try:
        if pid > 0:
            os.kill(pid, 0)
    except (OSError, OverflowError):
        return True
    return False
