"""The command line, in a process that has none of the names that only POSIX has."""

import asyncio
import os
import select
import signal
import sys
import time

_MODULES = "fcntl grp pty pwd resource syslog termios tty"
NAMES = {
    os: "O_CLOEXEC O_DIRECTORY O_NOFOLLOW O_NONBLOCK O_SYNC chown fchmod fchown fdatasync fork "
    "geteuid getuid killpg lockf mkfifo pread pwrite sendfile setsid statvfs sync writev",
    select: "epoll poll",
    signal: "SIGALRM SIGHUP SIGKILL SIGPIPE SIGQUIT SIGUSR1 SIGUSR2 alarm pause pthread_sigmask",
    time: "clock_gettime tzset",
}


def take_away():
    for name in "add_signal_handler", "remove_signal_handler":
        setattr(asyncio.SelectorEventLoop, name, getattr(asyncio.AbstractEventLoop, name))
    sys.modules.update(dict.fromkeys(_MODULES.split()))
    for module, names in NAMES.items():
        for name in names.split():
            vars(module).pop(name, None)
    sys.stdout.reconfigure(encoding="cp1251", newline="\r\n")
    sys.stderr.reconfigure(encoding="cp866", errors="backslashreplace", newline="\r\n")


if __name__ == "__main__":
    take_away()
    from era_msd._cli.main import main

    sys.exit(main())
