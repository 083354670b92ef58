/* Coefficients between the samples at which a band was computed. */

/* Samples at a time: their chains of multiply-adds hide each other's latency. */
#define AT_ONCE 4

/* (z / |z|) to a whole power, by repeated squaring; zero stays zero. */
INLINE void phasor_power(vec *re, vec *im, int power)
{
    const vec inverse = 1 / vsqrt(*re * *re + *im * *im + SILENT * SILENT);
    const vec a = *re * inverse, b = *im * inverse;
    vec x = a, y = b;
    for (int bit = 30 - __builtin_clz(power); bit >= 0; bit--) {
        const vec u = x * x - y * y, v = 2 * x * y;
        x = power >> bit & 1 ? u * a - v * b : u;
        y = power >> bit & 1 ? u * b + v * a : v;
    }
    *re = x;
    *im = y;
}

static void interpolate(const void *band, ptrdiff_t pitch, ptrdiff_t width, const void *weights,
                        const int64_t *where, ptrdiff_t n, int power, void *out)
{
    for (ptrdiff_t lane = 0; lane < width; lane += LANES) {
        const ptrdiff_t used = width - lane;
        vec before = splat(0);
        for (ptrdiff_t first = 0; first < n; first += AT_ONCE) {
            const real *z[AT_ONCE], *w[AT_ONCE];
            vec re[AT_ONCE], im[AT_ONCE];
            UNROLL for (int i = 0; i < AT_ONCE; i++) {
                const int64_t *at = where + 2 * smaller(first + i, n - 1);
                z[i] = (const real *)band + 2 * at[0] * pitch + lane;
                w[i] = (const real *)weights + 2 * at[1] * FC_KNOTS;
                re[i] = im[i] = splat(0);
            }
            for (int k = 0; k < FC_KNOTS; k++) {
                UNROLL for (int i = 0; i < AT_ONCE; i++) {
                    const vec a = load(z[i] + 2 * k * pitch), b = load(z[i] + (2 * k + 1) * pitch);
                    re[i] += a * w[i][2 * k];
                    im[i] += b * w[i][2 * k];
                    re[i] -= b * w[i][2 * k + 1];
                    im[i] += a * w[i][2 * k + 1];
                }
            }
            UNROLL for (int i = 0; i < AT_ONCE; i++) {
                const ptrdiff_t t = first + i;
                if (t >= n)
                    continue;
                if (power == FC_ENVELOPE_STEPS) {
                    const vec envelope = vsqrt(re[i] * re[i] + im[i] * im[i]);
                    if (t)
                        store_first((real *)out + t * width + lane, envelope - before, used);
                    before = envelope;
                    continue;
                }
                if (power)
                    phasor_power(re + i, im + i, power);
                store_first((real *)out + 2 * t * pitch + lane, re[i], used);
                store_first((real *)out + (2 * t + 1) * pitch + lane, im[i], used);
            }
        }
    }
}
