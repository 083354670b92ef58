"""From tiles of pairs to matrices: which pairs are defined, and where their values go."""

from cython cimport floating
from cython.parallel cimport prange
from libc.math cimport NAN
from libc.stdint cimport int64_t, uint8_t

from .dispatch cimport FC_PANEL, panel_width

cdef enum:
    NAME, ROOT_POWER, AMP, RESOLUTION

# Grades of a pair. Each allows the measures that the one before it does.
cdef enum:
    _UNDEFINED, _COPY, _LAGGED

COPY, LAGGED = _COPY, _LAGGED


def grade(
    const double[:, :, ::1] seeds,
    const double[:, :, ::1] targets,
    const int64_t[:, ::1] tiles,
    const double[:, :, :] abs_lag,
    const double[:, :, :] amp_amp,
    double n_samples,
    bint lower,
    uint8_t[:, :, ::1] grades,
    int n_threads,
):
    """Fill `grades` (tile, seed, target), and return the number of copies.

    `seeds` and `targets` are (panel, 4, lane): a number that names the node, the root of its mean
    power, its mean ``|z| - 1``, and its resolution. Either sum may be None. A copy is a pair whose
    lag is no more than the rounding error of ``|x| |y|``. With `lower`, the pairs above the
    diagonal are undefined.
    """
    cdef Py_ssize_t tile, n_copies = 0
    cdef bint has_lag = abs_lag is not None, has_amp = amp_amp is not None
    for tile in prange(tiles.shape[0], nogil=True, num_threads=n_threads, schedule="static"):
        n_copies += _grade_tile(
            &seeds[tiles[tile, 0], 0, 0], &targets[tiles[tile, 1], 0, 0],
            &abs_lag[tile, 0, 0] if has_lag else NULL, &amp_amp[tile, 0, 0] if has_amp else NULL,
            n_samples, lower, &grades[tile, 0, 0],
        )
    return n_copies


cdef int _grade_tile(
    const double *seeds,
    const double *targets,
    const double *abs_lag,
    const double *amp_amp,
    double n_samples,
    bint lower,
    uint8_t *grades,
) noexcept nogil:
    cdef Py_ssize_t i, j, pair
    cdef int n_copies = 0
    cdef const double *x
    cdef const double *y
    cdef double product, order
    cdef bint defined, copy
    # A store through `grades` could change any value, which would all be read again.
    cdef int row[FC_PANEL]
    for i in range(FC_PANEL):
        for j in range(FC_PANEL):
            x, y, pair = seeds + i, targets + j, i * FC_PANEL + j
            # Only an upper bound, far too high if the nodes have artefacts at different times.
            product = n_samples * _of(x, ROOT_POWER) * _of(y, ROOT_POWER)
            order = _of(x, NAME) - _of(y, NAME)
            # Lanes beyond the last node have no power either.
            defined = (product > 0) & (order > 0 if lower else order != 0)
            if amp_amp:
                product = amp_amp[pair] + n_samples * (_of(x, AMP) + _of(y, AMP) + 1)
            product = product * (_of(x, RESOLUTION) + _of(y, RESOLUTION))
            copy = abs_lag != NULL and abs_lag[pair] <= product
            row[j] = defined * (_LAGGED - copy)
        for j in range(FC_PANEL):
            grades[i * FC_PANEL + j] = row[j]
            n_copies += row[j] == _COPY
    return n_copies


cdef inline double _of(const double *node, Py_ssize_t field) noexcept nogil:
    return node[field * FC_PANEL]


def scatter(
    const double[:, :, ::1] values,
    const uint8_t[:, :, ::1] grades,
    int least,
    limits,
    const int64_t[:, ::1] places,
    mirror,
    floating[:, :, ::1] matrices,
):
    """Copy `values` (tile, seed, target), clipped to `limits`, or NaN under the `least` grade.

    A row of `places` is a matrix, a panel of seeds and a panel of targets. `mirror` is None, or an
    offset and a sign that make the upper triangle from the lower one.
    """
    cdef Py_ssize_t tile, i, j, n_rows, n_columns, pitch = matrices.shape[2]
    cdef bint mirrored = mirror is not None, diagonal
    cdef double offset, sign, value, low = limits[0], high = limits[1]
    cdef floating kept[FC_PANEL][FC_PANEL]
    cdef floating *out
    offset, sign = mirror if mirrored else (0, 1)
    with nogil:
        for tile in range(places.shape[0]):
            for i in range(FC_PANEL):
                for j in range(FC_PANEL):
                    value = values[tile, i, j]
                    value = low if value < low else value
                    value = high if value > high else value
                    kept[i][j] = value if grades[tile, i, j] >= least else NAN

            n_rows = panel_width(places[tile, 1], matrices.shape[1])
            n_columns = panel_width(places[tile, 2], pitch)
            out = &matrices[places[tile, 0], places[tile, 1] * FC_PANEL, places[tile, 2] * FC_PANEL]
            for i in range(n_rows):
                for j in range(n_columns):
                    out[i * pitch + j] = kept[i][j]
            if not mirrored:
                continue
            diagonal = places[tile, 1] == places[tile, 2]
            out = &matrices[places[tile, 0], places[tile, 2] * FC_PANEL, places[tile, 1] * FC_PANEL]
            for j in range(n_columns):
                for i in range(j + 1 if diagonal else 0, n_rows):
                    out[j * pitch + i] = offset + sign * kept[i][j]
