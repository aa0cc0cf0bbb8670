"""The limit on open files, which sockets count against."""

import sys
from contextlib import suppress

# macOS refuses more than this, even where it calls the hard limit infinite.
_WANTED = 10_240


def raise_open_file_limit() -> None:
    """Each LSL connection holds about ten, so macOS's usual 256 would end a ward at 22 beds."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _WANTED if hard == resource.RLIM_INFINITY else min(_WANTED, hard)
        if 0 <= soft < wanted:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
