/* From coefficients to the planes that the pair passes read. Amplitudes are near 1 after scaling. */

/* The amplitude given to a coefficient that is exactly zero, as on a flat stretch. */
#define SILENT ((real)BY_PRECISION(0x1p-30, 0x1p-60))
/* Its square is a quarter of the machine epsilon. */
#define ROOT_ROUNDING ((real)BY_PRECISION(0x1.6a09e6p-13, 0x1p-27))
/* The smallest |Re z| / |z| for which FC_TAN is formed: far below rounding, far from overflow. */
#define STEEPEST ((real)BY_PRECISION(0x1p-40, 0x1p-80))

static void pack(const void *in_re, const void *in_im, ptrdiff_t n, const void *scale,
                 const fc_panel *panel, double *moments)
{
    real *plane[FC_N_PLANES];
    for (int p = 0; p < FC_N_PLANES; p++)
        plane[p] = panel->plane[p];
    const int amplitudes = plane[FC_FLOOR] || plane[FC_INVERSE] || plane[FC_UNIT_RE] || plane[FC_AMP];

    for (ptrdiff_t start = 0; start < n; start += FC_RUN) {
        for (ptrdiff_t lane = 0; lane < FC_PANEL; lane += LANES) {
            const vec factor = load((const real *)scale + lane);
            vec sum[FC_N_MOMENTS];
            UNROLL for (int m = 0; m < FC_N_MOMENTS; m++) sum[m] = splat(0);

            for (ptrdiff_t t = start; t < smaller(start + FC_RUN, n); t++) {
                const ptrdiff_t at = t * FC_PANEL + lane;
                vec re = load((const real *)in_re + at) * factor;
                const vec im = load((const real *)in_im + at) * factor;
                vec power = re * re + im * im;
                sum[FC_POWER] += power;
                const ivec silent = (ivec)(power < SILENT * SILENT);
                power = choose(silent, splat(SILENT * SILENT), power);

                if (amplitudes) {
                    const vec inverse = vrsqrt(power), amp = power * inverse;
                    /* A silent sample has no phase. Give its lags the size typical of a random
                     * one, or every orthogonalized envelope would dip with it. */
                    if (plane[FC_FLOOR])
                        store(plane[FC_FLOOR] + at,
                              choose(silent, splat(SILENT / 2 / ROOT_ROUNDING), amp * ROOT_ROUNDING));
                    if (plane[FC_INVERSE])
                        store(plane[FC_INVERSE] + at, inverse);
                    if (plane[FC_UNIT_RE]) {
                        store(plane[FC_UNIT_RE] + at, re * inverse);
                        store(plane[FC_UNIT_SUM] + at, (re + im) * inverse);
                        store(plane[FC_UNIT_DIFFERENCE] + at, (re - im) * inverse);
                    }
                    if (plane[FC_AMP]) {
                        const vec centred = amp - 1;
                        store(plane[FC_AMP] + at, centred);
                        sum[FC_SUM_AMP] += centred;
                        sum[FC_SUM_AMP2] += centred * centred;
                    }
                }
                if (plane[FC_LOG]) {
                    const vec log = vlog2(power) * (real)0.5;
                    store(plane[FC_LOG] + at, log);
                    sum[FC_SUM_LOG] += log;
                    sum[FC_SUM_LOG2] += log * log;
                }
                if (plane[FC_TAN]) {
                    const vec least = vabs(im) * STEEPEST;
                    re = choose((ivec)(vabs(re) < least), least, re);
                    store(plane[FC_TAN] + at, im / choose((ivec)(re == 0), splat(1), re));
                }
                if (plane[FC_RE]) {
                    store(plane[FC_RE] + at, re);
                    store(plane[FC_IM] + at, im);
                }
            }
            UNROLL for (int m = 0; m < FC_N_MOMENTS; m++) carry(moments + m * FC_PANEL + lane, sum[m]);
        }
    }
}
