/* An FFT in place, by decimation in frequency. Lanes run across nodes, so it needs no shuffle, and
 * its output stays out of order: only the bins that are wanted are looked up. */

typedef struct {
    vec re, im;
} cvec;

/* A longer series is split, and each part finished while it is in the first cache. */
#define CACHED_BYTES 24576

INLINE cvec plus(cvec a, cvec b) { return (cvec){a.re + b.re, a.im + b.im}; }
INLINE cvec minus(cvec a, cvec b) { return (cvec){a.re - b.re, a.im - b.im}; }
INLINE cvec plus_times(cvec a, real c, cvec b) { return (cvec){a.re + c * b.re, a.im + c * b.im}; }
/* a + i c b */
INLINE cvec plus_turned(cvec a, real c, cvec b) { return (cvec){a.re - c * b.im, a.im + c * b.re}; }
INLINE cvec times(cvec a, const real *w) { return (cvec){a.re * w[0] - a.im * w[1], a.im * w[0] + a.re * w[1]}; }

INLINE void butterfly(const int radix, cvec *z)
{
    if (radix == 2) {
        const cvec first = z[0];
        z[0] = plus(first, z[1]);
        z[1] = minus(first, z[1]);
    } else if (radix == 3) {
        const real sine = 0.86602540378443865;
        const cvec sum = plus(z[1], z[2]), gap = minus(z[1], z[2]), middle = plus_times(z[0], -0.5, sum);
        z[0] = plus(z[0], sum);
        z[1] = plus_turned(middle, -sine, gap);
        z[2] = plus_turned(middle, sine, gap);
    } else if (radix == 4) {
        const cvec a = plus(z[0], z[2]), b = minus(z[0], z[2]), c = plus(z[1], z[3]), d = minus(z[1], z[3]);
        z[0] = plus(a, c);
        z[1] = plus_turned(b, -1, d);
        z[2] = minus(a, c);
        z[3] = plus_turned(b, 1, d);
    } else {
        /* sqrt(5) / 4, sin(2 pi / 5), and sin(4 pi / 5) over that. */
        const real root = 0.55901699437494742, sine = 0.95105651629515357, golden = 0.61803398874989485;
        const cvec a = plus(z[1], z[4]), b = plus(z[2], z[3]), c = minus(z[1], z[4]), d = minus(z[2], z[3]);
        const cvec sum = plus(a, b), gap = minus(a, b), middle = plus_times(z[0], -0.25, sum);
        const cvec near = plus_times(middle, root, gap), far = plus_times(middle, -root, gap);
        const cvec near_side = plus_times(c, golden, d), far_side = plus_times(d, -golden, c);
        z[0] = plus(z[0], sum);
        z[1] = plus_turned(near, -sine, near_side);
        z[2] = plus_turned(far, sine, far_side);
        z[3] = plus_turned(far, -sine, far_side);
        z[4] = plus_turned(near, sine, near_side);
    }
}

/* One stage, over blocks of `radix * span` values. With `taper`, they are `signal` times that. */
INLINE void sweep(const int radix, const int twiddled, const cvec *signal, const real *taper, cvec *z,
                  ptrdiff_t size, ptrdiff_t span, const real *twiddles)
{
    for (cvec *block = z; block < z + size; block += radix * span) {
        for (ptrdiff_t j = 0; j < span; j++) {
            cvec v[5];
            UNROLL for (int q = 0; q < radix; q++) {
                const ptrdiff_t at = j + q * span;
                v[q] = taper ? (cvec){signal[at].re * taper[2 * at], signal[at].im * taper[2 * at + 1]} : block[at];
            }
            butterfly(radix, v);
            UNROLL for (int q = 0; q < radix; q++)
                block[j + q * span] = twiddled && q ? times(v[q], twiddles + 2 * ((radix - 1) * j + q - 1)) : v[q];
        }
    }
}

INLINE void stage(const int radix, const cvec *signal, const real *taper, cvec *z, ptrdiff_t size,
                  ptrdiff_t span, const real *twiddles)
{
    if (taper)
        sweep(radix, 1, signal, taper, z, size, span, twiddles);
    else if (span > 1)
        sweep(radix, 1, NULL, NULL, z, size, span, twiddles);
    else
        sweep(radix, 0, NULL, NULL, z, size, 1, twiddles);
}

static void run_fft(const int64_t *radices, const real *twiddles, const cvec *signal, const real *taper,
                    cvec *z, ptrdiff_t size)
{
    for (ptrdiff_t span = size; span > 1; taper = NULL) {
        const int radix = *radices++;
        span /= radix;
        switch (radix) {
        case 2: stage(2, signal, taper, z, size, span, twiddles); break;
        case 3: stage(3, signal, taper, z, size, span, twiddles); break;
        case 4: stage(4, signal, taper, z, size, span, twiddles); break;
        default: stage(5, signal, taper, z, size, span, twiddles);
        }
        twiddles += 2 * (radix - 1) * span;
        if (size * sizeof(cvec) > CACHED_BYTES) {
            for (int q = 0; q < radix; q++)
                run_fft(radices, twiddles, NULL, NULL, z + q * span, span);
            return;
        }
    }
}

/* Bluestein's algorithm, for a length with other factors: a convolution between two chirps. */
static void run_chirped(const fc_fft *fft, const cvec *signal, const real *taper, cvec *z, cvec *spare)
{
    const real *chirp = fft->chirp, *filter = fft->filter;
    const ptrdiff_t half = (fft->length + 1) / 2;
    for (ptrdiff_t j = 0; j < half; j++)
        spare[j] = times((cvec){signal[j].re * taper[2 * j], signal[j].im * taper[2 * j + 1]}, chirp + 2 * j);
    memset(spare + half, 0, (fft->size - half) * sizeof(cvec));
    run_fft(fft->radices, fft->twiddles, NULL, NULL, spare, fft->size);
    for (ptrdiff_t k = 0; k < fft->size; k++)
        z[k] = times(spare[fft->order[k]], filter + 2 * k);
    run_fft(fft->radices, fft->twiddles, NULL, NULL, z, fft->size);
}
