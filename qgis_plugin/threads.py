"""Keeps compiled libraries safe on QGIS's worker threads.

PyQt gives a worker thread a Python thread state for one call, and then frees it. A library built with pybind11, as
parts of scipy and matplotlib are, remembers the state of the thread that imported it. When QGIS gives that thread
its next task, the library uses the freed state, and QGIS crashes.
"""

from __future__ import annotations

import ctypes
import threading

_thread = threading.local()


def keep_thread_state() -> None:
    """Take a reference to this thread's state, and never give it back."""
    if not hasattr(_thread, "kept"):
        _thread.kept = True
        ctypes.pythonapi.PyGILState_Ensure()
