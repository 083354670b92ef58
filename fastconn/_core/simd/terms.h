/* What one sample adds to the sums of a pair: a seed x is broadcast, and targets y lie across the
 * lanes. The lag is L = Im(x conj y). */

/* A loop over samples computes one kind of terms. A pass is made of one or more. */
enum terms { PRODUCT, REAL, CROSS, LAG, SIGN, FLOORED, ORTH, ORTH_LOG, RESIDUAL };

#define MAX_SUMS 6

INLINE int count_sums(const enum terms terms)
{
    switch (terms) {
    case PRODUCT: case REAL: return 1;
    case CROSS: case LAG: case FLOORED: return 2;
    case SIGN: case ORTH: case ORTH_LOG: return 4;
    default: return 6;
    }
}

#define X(p) splat(((const real *)x->plane[p])[seed])
#define Y(p) load((const real *)y->plane[p] + target)

/* FLOORED writes `floored`, and ORTH and ORTH_LOG read it. RESIDUAL reads `slope`. */
INLINE void add_sample(const enum terms terms, const fc_panel *x, ptrdiff_t seed, const fc_panel *y,
                       ptrdiff_t target, const vec *slope, vec *floored, vec *sum)
{
    if (terms == PRODUCT) {
        sum[0] += X(0) * Y(0);
    } else if (terms == REAL) {
        sum[0] += X(FC_RE) * Y(FC_RE);
        sum[0] += X(FC_IM) * Y(FC_IM);
    } else if (terms == CROSS) {
        sum[0] += X(FC_RE) * Y(FC_RE);
        sum[1] += X(FC_IM) * Y(FC_RE);
        sum[0] += X(FC_IM) * Y(FC_IM);
        sum[1] -= X(FC_RE) * Y(FC_IM);
    } else if (terms == LAG) {
        /* L = Re y (Im x - Re x tan y): the outer product rides on the additions, which makes
         * four instructions of five. */
        const vec d = X(FC_IM) - X(FC_RE) * Y(FC_TAN);
        sum[0] += Y(FC_RE) * d;
        sum[1] += vabs(Y(FC_RE)) * vabs(d);
    } else if (terms == SIGN || terms == FLOORED) {
        const vec lag = X(FC_IM) * Y(FC_RE) - X(FC_RE) * Y(FC_IM), size = vabs(lag);
        sum[0] += lag;
        sum[1] += size;
        if (terms == SIGN) {
            sum[2] += lag * lag;
            sum[3] += (vec)((ivec)(lag != 0) & ((ivec)splat(1) | ((ivec)lag ^ (ivec)size)));
        } else {
            /* Now and then L rounds to zero, and its logarithm would be a huge outlier. */
            *floored = size + X(FC_FLOOR) * Y(FC_FLOOR);
        }
    } else if (terms == ORTH) {
        const vec y_orth = *floored * X(FC_INVERSE), x_orth = *floored * Y(FC_INVERSE);
        sum[0] += y_orth;
        sum[1] += y_orth * y_orth;
        sum[2] += x_orth;
        sum[3] += x_orth * x_orth;
    } else if (terms == ORTH_LOG) {
        /* log(|L| / |x|) = log|L| - log|x|: one logarithm serves both directions. */
        const vec log = vlog2_in_units(*floored);
        sum[0] += log;
        sum[1] += log * log;
        sum[2] += log * X(FC_LOG);
        sum[3] += log * Y(FC_LOG);
    } else {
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
    }
}

#undef X
#undef Y
