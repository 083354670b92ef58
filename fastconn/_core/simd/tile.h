/* Sums over samples for a tile of pairs: seeds x are broadcast, targets y lie across the lanes.
 * The lag is L = Im(x conj y). */

#define MAX_SUMS 6
#define MAX_ROWS 8
#define X(p) splat(((const real *)x->plane[p])[seed])
#define Y(p) load((const real *)y->plane[p] + target)

INLINE int count_sums(const int pass)
{
    switch (pass) {
    case FC_PASS_AMP: case FC_PASS_LOG_AMP: case FC_PASS_REAL: return 1;
    case FC_PASS_LAG: case FC_PASS_CROSS: case FC_PASS_UNIT: return 2;
    case FC_PASS_SIGN: return 4;
    default: return 6;
    }
}

/* Seeds per register tile: as many as leave eight registers for operands and constants. */
INLINE int count_rows(const int pass)
{
    const int fit = (N_REGISTERS - 8) / count_sums(pass);
    return fit >= 8 ? 8 : fit >= 4 ? 4 : fit >= 2 ? 2 : 1;
}

/* One sample of one seed against a vector of targets. */
INLINE void add_sample(const int pass, const fc_panel *x, ptrdiff_t seed, const fc_panel *y,
                       ptrdiff_t target, const vec *slope, vec *sum)
{
    if (pass == FC_PASS_AMP || pass == FC_PASS_LOG_AMP) {
        const int p = pass == FC_PASS_AMP ? FC_AMP : FC_LOG;
        sum[0] += X(p) * Y(p);
    } else if (pass == FC_PASS_REAL) {
        sum[0] += X(FC_RE) * Y(FC_RE);
        sum[0] += X(FC_IM) * Y(FC_IM);
    } else if (pass == FC_PASS_CROSS || pass == FC_PASS_UNIT) {
        const int re = pass == FC_PASS_CROSS ? FC_RE : FC_UNIT_RE, im = re + 1;
        sum[0] += X(re) * Y(re);
        sum[1] += X(im) * Y(re);
        sum[0] += X(im) * Y(im);
        sum[1] -= X(re) * Y(im);
    } else if (pass == FC_PASS_LAG) {
        /* L = Re y (Im x - Re x tan y): the outer product rides on the additions, which makes
         * four instructions of five. */
        const vec d = X(FC_IM) - X(FC_RE) * Y(FC_TAN);
        sum[0] += Y(FC_RE) * d;
        sum[1] += vabs(Y(FC_RE)) * vabs(d);
    } else if (pass == FC_PASS_RESIDUAL) {
        const vec y_re = Y(FC_RE) - slope[0] * X(FC_RE), y_im = Y(FC_IM) - slope[0] * X(FC_IM);
        const vec x_re = X(FC_RE) - slope[1] * Y(FC_RE), x_im = X(FC_IM) - slope[1] * Y(FC_IM);
        const vec y2 = y_re * y_re + y_im * y_im, x2 = x_re * x_re + x_im * x_im;
        const vec y_rest = vsqrt(y2), x_rest = vsqrt(x2);
        sum[0] += y_rest;
        sum[1] += y2;
        sum[2] += y_rest * X(FC_AMP);
        sum[3] += x_rest;
        sum[4] += x2;
        sum[5] += x_rest * Y(FC_AMP);
    } else {
        const vec lag = X(FC_IM) * Y(FC_RE) - X(FC_RE) * Y(FC_IM), size = vabs(lag);
        sum[0] += lag;
        sum[1] += size;
        if (pass == FC_PASS_SIGN) {
            sum[2] += lag * lag;
            sum[3] += (vec)((ivec)(lag != 0) & ((ivec)splat(1) | ((ivec)lag ^ (ivec)size)));
            return;
        }
        /* Now and then L rounds to zero, and its logarithm would be a huge outlier. */
        const vec floored = size + X(FC_FLOOR) * Y(FC_FLOOR);
        if (pass == FC_PASS_ORTH) {
            const vec y_orth = floored * X(FC_INVERSE), x_orth = floored * Y(FC_INVERSE);
            sum[2] += y_orth;
            sum[3] += y_orth * y_orth;
            sum[4] += x_orth;
            sum[5] += x_orth * x_orth;
        } else {
            /* log(|L| / |x|) = log|L| - log|x|: one logarithm serves both directions. */
            const vec log = vlog2(floored);
            sum[2] += log;
            sum[3] += log * log;
            sum[4] += log * X(FC_LOG);
            sum[5] += log * Y(FC_LOG);
        }
    }
}

INLINE void add_rows(const int pass, const int n_rows, const fc_panel *x, ptrdiff_t row,
                     const fc_panel *y, ptrdiff_t lane, ptrdiff_t n, double *sums)
{
    const int n_sums = count_sums(pass);
    vec sum[MAX_ROWS][MAX_SUMS], slope[MAX_ROWS][2];
#define TOTAL(r, s) (sums + ((s) * FC_PANEL + row + (r)) * FC_PANEL + lane)

    UNROLL for (int r = 0; r < n_rows; r++) {
        UNROLL for (int s = 0; s < n_sums; s++) sum[r][s] = splat(0);
        /* This pass finds its two regression slopes behind its sums. */
        if (pass == FC_PASS_RESIDUAL) {
            UNROLL for (int s = 0; s < 2; s++)
                slope[r][s] = __builtin_convertvector(*(const wide_vec *)TOTAL(r, n_sums + s), vec);
        }
    }
    for (ptrdiff_t at = 0; at < n * FC_PANEL; at += FC_PANEL) {
        UNROLL for (int r = 0; r < n_rows; r++)
            add_sample(pass, x, at + row + r, y, at + lane, slope[r], sum[r]);
    }
    UNROLL for (int r = 0; r < n_rows; r++) {
        UNROLL for (int s = 0; s < n_sums; s++) carry(TOTAL(r, s), sum[r][s]);
    }
#undef TOTAL
}

INLINE void add_tile(const int pass, const fc_panel *x, ptrdiff_t n_seeds, const fc_panel *y,
                     ptrdiff_t n, double *sums)
{
    const int n_rows = count_rows(pass);
    for (ptrdiff_t lane = 0; lane < FC_PANEL; lane += LANES) {
        ptrdiff_t row = 0;
        for (; row + n_rows <= n_seeds; row += n_rows)
            add_rows(pass, n_rows, x, row, y, lane, n, sums);
        /* A single row waits on its own sums. Seeds beyond the last are zero, and do no harm. */
        for (; n_rows >= 4 && row + 1 < n_seeds; row += 4)
            add_rows(pass, 4, x, row, y, lane, n, sums);
        for (; row < n_seeds; row++)
            add_rows(pass, 1, x, row, y, lane, n, sums);
    }
}

static void tile(int pass, const fc_panel *seeds, ptrdiff_t n_seeds, const fc_panel *targets,
                 ptrdiff_t n, double *sums)
{
#define SPECIALISE(p) case p: add_tile(p, seeds, n_seeds, targets, n, sums); break
    switch (pass) {
        SPECIALISE(FC_PASS_AMP);
        SPECIALISE(FC_PASS_LOG_AMP);
        SPECIALISE(FC_PASS_REAL);
        SPECIALISE(FC_PASS_LAG);
        SPECIALISE(FC_PASS_CROSS);
        SPECIALISE(FC_PASS_UNIT);
        SPECIALISE(FC_PASS_SIGN);
        SPECIALISE(FC_PASS_ORTH);
        SPECIALISE(FC_PASS_ORTH_LOG);
        SPECIALISE(FC_PASS_RESIDUAL);
    }
#undef SPECIALISE
}

#undef X
#undef Y
