"""Bags of features: drawing them, cross-validating a classifier on each, and counting the results.

A bag's features depend only on the seed and its number, and its result only on its features, so
neither the number of threads nor the way in which bags are split over calls changes a bit.
A *labelling* is one assignment of the subjects to the two groups.
"""

from cython cimport floating
from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, uint32_t, uint64_t

import numpy as np

from .dispatch cimport (
    FC_BAYES,
    FC_LDA,
    FC_PANEL,
    FC_SVM,
    FC_TREE,
    count_parts,
    fc_classifier,
    fc_study,
    kernels,
)

from .arrays import aligned

SVM, LDA, BAYES, TREE = FC_SVM, FC_LDA, FC_BAYES, FC_TREE

cdef uint64_t GOLDEN = 0x9E3779B97F4A7C15ULL


def draw(uint64_t seed, uint64_t first, uint32_t n_features, int32_t[:, ::1] bags, int n_threads):
    """Fill `bags` with those numbered from `first` on: distinct features, in random order."""
    cdef Py_ssize_t b, size = bags.shape[1]
    cdef uint64_t key = mix(seed + GOLDEN)
    for b in prange(bags.shape[0], nogil=True, num_threads=n_threads, schedule="static"):
        draw_bag(mix(key + (first + b) * GOLDEN), n_features, size, &bags[b, 0])


cdef inline uint64_t mix(uint64_t x) noexcept nogil:
    """The output function of SplitMix64."""
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)


cdef inline void draw_bag(
    uint64_t counter, uint32_t n_features, Py_ssize_t size, int32_t *bag
) noexcept nogil:
    cdef Py_ssize_t k, filled = 0
    cdef int32_t feature
    cdef bint taken
    while filled < size:
        counter += GOLDEN
        feature = <int32_t> (((mix(counter) >> 32) * n_features) >> 32)
        taken = False
        for k in range(filled):
            taken |= bag[k] == feature
        if not taken:
            bag[filled] = feature
            filled += 1


def score(
    int classifier,
    const floating[:, :, ::1] features,
    const int32_t[:, ::1] order,
    const float[:, ::1] signs,
    const int32_t[:, ::1] folds,
    Py_ssize_t n_subjects,
    Py_ssize_t n_folds,
    const int32_t[:, ::1] bags,
    int32_t[:, ::1] correct,
    int n_threads,
):
    """Count in `correct` (labellings, bags) the held-out subjects that each bag gets right.

    Rows are as `fc_study` describes. `features` is (1, features, pitch), or has a table for each
    labelling; `signs` and `folds` have a row for each.
    """
    cdef const fc_classifier *kernel = &kernels(sizeof(floating)).classifiers[classifier]
    if kernel.score == NULL:
        raise TypeError("The SVM takes float64 features, and the other classifiers float32.")
    cdef Py_ssize_t n_bags = bags.shape[0], n_labellings = signs.shape[0]
    cdef Py_ssize_t together = n_labellings if classifier == FC_LDA and n_folds == n_subjects else 1
    cdef fc_study shape = fc_study(
        NULL, NULL, NULL, NULL, n_subjects, signs.shape[1], n_folds, bags.shape[1], together
    )
    if order is not None:
        shape.order = &order[0, 0]
    # Many parts for each thread, so that all finish together; whole panels, where lanes are bags.
    cdef Py_ssize_t part = min(count_parts(n_bags, 16 * n_threads), 1024)
    if classifier == FC_LDA:
        part = count_parts(part, FC_PANEL) * FC_PANEL
    cdef Py_ssize_t n_parts = count_parts(n_bags, part), n_jobs = n_labellings // together * n_parts
    n_threads = min(n_threads, n_jobs)
    cdef unsigned char[:, ::1] scratch = aligned(
        (n_threads, (kernel.scratch(&shape) // 128 + 1) * 128), np.uint8
    )

    cdef Py_ssize_t job, row, first
    for job in prange(n_jobs, nogil=True, num_threads=n_threads, schedule="dynamic"):
        row, first = job // n_parts, job % n_parts * part
        score_part(
            kernel, shape, &features[row % features.shape[0], 0, 0], &signs[row, 0],
            &folds[row, 0], &bags[first, 0], min(part, n_bags - first), &correct[row, first],
            n_bags, &scratch[threadid(), 0],
        )


cdef inline void score_part(
    const fc_classifier *kernel, fc_study study, const void *features, const float *signs,
    const int32_t *folds, const int32_t *bags, Py_ssize_t n_bags, int32_t *correct,
    Py_ssize_t pitch, void *scratch,
) noexcept nogil:
    study.features, study.signs, study.folds = features, signs, folds
    kernel.score(&study, bags, n_bags, correct, pitch, scratch)


def tally(
    const int32_t[:, ::1] bags,
    const int32_t[:, ::1] correct,
    uint32_t[:, :, ::1] counts,
    int n_threads,
):
    """Add each bag to `counts` (labellings, subjects right, features), once for each feature."""
    cdef Py_ssize_t row
    for row in prange(counts.shape[0], nogil=True, num_threads=n_threads, schedule="dynamic"):
        tally_row(
            &bags[0, 0], bags.shape[0], bags.shape[1], &correct[row, 0], &counts[row, 0, 0],
            counts.shape[2],
        )


cdef void tally_row(
    const int32_t *bags, Py_ssize_t n_bags, Py_ssize_t size, const int32_t *correct,
    uint32_t *counts, Py_ssize_t n_features,
) noexcept nogil:
    # Several bags at a time, since the loop over one costs as much as its additions.
    cdef Py_ssize_t first, b, k, whole = n_bags - n_bags % 4
    cdef uint32_t *level[4]
    for first in range(0, whole, 4):
        for b in range(4):
            level[b] = counts + correct[first + b] * n_features
        for k in range(size):
            for b in range(4):
                level[b][bags[(first + b) * size + k]] += 1
    for b in range(whole, n_bags):
        for k in range(size):
            counts[correct[b] * n_features + bags[b * size + k]] += 1
