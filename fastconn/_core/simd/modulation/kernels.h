/* The inner loops of phase-amplitude coupling. Lanes run across fast bands.
 *
 * A table of amplitudes is (samples, FC_PANEL). Phases are (slow bands, samples), as the numbers of
 * their bins, or as two rows each: the cosine and the sine.
 */
#include "../family.h"
#include "../kernels.h"

#define FC_BINS 18

/* Which phases meet which amplitudes: the first sample of each, and their number. */
typedef struct {
    int64_t phase, amplitude, length;
} fc_piece;

typedef struct {
    void (*fold)(const void *spectrum, const void *response, ptrdiff_t n, ptrdiff_t stride, void *out);
    void (*magnitudes)(const void *coefs, ptrdiff_t n, void *column);
    void (*phases)(const void *coefs, ptrdiff_t n, uint8_t *bins, void *cosines, void *sines);
    void (*centre)(void *table, ptrdiff_t n, double *mean, double *variance);
    void (*sum_bins)(const uint8_t *bins, ptrdiff_t n_rows, ptrdiff_t n, const void *table,
                     const fc_piece *pieces, ptrdiff_t n_pieces, double *sums);
    void (*sum_products)(const void *waves, ptrdiff_t n_rows, ptrdiff_t n, const void *table,
                         const fc_piece *pieces, ptrdiff_t n_pieces, double *sums);
} fc_modulation;

FC_FAMILY(fc_modulation)
