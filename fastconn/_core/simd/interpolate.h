/* Coefficients between the samples at which a band was computed. */

/* Vectors at a time whose chains of multiply-adds hide each other's latency. */
#define AT_ONCE 4

/* z / |z| to a whole power, by repeated squaring, for `count` vectors; zero stays zero. */
INLINE void phasor_power(const int count, real *out_re, real *out_im, int power)
{
    vec re[AT_ONCE], im[AT_ONCE], a[AT_ONCE], b[AT_ONCE];
#define EACH UNROLL for (int i = 0; i < count; i++)
    EACH {
        const vec x = load(out_re + i * LANES), y = load(out_im + i * LANES);
        const vec inverse = vrsqrt(x * x + (y * y + SILENT * SILENT));
        a[i] = re[i] = x * inverse;
        b[i] = im[i] = y * inverse;
    }
    for (int bit = 30 - __builtin_clz(power); bit >= 0; bit--) {
        EACH {
            const vec x = re[i], y = im[i];
            re[i] = x * x - y * y;
            im[i] = 2 * x * y;
        }
        if (power >> bit & 1) {
            EACH {
                const vec x = re[i], y = im[i];
                re[i] = x * a[i] - y * b[i];
                im[i] = x * b[i] + y * a[i];
            }
        }
    }
    EACH {
        store(out_re + i * LANES, re[i]);
        store(out_im + i * LANES, im[i]);
    }
#undef EACH
}

/* One sample of PAIRED vectors, from the knots that start at `z_re` and `z_im`. */
INLINE void weigh_knots(const real *z_re, const real *z_im, const real *weights, vec *re, vec *im)
{
    vec minus[PAIRED], plus[PAIRED];
    UNROLL for (int v = 0; v < PAIRED; v++) re[v] = im[v] = minus[v] = plus[v] = splat(0);
    UNROLL for (int k = 0; k < FC_KNOTS; k++) {
        UNROLL for (int v = 0; v < PAIRED; v++) {
            vec a = load(z_re + k * FC_PANEL + v * LANES), b = load(z_im + k * FC_PANEL + v * LANES);
            IN_REGISTER(a);
            IN_REGISTER(b);
            re[v] += a * weights[2 * k];
            im[v] += b * weights[2 * k];
            minus[v] += b * weights[2 * k + 1];
            plus[v] += a * weights[2 * k + 1];
        }
    }
    UNROLL for (int v = 0; v < PAIRED; v++) {
        re[v] -= minus[v];
        im[v] += plus[v];
    }
}

static void interpolate(const void *band_re, const void *band_im, ptrdiff_t width, const void *weights,
                        const int64_t *where, ptrdiff_t n, int power, void *out_re, void *out_im)
{
    for (ptrdiff_t lane = 0; lane < FC_PANEL; lane += PAIRED * LANES) {
        vec before[PAIRED] = {0};
        for (ptrdiff_t t = 0; t < n; t++) {
            const ptrdiff_t first = where[2 * t] * FC_PANEL + lane, offset = where[2 * t + 1];
            const real *z_re = (const real *)band_re + first, *z_im = (const real *)band_im + first;
            __builtin_prefetch(z_re + 4 * FC_KNOTS * FC_PANEL);
            __builtin_prefetch(z_im + 4 * FC_KNOTS * FC_PANEL);
            vec re[PAIRED], im[PAIRED];
            if (offset) {
                weigh_knots(z_re, z_im, (const real *)weights + 2 * offset * FC_KNOTS, re, im);
            } else {
                /* The sample is itself a knot, as about half of a fast band's are. */
                UNROLL for (int v = 0; v < PAIRED; v++) {
                    re[v] = load(z_re + (FC_KNOTS / 2 - 1) * FC_PANEL + v * LANES);
                    im[v] = load(z_im + (FC_KNOTS / 2 - 1) * FC_PANEL + v * LANES);
                }
            }
            UNROLL for (int v = 0; v < PAIRED; v++) {
                const ptrdiff_t node = lane + v * LANES;
                if (power != FC_ENVELOPE_STEPS) {
                    store((real *)out_re + t * FC_PANEL + node, re[v]);
                    store((real *)out_im + t * FC_PANEL + node, im[v]);
                } else if (node < width) {
                    const vec envelope = vsqrt(re[v] * re[v] + im[v] * im[v]);
                    if (t)
                        store_first((real *)out_re + t * width + node, envelope - before[v], width - node);
                    before[v] = envelope;
                }
            }
        }
    }
    if (power > 0) {
        ptrdiff_t at = 0;
        for (; at + AT_ONCE * LANES <= n * FC_PANEL; at += AT_ONCE * LANES)
            phasor_power(AT_ONCE, (real *)out_re + at, (real *)out_im + at, power);
        for (; at < n * FC_PANEL; at += LANES)
            phasor_power(1, (real *)out_re + at, (real *)out_im + at, power);
    }
}
