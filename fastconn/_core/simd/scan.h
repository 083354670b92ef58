/* Reading signals: their differences, and what those say about flat and invalid stretches. */

static int difference(const void *values, ptrdiff_t n, void *steps, void *activity, double *extremes)
{
    const real *x = values;
    vec largest = splat(0), peak = splat(0), poison = splat(0);
    for (ptrdiff_t t = 0; t < n; t += LANES) {
        const vec now = load_first(x + t + 1, n - t), step = now - load_first(x + t, n - t);
        store((real *)steps + t, step);
        store((real *)activity + t, load((real *)activity + t) + vabs(step));
        largest = vmax(largest, vabs(step));
        peak = vmax(peak, vabs(now));
        poison += step * 0;
    }
    int finite = 1;
    extremes[0] = extremes[1] = 0;
    for (int i = 0; i < LANES; i++) {
        extremes[0] = largest[i] > extremes[0] ? largest[i] : extremes[0];
        extremes[1] = peak[i] > extremes[1] ? peak[i] : extremes[1];
        finite &= poison[i] == 0;
    }
    return finite;
}

static void survey(const void *diffs, ptrdiff_t width, ptrdiff_t n, double *energy, double *longest_still)
{
    for (ptrdiff_t lane = 0; lane < width; lane += LANES) {
        vec still = splat(0), longest = splat(0);
        for (ptrdiff_t start = 0; start < n; start += FC_RUN) {
            vec sum = splat(0);
            for (ptrdiff_t t = start; t < smaller(start + FC_RUN, n); t++) {
                const vec d = load((const real *)diffs + t * width + lane);
                sum += d * d;
                still = (vec)((ivec)(still + 1) & (ivec)(d == 0));
                longest = vmax(longest, still);
            }
            carry(energy + lane, sum);
        }
        for (int i = 0; i < LANES; i++)
            if (longest[i] > longest_still[lane + i])
                longest_still[lane + i] = longest[i];
    }
}
