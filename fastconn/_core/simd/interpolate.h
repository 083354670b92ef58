/* Coefficients between the samples at which a band was computed. */

/* Samples at a time: their chains of multiply-adds hide each other's latency. */
#define AT_ONCE 4

/* z / |z| to a whole power, by repeated squaring; zero stays zero. */
INLINE void phasor_power(vec *re, vec *im, int power)
{
    vec a[AT_ONCE], b[AT_ONCE];
    UNROLL for (int i = 0; i < AT_ONCE; i++) {
        const vec inverse = vrsqrt(re[i] * re[i] + (im[i] * im[i] + SILENT * SILENT));
        a[i] = re[i] *= inverse;
        b[i] = im[i] *= inverse;
    }
    for (int bit = 30 - __builtin_clz(power); bit >= 0; bit--) {
        UNROLL for (int i = 0; i < AT_ONCE; i++) {
            const vec x = re[i], y = im[i];
            re[i] = x * x - y * y;
            im[i] = 2 * x * y;
        }
        if (power >> bit & 1) {
            UNROLL for (int i = 0; i < AT_ONCE; i++) {
                const vec x = re[i], y = im[i];
                re[i] = x * a[i] - y * b[i];
                im[i] = x * b[i] + y * a[i];
            }
        }
    }
}

static void interpolate(const void *band_re, const void *band_im, ptrdiff_t width, const void *weights,
                        const int64_t *where, ptrdiff_t n, int power, void *out_re, void *out_im)
{
    if (power != FC_ENVELOPE_STEPS)
        clear_spare(out_re, out_im, width, n);
    const ptrdiff_t to_im = (const real *)band_im - (const real *)band_re;
    for (ptrdiff_t lane = 0; lane < width; lane += LANES) {
        vec before = splat(0);
        for (ptrdiff_t first = 0; first < n; first += AT_ONCE) {
            const real *z[AT_ONCE], *w[AT_ONCE];
            vec re[AT_ONCE], im[AT_ONCE];
            UNROLL for (int i = 0; i < AT_ONCE; i++) {
                const int64_t *at = where + 2 * smaller(first + i, n - 1);
                z[i] = (const real *)band_re + at[0] * FC_PANEL + lane;
                w[i] = (const real *)weights + 2 * at[1] * FC_KNOTS;
                re[i] = im[i] = splat(0);
            }
            __builtin_prefetch(z[AT_ONCE - 1] + 4 * FC_KNOTS * FC_PANEL);
            __builtin_prefetch(z[AT_ONCE - 1] + 4 * FC_KNOTS * FC_PANEL + to_im);
            UNROLL for (int k = 0; k < FC_KNOTS; k++) {
                UNROLL for (int i = 0; i < AT_ONCE; i++) {
                    vec a = load(z[i] + k * FC_PANEL), b = load(z[i] + k * FC_PANEL + to_im);
                    IN_REGISTER(a);
                    IN_REGISTER(b);
                    re[i] += a * w[i][2 * k];
                    im[i] += b * w[i][2 * k];
                    re[i] -= b * w[i][2 * k + 1];
                    im[i] += a * w[i][2 * k + 1];
                }
            }
            if (power > 0)
                phasor_power(re, im, power);
            UNROLL for (int i = 0; i < AT_ONCE; i++) {
                const ptrdiff_t t = first + i;
                if (t >= n)
                    continue;
                if (power == FC_ENVELOPE_STEPS) {
                    const vec envelope = vsqrt(re[i] * re[i] + im[i] * im[i]);
                    if (t)
                        store_first((real *)out_re + t * width + lane, envelope - before, width - lane);
                    before = envelope;
                } else {
                    store((real *)out_re + t * FC_PANEL + lane, re[i]);
                    store((real *)out_im + t * FC_PANEL + lane, im[i]);
                }
            }
        }
    }
}
