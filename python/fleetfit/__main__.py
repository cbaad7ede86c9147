"""The `fleetfit` command, which is the C program in this package."""

import os
import signal
import sys

from ._library import HOME


def main() -> None:
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    os.execv(HOME / "fleetfit", ["fleetfit", *sys.argv[1:]])


if __name__ == "__main__":
    main()
