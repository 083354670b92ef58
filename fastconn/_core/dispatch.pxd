from libc.stdint cimport int32_t, int64_t


cdef extern from "simd/threads.h" nogil:
    const bint FC_OPENMP
    int fc_max_threads()


cdef extern from "simd/kernels.h" nogil:
    enum:
        FC_PANEL, FC_RUN, FC_GROUP, FC_STRIP, FC_KNOTS, FC_ENVELOPE_STEPS
    enum:
        FC_RE, FC_IM, FC_TAN, FC_FLOOR, FC_INVERSE, FC_UNIT_RE, FC_UNIT_SUM, FC_UNIT_DIFFERENCE
        FC_AMP, FC_LOG, FC_N_PLANES
    enum:
        FC_POWER, FC_SUM_AMP, FC_SUM_AMP2, FC_SUM_LOG, FC_SUM_LOG2
    enum:
        FC_PASS_AMP, FC_PASS_LOG_AMP, FC_PASS_LAG, FC_PASS_CROSS, FC_PASS_UNIT, FC_PASS_SIGN
        FC_PASS_REAL, FC_PASS_ORTH, FC_PASS_ORTH_LOG, FC_PASS_RESIDUAL
    enum:
        FC_POPULATIONS
    enum:
        FC_PHASE, FC_OMEGA, FC_COS, FC_SIN, FC_N_STATES
    enum:
        FC_SVM, FC_LDA, FC_BAYES, FC_TREE, FC_N_CLASSIFIERS

    ctypedef struct fc_panel:
        void *plane[FC_N_PLANES]

    ctypedef struct fc_tile:
        fc_panel seeds, targets
        Py_ssize_t n_seeds, n_targets, n_samples
        bint lower

    ctypedef struct fc_wavelet:
        const void *taps
        const int64_t *offsets
        Py_ssize_t n_taps
        Py_ssize_t lead

    ctypedef struct fc_mean:
        double re, im

    ctypedef struct fc_gains:
        double own, sync, local, interareal

    ctypedef struct fc_study:
        const void *features
        const int32_t *order
        const float *signs
        const int32_t *folds
        Py_ssize_t n, pitch, n_folds, bag_size, n_labellings

    ctypedef struct fc_classifier:
        Py_ssize_t (*scratch)(const fc_study *) noexcept nogil
        void (*score)(
            const fc_study *, const int32_t *, Py_ssize_t, int32_t *, Py_ssize_t,
            void *) noexcept nogil

    ctypedef struct fc_kernels:
        bint (*difference)(const void *, Py_ssize_t, void *, void *, double *) noexcept nogil
        void (*survey)(const void *, Py_ssize_t, Py_ssize_t, double *, double *) noexcept nogil
        void (*gather)(
            const void *, Py_ssize_t, bint, Py_ssize_t, Py_ssize_t, const double *, void *,
            Py_ssize_t) noexcept nogil
        void (*gather_parts)(
            const void *, Py_ssize_t, bint, Py_ssize_t, Py_ssize_t, const double *, void *,
            void *) noexcept nogil
        void (*spread)(
            const void *, const void *, Py_ssize_t, Py_ssize_t, const void *, void *,
            Py_ssize_t) noexcept nogil
        void (*convolve)(
            const fc_wavelet *, const void *, Py_ssize_t, const int64_t *, Py_ssize_t,
            const void *, void *, void *) noexcept nogil
        void (*project)(
            const void *, Py_ssize_t, Py_ssize_t, Py_ssize_t, const void *, void *,
            void *) noexcept nogil
        void (*interpolate)(
            const void *, const void *, Py_ssize_t, const void *, const int64_t *, Py_ssize_t, int,
            void *, void *) noexcept nogil
        void (*pack)(
            const void *, const void *, Py_ssize_t, const void *, const fc_panel *,
            double *) noexcept nogil
        void (*sum_tile)(int, const fc_tile *, Py_ssize_t, double *) noexcept nogil
        void (*oscillate)(
            const fc_gains *, void *, Py_ssize_t, fc_mean *, Py_ssize_t, void *) noexcept nogil
        fc_classifier classifiers[FC_N_CLASSIFIERS]


cdef int selected_path() except -1
cdef const fc_kernels *kernels(size_t itemsize) except NULL


cdef inline Py_ssize_t count_parts(Py_ssize_t total, Py_ssize_t part) noexcept nogil:
    return (total + part - 1) // part


cdef inline Py_ssize_t panel_width(Py_ssize_t panel, Py_ssize_t n_nodes) noexcept nogil:
    return min(<Py_ssize_t> FC_PANEL, n_nodes - panel * FC_PANEL)
