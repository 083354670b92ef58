/* Small matrices of pairs of groups, in float64. Lanes run across pairs. */
#include <stddef.h>
#include <stdint.h>

/* The most lanes of any instruction set, and so the pairs of one task. */
#define FC_PAIRS 8

typedef struct {
    /* (groups * size, groups * size, order + 1): the mean of x_i(t) x_j(t - lag). */
    const double *lags;
    /* (freqs rounded up to even, order + 1, 2): the cosine and sine of each lag. */
    const double *waves;
    ptrdiff_t n_groups, size, order, n_freqs;
    /* A noise variance under this counts as none. */
    double floor;
    int n_models;
} fc_lags;

typedef struct {
    /* (signals, signals, 2): the cross-spectrum at one frequency. */
    const double *spectrum;
    /* (groups, size, size), and (groups, size): each group's whitener, and its signals. */
    const double *whiteners;
    const int64_t *members;
    ptrdiff_t n_signals, size;
    int mic, cacoh;
} fc_spectrum;

/* Both take n pairs (n, 2), and write a row of n values every `pitch`. */
typedef struct {
    void (*granger)(const fc_lags *, const int64_t *pairs, ptrdiff_t n, double *out, ptrdiff_t pitch,
                    double *scratch);
    void (*coherence)(const fc_spectrum *, const int64_t *pairs, ptrdiff_t n, double *out,
                      ptrdiff_t pitch, double *scratch);
} fc_multivariate;

/* In doubles. */
static inline ptrdiff_t fc_granger_scratch(ptrdiff_t size, ptrdiff_t order)
{
    return FC_PAIRS * 4 * size * size * (4 * (order + 1) + 12);
}

static inline ptrdiff_t fc_coherence_scratch(ptrdiff_t size) { return FC_PAIRS * 12 * size * size; }
