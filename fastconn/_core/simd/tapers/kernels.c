/* A window's cross-spectrum S is the sum over its tapers of x conj(y), and counts as one sample.
 * It is formed in registers, for a patch of a few seeds by one or two vectors of targets. */
#include "tapers.h"

#include "../vector.h"

#define PAIRS (FC_PANEL * FC_PANEL)
#define MAX_SUMS 7
#define MAX_ROWS 8
#define TINY ((real)BY_PRECISION(1e-36, 1e-300))

#define EACH UNROLL for (int r = 0; r < n_rows; r++) UNROLL for (int v = 0; v < PAIRED; v++)

typedef struct {
    vec re[MAX_ROWS][PAIRED], im[MAX_ROWS][PAIRED];
} patch;

/* Eight sums hide the latency of a multiply-add. */
INLINE int count_rows(const int both_parts) { return (both_parts && N_REGISTERS == 16 ? 4 : 8) / PAIRED; }

/* Seeds and targets beyond the last are zero, and do no harm. */
INLINE void sum_tapers(const int re, const int im, const int n_rows, const fc_windows *tile, ptrdiff_t seed,
                       ptrdiff_t target, patch *s)
{
    const real *x_re = (const real *)tile->x_re + seed, *x_im = (const real *)tile->x_im + seed;
    const real *y_re = (const real *)tile->y_re + target, *y_im = (const real *)tile->y_im + target;
    EACH s->re[r][v] = s->im[r][v] = splat(0);
    ptrdiff_t at = 0;
    do {
        vec yr[PAIRED], yi[PAIRED];
        UNROLL for (int v = 0; v < PAIRED; v++) {
            yr[v] = load(y_re + at + v * LANES);
            yi[v] = load(y_im + at + v * LANES);
            IN_REGISTER(yr[v]);
            IN_REGISTER(yi[v]);
        }
        EACH {
            if (re) s->re[r][v] += x_re[at + r] * yr[v];
            if (im) s->im[r][v] += x_im[at + r] * yr[v];
        }
        EACH {
            if (re) s->re[r][v] += x_im[at + r] * yi[v];
            if (im) s->im[r][v] -= x_re[at + r] * yi[v];
        }
    } while ((at += FC_PANEL) < tile->n_tapers * FC_PANEL);
}

INLINE void add(real *sum, vec v) { store(sum, load(sum) + v); }

INLINE void add_window(const int pass, vec re, vec lag, real *sums)
{
    if (pass == FC_TAPERED_REAL || pass == FC_TAPERED_CROSS) {
        add(sums, re);
        if (pass == FC_TAPERED_CROSS)
            add(sums + PAIRS, lag);
        return;
    }
    const vec size = vabs(lag);
    add(sums, lag);
    add(sums + PAIRS, size);
    if (pass >= FC_TAPERED_SIGN) {
        add(sums + 2 * PAIRS, lag * lag);
        add(sums + 3 * PAIRS, (vec)((ivec)(lag != 0) & ((ivec)splat(1) | ((ivec)lag ^ (ivec)size))));
    }
    if (pass == FC_TAPERED_ALL) {
        const vec inverse = vrsqrt(re * re + lag * lag + TINY);
        add(sums + 4 * PAIRS, re);
        add(sums + 5 * PAIRS, re * inverse);
        add(sums + 6 * PAIRS, lag * inverse);
    }
}

INLINE void add_run(const int pass, const int n_sums, const fc_windows *given, double *totals)
{
    const int re = pass != FC_TAPERED_LAG && pass != FC_TAPERED_SIGN, im = pass != FC_TAPERED_REAL;
    const int n_rows = count_rows(re && im);
    /* A copy, which the stores to `sums` cannot change. */
    const fc_windows tile = *given;
    real sums[MAX_SUMS * PAIRS] __attribute__((aligned(64)));
    memset(sums, 0, n_sums * PAIRS * sizeof(real));

    for (ptrdiff_t window = 0; window < tile.n_windows; window++) {
        const ptrdiff_t at = window * tile.n_tapers * FC_PANEL;
        for (ptrdiff_t lane = 0; lane < tile.n_targets; lane += PAIRED * LANES) {
            for (ptrdiff_t row = 0; row < tile.n_seeds; row += n_rows) {
                patch s;
                sum_tapers(re, im, n_rows, &tile, at + row, at + lane, &s);
                EACH add_window(pass, s.re[r][v], s.im[r][v], sums + (row + r) * FC_PANEL + lane + v * LANES);
            }
        }
    }
    for (ptrdiff_t i = 0; i < n_sums * PAIRS; i += LANES)
        carry(totals + i, load(sums + i));
}

static void sum_tile(int pass, const fc_windows *tile, double *totals)
{
    switch (pass) {
    case FC_TAPERED_REAL: add_run(FC_TAPERED_REAL, 1, tile, totals); break;
    case FC_TAPERED_LAG: add_run(FC_TAPERED_LAG, 2, tile, totals); break;
    case FC_TAPERED_CROSS: add_run(FC_TAPERED_CROSS, 2, tile, totals); break;
    case FC_TAPERED_SIGN: add_run(FC_TAPERED_SIGN, 4, tile, totals); break;
    default: add_run(FC_TAPERED_ALL, 7, tile, totals);
    }
}

/* Per node, one over the root of the power that is left without this window. */
INLINE void normalize_rest(const real *re, const real *im, ptrdiff_t n_tapers, const real *power, real *factor)
{
    for (ptrdiff_t lane = 0; lane < FC_PANEL; lane += LANES) {
        vec own = splat(0);
        for (ptrdiff_t at = lane; at < n_tapers * FC_PANEL; at += FC_PANEL)
            own += load(re + at) * load(re + at) + load(im + at) * load(im + at);
        const vec rest = load(power + lane) - own;
        store(factor + lane, choose((ivec)(rest > TINY), vrsqrt(vmax(rest, splat(TINY))), splat(0)));
    }
}

static void jackknife(const fc_windows *given, const fc_band *band, const void *centre, double *totals)
{
    const int n_rows = count_rows(1);
    const fc_windows tile = *given;
    for (ptrdiff_t window = 0; window < tile.n_windows; window++) {
        /* The slope so far, and the coherency at the bin before. */
        real state[3 * PAIRS] __attribute__((aligned(64))) = {0};
        for (ptrdiff_t bin = 0; bin < band->n_bins; bin++) {
            const ptrdiff_t at = bin * band->pitch + window * tile.n_tapers * FC_PANEL;
            const real *cross = (const real *)band->cross + bin * 2 * PAIRS;
            real x[FC_PANEL], y[FC_PANEL];
            normalize_rest((const real *)tile.x_re + at, (const real *)tile.x_im + at, tile.n_tapers,
                           (const real *)band->x_power + bin * FC_PANEL, x);
            normalize_rest((const real *)tile.y_re + at, (const real *)tile.y_im + at, tile.n_tapers,
                           (const real *)band->y_power + bin * FC_PANEL, y);
            for (ptrdiff_t lane = 0; lane < tile.n_targets; lane += PAIRED * LANES) {
                for (ptrdiff_t row = 0; row < tile.n_seeds; row += n_rows) {
                    patch s;
                    sum_tapers(1, 1, n_rows, &tile, at + row, at + lane, &s);
                    EACH {
                        const ptrdiff_t i = (row + r) * FC_PANEL + lane + v * LANES;
                        const vec factor = x[row + r] * load(y + lane + v * LANES);
                        const vec re = (load(cross + i) - s.re[r][v]) * factor;
                        const vec im = (load(cross + PAIRS + i) - s.im[r][v]) * factor;
                        add(state + i, load(state + PAIRS + i) * im - load(state + 2 * PAIRS + i) * re);
                        store(state + PAIRS + i, re);
                        store(state + 2 * PAIRS + i, im);
                    }
                }
            }
        }
        for (ptrdiff_t i = 0; i < PAIRS; i += LANES) {
            const vec deviation = load(state + i) - load((const real *)centre + i);
            carry(totals + i, deviation);
            carry(totals + PAIRS + i, deviation * deviation);
        }
    }
}

const fc_tapers FC_TABLE = {.sum_tile = sum_tile, .jackknife = jackknife};
