"""Become a command that has a low priority and dies with its parent: `PARENT_PID COMMAND...`.

This is a script, because code between fork and exec is not safe in a launcher that has threads.
"""

import ctypes
import os
import signal
import sys

NICENESS = 10  # beside a busy node, it gets a tenth of the core
_PR_SET_PDEATHSIG = 1


def main(parent_pid: str, *command: str) -> None:
    os.nice(NICENESS)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != int(parent_pid):  # it died before that
        return
    # Ctrl-C is for the launcher, unless the command asks for it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    try:
        os.execv(command[0], command)
    except OSError as error:
        sys.exit(f"{command[0]}: cannot be started: {error.strerror}")


if __name__ == "__main__":
    main(*sys.argv[1:])
