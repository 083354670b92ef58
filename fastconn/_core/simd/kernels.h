/* The interface between Cython and the inner loops.
 *
 * kernels.c is compiled once per instruction set and precision, and each build exports one
 * fc_kernels table. `void *` stands for that table's precision, float or double.
 *
 * Vector lanes always run across nodes, never across time: a node's result is then one sum in one
 * order, whatever the vector width or the number of threads. `re` and `im` are the parts of one
 * panel of a block, each (n, FC_PANEL), with zeros in the lanes beyond the last node.
 */
#ifndef FASTCONN_KERNELS_H
#define FASTCONN_KERNELS_H

#include <stddef.h>
#include <stdint.h>

/* Nodes that lie side by side in memory: one AVX-512 register of float32. */
#define FC_PANEL 16
/* Samples summed in working precision before the sum moves to float64. */
#define FC_RUN 256
/* The most wavelet coefficients that one pass over the taps computes. */
#define FC_GROUP 8
/* Columns of a matrix of weights that are stored side by side. */
#define FC_STRIP (2 * FC_PANEL)
/* Stored coefficients that one interpolated coefficient is made from. */
#define FC_KNOTS 10
/* In place of a power, asks `interpolate` for the differences of the envelope. */
#define FC_ENVELOPE_STEPS (-1)

/* Per-sample quantities that `pack` derives from a coefficient z. */
enum fc_plane {
    FC_RE, FC_IM,
    FC_TAN,       /* Im z / Re z */
    FC_FLOOR,     /* the product of two nodes' floors is the rounding level of their lag */
    FC_INVERSE,   /* 1 / |z| */
    FC_UNIT_RE, FC_UNIT_SUM, FC_UNIT_DIFFERENCE, /* Re, Re + Im and Re - Im of z / |z| */
    FC_AMP,       /* |z| - 1 */
    FC_LOG,       /* log2 |z| */
    FC_N_PLANES
};

/* Per-node sums that `pack` adds to. */
enum fc_moment { FC_POWER, FC_SUM_AMP, FC_SUM_AMP2, FC_SUM_LOG, FC_SUM_LOG2, FC_N_MOMENTS };

/* Passes over a tile of pairs. pairs.pyx names the sums of each, in order. */
enum fc_pass {
    FC_PASS_AMP, FC_PASS_LOG_AMP, FC_PASS_REAL, FC_PASS_LAG, FC_PASS_CROSS, FC_PASS_UNIT,
    FC_PASS_SIGN, FC_PASS_ORTH, FC_PASS_ORTH_LOG, FC_PASS_RESIDUAL
};

/* One panel of nodes: plane[p] is (samples, FC_PANEL), or NULL where it is not wanted. */
typedef struct {
    void *plane[FC_N_PLANES];
} fc_panel;

/* Pairs of seeds and targets, over at most FC_RUN samples. */
typedef struct {
    fc_panel seeds, targets;
    ptrdiff_t n_seeds, n_targets, n_samples;
    int lower; /* whether the pairs above the diagonal may be left out */
} fc_tile;

/* A wavelet, as weights on first differences. */
typedef struct {
    const void *taps;        /* (n_taps / 2, 2): the earlier half, real and imaginary part */
    const int64_t *offsets;  /* where each tap lies in the window */
    ptrdiff_t n_taps;
    ptrdiff_t lead;          /* the window of sample t starts at t - lead */
} fc_wavelet;

/* The Kuramoto model's populations: slow and fast of one area, then of the other. */
#define FC_POPULATIONS 4

/* What is kept of an oscillator. Phase and frequency are in cycles, not radians. */
enum fc_state { FC_PHASE, FC_OMEGA, FC_COS, FC_SIN, FC_N_STATES };

/* The mean phasor of a population. */
typedef struct {
    double re, im;
} fc_mean;

/* In cycles a step, how hard an oscillator is pulled by its own population, by the same band in
 * the other area, and by the other band in its own and in the other area. */
typedef struct {
    double own, sync, local, interareal;
} fc_gains;

/* Only the float64 tables have the SVM, and only the float32 tables the others. */
enum fc_classifier_name { FC_SVM, FC_LDA, FC_BAYES, FC_TREE, FC_N_CLASSIFIERS };

/* Subjects to classify. Every row holds `pitch` values: whole panels, zero after the first n. */
typedef struct {
    const void *features;   /* a row per feature */
    const int32_t *order;   /* for the tree, a row per feature: the subjects by rising value */
    const float *signs;     /* a row per labelling: the groups, as -1 and +1 */
    const int32_t *folds;   /* the fold in which each subject is held out */
    ptrdiff_t n, pitch, n_folds, bag_size;
    ptrdiff_t n_labellings; /* one, except that LDA with n folds takes many of the same group sizes */
} fc_study;

typedef struct {
    /* The bytes of scratch that `score` needs, starting on a cache line. */
    ptrdiff_t (*scratch)(const fc_study *study);
    /* correct[labelling * pitch + bag] = the held-out subjects that a bag of features gets right. */
    void (*score)(const fc_study *study, const int32_t *bags, ptrdiff_t n_bags, int32_t *correct,
                  ptrdiff_t pitch, void *scratch);
} fc_classifier;

typedef struct {
    /* The n differences of n + 1 values, whose sizes are also added to `activity`. Both outputs
     * are padded to whole panels. `extremes` gets the largest difference and the largest value.
     * Returns whether all are finite. */
    int (*difference)(const void *values, ptrdiff_t n, void *steps, void *activity, double *extremes);

    /* Per lane of `diffs` (n, width): add its squares to `energy`, and raise `longest_still` to
     * its longest run of zeros. Reads and writes whole panels. */
    void (*survey)(const void *diffs, ptrdiff_t width, ptrdiff_t n, double *energy, double *longest_still);

    /* out[t * pitch + row] = rows[row][t] * gain[row]. Rows lie `stride` bytes apart, and hold
     * doubles if `wide`. */
    void (*gather)(const void *rows, ptrdiff_t stride, int wide, ptrdiff_t n_rows, ptrdiff_t n,
                   const double *gain, void *out, ptrdiff_t pitch);

    /* The same for n complex values a row, to one panel of a block. */
    void (*gather_parts)(const void *rows, ptrdiff_t stride, int wide, ptrdiff_t n_rows, ptrdiff_t n,
                         const double *gain, void *re, void *im);

    /* One panel of a block, each lane times its `gain`, to rows of complex values. */
    void (*spread)(const void *re, const void *im, ptrdiff_t n_rows, ptrdiff_t n, const void *gain,
                   void *rows, ptrdiff_t pitch);

    /* Coefficients of one panel at n samples. `diffs` is (times, width), with FC_PANEL readable
     * values beyond its end. `where` is (n, 3): the sample, and its segment's start and stop. */
    void (*convolve)(const fc_wavelet *wavelet, const void *diffs, ptrdiff_t width,
                     const int64_t *where, ptrdiff_t n, const void *gain, void *re, void *im);

    /* One part of two panels, from that of `depth` channels whose panels lie `pitch` values apart.
     * `weights` is (depth, FC_STRIP). If `right` is `left`, the left half of them wins. */
    void (*project)(const void *channels, ptrdiff_t pitch, ptrdiff_t depth, ptrdiff_t n,
                    const void *weights, void *left, void *right);

    /* One panel of a band at n other samples, as resampling.pyx describes. For FC_ENVELOPE_STEPS,
     * `re` is (n, width) with its first row untouched, and there is no `im`. */
    void (*interpolate)(const void *band_re, const void *band_im, ptrdiff_t width, const void *weights,
                        const int64_t *where, ptrdiff_t n, int power, void *re, void *im);

    /* Planes of one panel from its coefficients, each lane times `scale`. They may lie in the
     * planes FC_RE and FC_IM already. `moments` is (FC_N_MOMENTS, FC_PANEL). */
    void (*pack)(const void *re, const void *im, ptrdiff_t n, const void *scale,
                 const fc_panel *panel, double *moments);

    /* Add the sums of one pass to `totals` (n_sums, FC_PANEL, FC_PANEL). */
    void (*sum_tile)(int pass, const fc_tile *tile, ptrdiff_t n_sums, double *totals);

    /* Advance one run of the Kuramoto model. `state` is (panels, FC_POPULATIONS, FC_N_STATES,
     * FC_PANEL), for n oscillators a population; `mean` holds its mean phasors, before and after.
     * `out` (FC_POPULATIONS, n_steps, 2) gets those that each step started from. */
    void (*oscillate)(const fc_gains *gain, void *state, ptrdiff_t n, fc_mean *mean,
                      ptrdiff_t n_steps, void *out);

    fc_classifier classifiers[FC_N_CLASSIFIERS];
} fc_kernels;

#endif
