/* From windows of differences to tapered Fourier coefficients. */
#include "fourier.h"

#include "../vector.h"

#include "fft.h"

#define MOST_ITERATIONS 250
#define SETTLED ((real)BY_PRECISION(1e-6, 1e-12))
#define TINY ((real)1e-30)

/* A window's samples, less their mean. Lanes beyond the panel's width have no gain. */
INLINE void integrate(const real *diffs, ptrdiff_t width, ptrdiff_t n, vec gain, vec *x)
{
    vec value = splat(0), sum = splat(0);
    x[0] = x[n - 1 + n % 2] = value;
    for (ptrdiff_t t = 1; t < n; t++) {
        x[t] = value += load(diffs + t * width);
        sum += value;
    }
    const vec mean = sum / (real)n;
    for (ptrdiff_t t = 0; t < n; t++)
        x[t] = (x[t] - mean) * gain;
}

static void transform(const fc_fft *fft, const void *diffs, ptrdiff_t width, const void *gain,
                      void *out_re, void *out_im, ptrdiff_t pitch, void *scratch)
{
    const ptrdiff_t n_bins = fft->n_bins, padded = fft->length + fft->length % 2;
    const int64_t *places = fft->places;
    cvec *signal = scratch, *z = signal + fft->size;

    for (ptrdiff_t lane = 0; lane < width; lane += LANES) {
        integrate((const real *)diffs + lane, width, fft->length,
                  load_first((const real *)gain + lane, width - lane), scratch);
        for (ptrdiff_t k = 0; k < fft->n_tapers; k++) {
            const real *taper = (const real *)fft->tapers + k * padded, *m = fft->mix;
            if (fft->chirp)
                run_chirped(fft, signal, taper, z, z + fft->size);
            else
                run_fft(fft->radices, fft->twiddles, signal, taper, z, fft->size);

            real *re = (real *)out_re + k * FC_PANEL + lane, *im = (real *)out_im + k * FC_PANEL + lane;
            for (ptrdiff_t bin = 0; bin < n_bins; bin++, m += 8) {
                const cvec a = z[places[2 * bin]], b = z[places[2 * bin + 1]];
                const vec real_part = a.re * m[0] + a.im * m[1] + b.re * m[2] + b.im * m[3];
                const vec imaginary = a.re * m[4] + a.im * m[5] + b.re * m[6] + b.im * m[7];
                store(re + bin * pitch, real_part);
                store(im + bin * pitch, imaginary);
            }
        }
    }
    for (ptrdiff_t bin = 0; width < FC_PANEL && bin < n_bins; bin++)
        clear_spare((real *)out_re + bin * pitch, (real *)out_im + bin * pitch, width, fft->n_tapers);
}

/* A taper's amplitude, beside the fixed one, if `share` of the spectrum's level is broadband. */
INLINE vec trust(real concentration, vec share) { return 1 / (concentration + (1 - concentration) * share); }

static void adapt(const void *concentrations, ptrdiff_t n_tapers, const void *broadband, ptrdiff_t n,
                  void *all_re, void *all_im, void *scratch)
{
    const real *c = concentrations;
    vec *power = scratch;
    real total = 0;
    for (ptrdiff_t k = 0; k < n_tapers; k++)
        total += c[k];

    for (ptrdiff_t at = 0; at < n * FC_PANEL; at += LANES) {
        const ptrdiff_t first = at / FC_PANEL * n_tapers * FC_PANEL + at % FC_PANEL;
        real *re = (real *)all_re + first, *im = (real *)all_im + first;
        for (ptrdiff_t k = 0; k < n_tapers; k++) {
            const vec x = load(re + k * FC_PANEL), y = load(im + k * FC_PANEL);
            power[k] = (x * x + y * y) * total;
        }
        const vec variance = load((const real *)broadband + at), least = variance * (real)1e-14 + TINY;
        vec level = vmax((power[0] + power[1]) / (c[0] + c[1]), least), share, weights;
        for (int step = 0, moving = 1; moving && step < MOST_ITERATIONS; step++) {
            vec weighted = weights = splat(0);
            share = variance / level;
            for (ptrdiff_t k = 0; k < n_tapers; k++) {
                const vec t = trust(c[k], share);
                weighted += t * t * power[k];
                weights += t * t * c[k];
            }
            /* A node that has settled stays, so that it does not depend on its neighbours. */
            const vec next = vmax(weighted / weights, least);
            const ivec moved = (ivec)(vabs(next - level) > SETTLED * level);
            level = choose(moved, next, level);
            moving = vsum(choose(moved, splat(1), splat(0))) > 0;
        }
        for (ptrdiff_t k = 0; k < n_tapers; k++) {
            const vec factor = trust(c[k], share) * vsqrt(total / weights);
            store(re + k * FC_PANEL, load(re + k * FC_PANEL) * factor);
            store(im + k * FC_PANEL, load(im + k * FC_PANEL) * factor);
        }
    }
}

const fc_fourier FC_TABLE = {.transform = transform, .adapt = adapt};
