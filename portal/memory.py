"""How a web process gets its memory back, so that no request pays for those before it."""

import ctypes
import gc
import platform

# New objects before Python collects by itself, then collections before each older generation's.
_THRESHOLDS = (8000, 20, 100)
_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3  # Options of glibc's `mallopt`.


def settle() -> None:
    """Once all is loaded. That stays, so no collection needs to look at it."""
    gc.freeze()
    gc.set_threshold(*_THRESHOLDS)
    if platform.libc_ver()[0] == "glibc":
        # Keep freed memory for the next request. Getting it back costs a sum a fifth of its time.
        for option in (_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD):
            ctypes.CDLL(None).mallopt(option, 32 << 20)


def sweep() -> None:
    """After each reader's request. Django leaves all of a page's data in cycles.

    Python would let them pile up, and then stop one request for many. A sweep resets the count
    that starts Python's own collections, so the older generations get their turn here.
    """
    counts = gc.get_count()
    gc.collect(max((n for n in (1, 2) if counts[n] > _THRESHOLDS[n]), default=0))
