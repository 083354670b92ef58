/* Sums over windows whose tapers are summed first. `void *` is float or double, as in kernels.h. */
#include "../kernels.h"

#include "../family.h"

/* tapers.pyx names the sums of each pass, in order. */
enum fc_tapered_pass { FC_TAPERED_REAL, FC_TAPERED_LAG, FC_TAPERED_CROSS, FC_TAPERED_SIGN, FC_TAPERED_ALL };

/* Seeds x and targets y. Each part is (n_windows, n_tapers, FC_PANEL). */
typedef struct {
    const void *x_re, *x_im, *y_re, *y_im;
    ptrdiff_t n_seeds, n_targets, n_windows, n_tapers;
} fc_windows;

/* The sums over all windows of a tile, at the first of a band's bins. */
typedef struct {
    const void *cross;             /* (n_bins, 2, FC_PANEL, FC_PANEL) */
    const void *x_power, *y_power; /* (n_bins, FC_PANEL) */
    ptrdiff_t n_bins;
    ptrdiff_t pitch;               /* from one bin's coefficients to the next one's */
} fc_band;

typedef struct {
    /* Add at most FC_RUN windows to `totals` (n_sums, FC_PANEL, FC_PANEL). */
    void (*sum_tile)(int pass, const fc_windows *tile, double *totals);

    /* For each window, find the band's phase slope without it, less `centre` (FC_PANEL, FC_PANEL).
     * Add that, and its square, to `totals` (2, FC_PANEL, FC_PANEL). */
    void (*jackknife)(const fc_windows *tile, const fc_band *band, const void *centre, double *totals);
} fc_tapers;

FC_FAMILY(fc_tapers)
