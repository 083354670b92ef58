#include "kernels.h"

#include "../vector.h"

#define VECS (FC_PANEL / LANES)
#define CHUNK 256
/* Slow bands whose bins stay in the first cache together. */
#define BANDS 16
/* Samples summed in working precision: about as many for each bin as a run of products has. */
#define BIN_RUN (16 * FC_RUN)
/* Rows that make eight sums, which hide the latency of a multiply-add. */
#define ROWS (8 / VECS)

/* Filter, and add up the frequencies that keeping every stride-th sample makes alike. */
static void fold(const void *spectrum, const void *response, ptrdiff_t n, ptrdiff_t stride, void *out)
{
    real *restrict folded = out;
    memset(folded, 0, 2 * n * sizeof(real));
    for (ptrdiff_t alias = 0; alias < stride; alias++) {
        const real *restrict x = (const real *)spectrum + 2 * alias * n;
        const real *restrict gain = (const real *)response + alias * n;
        for (ptrdiff_t k = 0; k < n; k++) {
            folded[2 * k] += x[2 * k] * gain[k];
            folded[2 * k + 1] += x[2 * k + 1] * gain[k];
        }
    }
}

static void magnitudes(const void *coefs, ptrdiff_t n, void *column)
{
    for (ptrdiff_t first = 0; first < n; first += CHUNK) {
        const real *z = (const real *)coefs + 2 * first;
        const ptrdiff_t count = smaller(CHUNK, n - first);
        real size[CHUNK];
        for (ptrdiff_t t = 0; t < count; t++)
            size[t] = BY_PRECISION(__builtin_sqrtf, __builtin_sqrt)(z[2 * t] * z[2 * t] + z[2 * t + 1] * z[2 * t + 1]);
        for (ptrdiff_t t = 0; t < count; t++)
            ((real *)column)[(first + t) * FC_PANEL] = size[t];
    }
}

/* No angle is needed: a bin follows from the sine's sign and the edges that the cosine has passed. */
static void phases(const void *coefs, ptrdiff_t n, uint8_t *bins, void *cosines, void *sines)
{
    static const real edges[FC_BINS / 2 - 1] = {
        -0.93969262078590838, -0.76604444311897804, -0.5, -0.17364817766693035,
        0.17364817766693035,  0.5, 0.76604444311897804, 0.93969262078590838,
    };
    for (ptrdiff_t first = 0; first < n; first += CHUNK) {
        const real *z = (const real *)coefs + 2 * first;
        const ptrdiff_t count = smaller(CHUNK, n - first);
        real c[CHUNK] = {0}, s[CHUNK] = {0};
        integer bin[CHUNK];
        for (ptrdiff_t t = 0; t < count; t++) {
            c[t] = z[2 * t];
            s[t] = z[2 * t + 1];
        }
        for (ptrdiff_t t = 0; t < count; t += LANES) {
            const vec re = load(c + t), im = load(s + t);
            const vec scale = vrsqrt(re * re + im * im + (real)1e-36);
            ivec passed = {0};
            UNROLL for (int e = 0; e < FC_BINS / 2 - 1; e++) passed -= (ivec)(re * scale > splat(edges[e]));
            const ivec rising = (ivec)(im < splat(0));
            passed = (rising & passed) | (~rising & (FC_BINS - 1 - passed));
            memcpy(bin + t, &passed, sizeof passed);
            store(c + t, re * scale);
            store(s + t, im * scale);
        }
        for (ptrdiff_t t = 0; t < count; t++)
            bins[first + t] = (uint8_t)bin[t];
        if (cosines) {
            memcpy((real *)cosines + first, c, count * sizeof(real));
            memcpy((real *)sines + first, s, count * sizeof(real));
        }
    }
}

/* Take out each column's mean, so that shallow modulation keeps its digits. */
static void centre(void *table, ptrdiff_t n, double *mean, double *variance)
{
    real *a = table, shift[FC_PANEL];
    for (int lane = 0; lane < FC_PANEL; lane++)
        mean[lane] = variance[lane] = 0;
    for (ptrdiff_t first = 0; first < n; first += FC_RUN) {
        vec sum[VECS] = {0};
        for (ptrdiff_t t = first; t < smaller(first + FC_RUN, n); t++)
            UNROLL for (int v = 0; v < VECS; v++) sum[v] += load(a + t * FC_PANEL + v * LANES);
        UNROLL for (int v = 0; v < VECS; v++) carry(mean + v * LANES, sum[v]);
    }
    for (int lane = 0; lane < FC_PANEL; lane++)
        mean[lane] = shift[lane] = (real)(mean[lane] / n);
    for (ptrdiff_t first = 0; first < n; first += FC_RUN) {
        vec sum[VECS] = {0};
        for (ptrdiff_t t = first; t < smaller(first + FC_RUN, n); t++) {
            UNROLL for (int v = 0; v < VECS; v++) {
                const vec d = load(a + t * FC_PANEL + v * LANES) - load(shift + v * LANES);
                store(a + t * FC_PANEL + v * LANES, d);
                sum[v] += d * d;
            }
        }
        UNROLL for (int v = 0; v < VECS; v++) carry(variance + v * LANES, sum[v]);
    }
    for (int lane = 0; lane < FC_PANEL; lane++)
        variance[lane] /= n;
}

static void flush(vec *part, ptrdiff_t n, double *sums)
{
    for (ptrdiff_t i = 0; i < n; i++) {
        carry(sums + i * LANES, part[i]);
        part[i] = splat(0);
    }
}

/* sums (rows, FC_BINS, FC_PANEL) += the amplitudes that fall in each bin. Neighbouring samples
 * share a bin, so the slow bands take turns: no addition waits for the one before. */
static void sum_bins(const uint8_t *bins, ptrdiff_t n_rows, ptrdiff_t n, const void *table,
                     const fc_piece *pieces, ptrdiff_t n_pieces, double *sums)
{
    vec part[BANDS * FC_BINS * VECS] = {0};
    for (ptrdiff_t row = 0; row < n_rows; row += BANDS) {
        const ptrdiff_t rows = smaller(BANDS, n_rows - row);
        double *own = sums + row * FC_BINS * FC_PANEL;
        ptrdiff_t held = 0;
        for (const fc_piece *piece = pieces; piece < pieces + n_pieces; piece++) {
            const real *a = (const real *)table + piece->amplitude * FC_PANEL;
            const uint8_t *at = bins + row * n + piece->phase, *end = at + piece->length;
            for (; at < end; at++, a += FC_PANEL) {
                vec size[VECS];
                UNROLL for (int v = 0; v < VECS; v++) size[v] = load(a + v * LANES);
                UNROLL for (int r = 0; r < BANDS; r++) {
                    if (r < rows) {
                        vec *bin = part + r * FC_BINS * VECS + (ptrdiff_t)at[r * n] * VECS;
                        UNROLL for (int v = 0; v < VECS; v++) bin[v] += size[v];
                    }
                }
                if (++held == BIN_RUN) {
                    flush(part, rows * FC_BINS * VECS, own);
                    held = 0;
                }
            }
        }
        flush(part, rows * FC_BINS * VECS, own);
    }
}

/* sums (rows, FC_PANEL) += the amplitudes times each row. */
static void sum_products(const void *waves, ptrdiff_t n_rows, ptrdiff_t n, const void *table,
                         const fc_piece *pieces, ptrdiff_t n_pieces, double *sums)
{
    for (const fc_piece *piece = pieces; piece < pieces + n_pieces; piece++) {
        for (ptrdiff_t first = 0; first < piece->length; first += FC_RUN) {
            const real *a = (const real *)table + (piece->amplitude + first) * FC_PANEL;
            const ptrdiff_t count = smaller(FC_RUN, piece->length - first);
            for (ptrdiff_t row = 0; row < n_rows; row += ROWS) {
                const real *wave[ROWS];
                vec part[ROWS][VECS] = {0};
                UNROLL for (int r = 0; r < ROWS; r++)
                    wave[r] = (const real *)waves + smaller(row + r, n_rows - 1) * n + piece->phase + first;
                for (ptrdiff_t t = 0; t < count; t++) {
                    UNROLL for (int v = 0; v < VECS; v++) {
                        vec size = load(a + t * FC_PANEL + v * LANES);
                        IN_REGISTER(size);
                        UNROLL for (int r = 0; r < ROWS; r++) part[r][v] += size * splat(wave[r][t]);
                    }
                }
                UNROLL for (int r = 0; r < ROWS; r++) {
                    if (row + r < n_rows)
                        UNROLL for (int v = 0; v < VECS; v++) carry(sums + (row + r) * FC_PANEL + v * LANES, part[r][v]);
                }
            }
        }
    }
}

const fc_modulation FC_TABLE = {fold, magnitudes, phases, centre, sum_bins, sum_products};
