"""The choice of instruction set, and what the build knows of OpenMP."""

import os


cdef extern from "simd/paths.h":
    enum:
        FC_MAX_PATHS

    ctypedef struct fc_path:
        const char *name
        const fc_kernels *float32
        const fc_kernels *float64

    int fc_find_paths(fc_path *paths)


cdef fc_path paths[FC_MAX_PATHS]
cdef int n_paths = fc_find_paths(paths)

PANEL = FC_PANEL
RUN = FC_RUN
OPENMP = FC_OPENMP
AVAILABLE = tuple(paths[i].name.decode() for i in range(n_paths))

cdef str chosen = os.environ.get("FASTCONN_SIMD") or AVAILABLE[n_paths - 1]


def select(str name):
    """Use this path from now on."""
    global chosen
    chosen = name


def selected():
    """Return the path in use."""
    # Checked on use, not on import, so that the command line can report it in one line.
    if chosen not in AVAILABLE:
        raise ValueError(
            f"FASTCONN_SIMD is {chosen!r}, but this machine can run only "
            f"{', '.join(AVAILABLE)}. Set it to one of those, or unset it."
        )
    return chosen


def max_threads():
    """Return OpenMP's limit, which follows OMP_NUM_THREADS and threadpoolctl."""
    return fc_max_threads()


cdef int selected_path() except -1:
    return AVAILABLE.index(selected())


cdef const fc_kernels *kernels(size_t itemsize) except NULL:
    cdef int index = selected_path()
    return paths[index].float32 if itemsize == 4 else paths[index].float64
