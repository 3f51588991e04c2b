"""The scheduler's stream buffers as arrays.

GNU Radio's own way defines a class for each buffer in each call, which costs more than many a
block's work and leaves cycles for the garbage collector.
"""

import ctypes

import numpy as np

from relay_sdr.arrays import Complexes

_WRITABLE = 0x200  # PyBUF_WRITE
_SAMPLE = np.dtype(np.complex64)

_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_memory_at = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t, ctypes.c_int)(
    ("PyMemoryView_FromMemory", ctypes.pythonapi)
)


def samples_in(capsule: object, count: int) -> Complexes:
    """A view, which is valid only until the block's `work` returns."""
    memory = _memory_at(_address_in(capsule, None), count * _SAMPLE.itemsize, _WRITABLE)
    return np.frombuffer(memory, _SAMPLE)
