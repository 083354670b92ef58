/* Wavelet coefficients by direct convolution, only at the samples that are kept. */

/* Two accumulators per coefficient: enough chains to hide the latency of a multiply-add, with
 * registers left for the taps. Both sizes divide FC_GROUP. */
#define GROUP (N_REGISTERS == 32 ? 8 : 4)
/* Pairs of taps per partial sum. One long sum would round five times worse at low frequencies. */
#define TAP_RUN 32

/* Where a coefficient's window starts in `diffs`, and the part of it inside its segment. */
typedef struct {
    ptrdiff_t start, from;
    size_t length;
} window;

/* A segment holds its edge value beyond its ends, so its differences there are zero. */
INLINE void weigh(const int clipped, const fc_wavelet *wavelet, const real *diffs, ptrdiff_t width,
                  const window *windows, vec *re, vec *im)
{
    static const real zeros[LANES];
    const real *taps = wavelet->taps;
    const real *rows[GROUP];
    UNROLL for (int g = 0; g < GROUP; g++) {
        re[g] = im[g] = splat(0);
        /* As its own register, each load needs no arithmetic. */
        const real *row = diffs + windows[g].start;
        __asm__("" : "+r"(row));
        rows[g] = row;
    }
    /* Taps jump about, which hides from the hardware that the next group's rows follow. */
    const char *ahead = (const char *)(rows[GROUP - 1] + wavelet->n_taps * width);

    /* Tap k and its mirror image differ only in the sign of their real part, so they share their
     * multiplications. Many CPUs add in units of their own. */
    const ptrdiff_t half = wavelet->n_taps / 2;
    for (ptrdiff_t first = 0; first < half; first += TAP_RUN) {
        vec part_re[GROUP], part_im[GROUP];
        UNROLL for (int g = 0; g < GROUP; g++) part_re[g] = part_im[g] = splat(0);
        for (ptrdiff_t k = first; k < smaller(first + TAP_RUN, half); k++) {
            const ptrdiff_t early = wavelet->offsets[k], late = wavelet->n_taps - 1 - early;
            __builtin_prefetch(ahead + k * width * sizeof(real), 0, 2);
            const vec tap_re = splat(taps[2 * k]), tap_im = splat(taps[2 * k + 1]);
#define STEP(offset) load(!clipped || (size_t)(offset - windows[g].from) < windows[g].length ? rows[g] + offset * width : zeros)
            UNROLL for (int g = 0; g < GROUP; g++) {
                vec a = STEP(early), b = STEP(late);
                IN_REGISTER(a);
                IN_REGISTER(b);
                part_re[g] += (a - b) * tap_re;
                part_im[g] += (a + b) * tap_im;
            }
#undef STEP
        }
        UNROLL for (int g = 0; g < GROUP; g++) {
            re[g] += part_re[g];
            im[g] += part_im[g];
        }
    }
}

static void convolve(const fc_wavelet *wavelet, const void *diffs, ptrdiff_t width,
                     const int64_t *where, ptrdiff_t n, const void *gain, void *out_re, void *out_im)
{
    clear_spare(out_re, out_im, width, n);
    for (ptrdiff_t first = 0; first < n; first += GROUP) {
        const ptrdiff_t count = smaller(GROUP, n - first);
        window windows[GROUP];
        int clipped = 0;
        UNROLL for (int g = 0; g < GROUP; g++) {
            const int64_t *at = where + 3 * (first + smaller(g, count - 1));
            const ptrdiff_t start = at[0] - wavelet->lead;
            const ptrdiff_t from = larger(0, at[1] + 1 - start), to = smaller(wavelet->n_taps, at[2] - start);
            windows[g] = (window){start * width, from, larger(0, to - from)};
            clipped |= to - from < wavelet->n_taps;
        }

        /* Lanes beyond `width` read the next row; they are stored as zeros. */
        for (ptrdiff_t lane = 0; lane < width; lane += LANES) {
            vec re[GROUP], im[GROUP];
            if (clipped)
                weigh(1, wavelet, (const real *)diffs + lane, width, windows, re, im);
            else
                weigh(0, wavelet, (const real *)diffs + lane, width, windows, re, im);

            const vec scale = load_first((const real *)gain + lane, width - lane);
            UNROLL for (int g = 0; g < GROUP; g++) {
                if (g < count) {
                    const ptrdiff_t at = (first + g) * FC_PANEL + lane;
                    store((real *)out_re + at, keep_first(re[g] * scale, width - lane));
                    store((real *)out_im + at, keep_first(im[g] * scale, width - lane));
                }
            }
        }
    }
}
