/* The four-population Kuramoto model. Lanes run across the oscillators of one population.
 *
 * Phases are in cycles and stay within half a cycle of zero: taking off whole cycles is exact, so
 * the last step is as precise as the first.
 */

#define EACH_POPULATION UNROLL for (int p = 0; p < FC_POPULATIONS; p++)

/* Adding this to a small number, and taking it off again, rounds the number to a whole one. */
#define ROUNDER ((real)BY_PRECISION(0x1.8p23, 0x1.8p52))

/* Chebyshev fits in x^2, highest power first, to sqrt(2) sin(pi x) / x and sqrt(2) cos(pi x) for
 * |x| <= 1/2. Both are good to rounding level. */
#if FC_BITS == 32
#define N_TERMS 5
static const real HALF_SINE[] = {0.109822044f, -0.846110414f, 3.60635403f, -7.30824568f, 4.44288292f};
static const real HALF_COSINE[] = {0.310677863f, -1.88355282f, 5.73945958f, -6.97885091f, 1.4142135f};
#else
#define N_TERMS 9
static const real HALF_SINE[] = {
    1.0886371016421302e-06, -3.0976222626335528e-05, 0.0006594475241877522,
    -0.010423362781996133, 0.11617182688484404, -0.84748802481198082,
    3.6064765714706408, -7.3082494999954379, 4.4428829381583661};
static const real HALF_COSINE[] = {
    5.8683701872855543e-06, -0.00014787943797119497, 0.0027288046499057139,
    -0.03649645205452199, 0.33280776877099189, -1.8883467170302539,
    5.7398857349463537, -6.9788641996388758, 1.4142135623730951};
#endif

/* A sum of terms R sin(Theta - k theta) is im cos(k theta) - re sin(k theta), where (re, im) is
 * the sum of their mean phasors. `once` has k = 1; `twice` has k = 2, and only slow rhythms feel it. */
typedef struct {
    real once_re, once_im, twice_re, twice_im;
} pull;

INLINE vec within_half_a_cycle(vec cycles)
{
#ifdef __AVX512DQ__
    return BY_PRECISION(_mm512_reduce_ps, _mm512_reduce_pd)(cycles, _MM_FROUND_NO_EXC);
#else
    return cycles - ((cycles + ROUNDER) - ROUNDER);
#endif
}

/* Doubling half the angle is cheaper than sorting the lanes by quadrant. */
INLINE void phasor(vec cycles, vec *cosine, vec *sine)
{
    const vec square = cycles * cycles;
    vec s = splat(HALF_SINE[0]), c = splat(HALF_COSINE[0]);
    UNROLL for (int k = 1; k < N_TERMS; k++) {
        s = s * square + HALF_SINE[k];
        c = c * square + HALF_COSINE[k];
    }
    s *= cycles;
    *cosine = 1 - s * s;
    *sine = s * c;
}

/* Population p is in area p / 2, and fast if p is odd. */
INLINE void find_pulls(const fc_gains *gain, const fc_mean *mean, pull *pulls)
{
    /* What a population offers the other band: R exp(2i Theta) if slow, R exp(i Theta) if fast. */
    fc_mean offer[FC_POPULATIONS];
    UNROLL for (int p = 0; p < FC_POPULATIONS; p += 2) {
        const double re = mean[p].re, im = mean[p].im, length = __builtin_sqrt(re * re + im * im);
        const double inverse = length > 0 ? 1 / length : 0;
        offer[p] = (fc_mean){(re * re - im * im) * inverse, 2 * re * im * inverse};
        offer[p + 1] = mean[p + 1];
    }
    EACH_POPULATION {
        const double re = gain->own * mean[p].re + gain->sync * mean[p ^ 2].re;
        const double im = gain->own * mean[p].im + gain->sync * mean[p ^ 2].im;
        const double cross_re = gain->local * offer[p ^ 1].re + gain->interareal * offer[p ^ 3].re;
        const double cross_im = gain->local * offer[p ^ 1].im + gain->interareal * offer[p ^ 3].im;
        pulls[p] = p % 2 ? (pull){re + cross_re, im + cross_im, 0, 0} : (pull){re, im, cross_re, cross_im};
    }
}

INLINE real *find_vectors(void *state, size_t oscillator)
{
    const size_t panel = oscillator / FC_PANEL, lane = oscillator % FC_PANEL;
    return (real *)state + panel * FC_POPULATIONS * FC_N_STATES * FC_PANEL + lane;
}

/* Step one vector of each population, and add the first `n` new phasors to the sums. The four
 * chains of multiplications are independent, so each fills the waits of the others. */
INLINE void step_vectors(const pull *pulls, real *state, ptrdiff_t n, vec *sum_cos, vec *sum_sin)
{
#define PLANE(plane) (state + (p * FC_N_STATES + (plane)) * FC_PANEL)
    vec phase[FC_POPULATIONS], c[FC_POPULATIONS], s[FC_POPULATIONS];
    EACH_POPULATION {
        const pull by = pulls[p];
        const vec cosine = load(PLANE(FC_COS)), sine = load(PLANE(FC_SIN));
        vec step = load(PLANE(FC_OMEGA)) + by.once_im * cosine;
        if (p % 2)
            step -= by.once_re * sine;
        else
            step = step + by.twice_im - sine * (by.once_re + 2 * by.twice_im * sine + 2 * by.twice_re * cosine);
        phase[p] = within_half_a_cycle(load(PLANE(FC_PHASE)) + step);
    }
    EACH_POPULATION phasor(phase[p], &c[p], &s[p]);
    EACH_POPULATION {
        store(PLANE(FC_PHASE), phase[p]);
        store(PLANE(FC_COS), c[p]);
        store(PLANE(FC_SIN), s[p]);
        sum_cos[p] += keep_first(c[p], n);
        sum_sin[p] += keep_first(s[p], n);
    }
#undef PLANE
}

static void oscillate(const fc_gains *gain, void *state, ptrdiff_t n, fc_mean *mean,
                      ptrdiff_t n_steps, void *out)
{
    const double share = 1.0 / n;
    for (ptrdiff_t t = 0; t < n_steps; t++) {
        pull pulls[FC_POPULATIONS];
        find_pulls(gain, mean, pulls);
        EACH_POPULATION {
            real *to = (real *)out + 2 * (p * n_steps + t);
            to[0] = mean[p].re;
            to[1] = mean[p].im;
        }

        fc_mean next[FC_POPULATIONS] = {{0}};
        for (ptrdiff_t i = 0; i < n;) {
            const ptrdiff_t stop = smaller(i + FC_RUN * LANES, n);
            vec sum_cos[FC_POPULATIONS], sum_sin[FC_POPULATIONS];
            EACH_POPULATION sum_cos[p] = sum_sin[p] = splat(0);
            for (; i + LANES <= stop; i += LANES)
                step_vectors(pulls, find_vectors(state, i), LANES, sum_cos, sum_sin);
            if (i < stop)
                step_vectors(pulls, find_vectors(state, i), stop - i, sum_cos, sum_sin);
            i = stop;
            EACH_POPULATION {
                next[p].re += share * vsum(sum_cos[p]);
                next[p].im += share * vsum(sum_sin[p]);
            }
        }
        memcpy(mean, next, sizeof next);
    }
}
