/* Coherence between two groups of d signals, from their whitened cross-spectrum. */

#define N_ANGLES 16
/* The cosines of k pi / 8. */
static const double COSINES[N_ANGLES] = {
    1,  0.9238795325112867,  0.7071067811865476,  0.3826834323650898,
    0,  -0.3826834323650898, -0.7071067811865476, -0.9238795325112867,
    -1, -0.9238795325112867, -0.7071067811865476, -0.3826834323650898,
    0,  0.3826834323650898,  0.7071067811865476,  0.9238795325112867,
};

INLINE int any_lane(ivec mask)
{
    integer found = 0;
    UNROLL for (int lane = 0; lane < LANES; lane++) found |= mask[lane];
    return found != 0;
}

/* c = a b'. */
INLINE void times_transposed(const ptrdiff_t d, vec *restrict c, const vec *a, const vec *b)
{
    for (ptrdiff_t i = 0; i < d; i++) {
        for (ptrdiff_t j = 0; j < d; j++) {
            vec sum = a[i * d] * b[j * d];
            for (ptrdiff_t k = 1; k < d; k++)
                sum += a[i * d + k] * b[j * d + k];
            c[i * d + j] = sum;
        }
    }
}

INLINE vec inner(const ptrdiff_t d, const vec *a, const vec *b)
{
    vec sum = a[0] * b[0];
    for (ptrdiff_t i = 1; i < d * d; i++)
        sum += a[i] * b[i];
    return sum;
}

/* Square a positive matrix, at unit trace, until it projects onto its first eigenvector. That takes
 * the same steps in every lane, and equal eigenvalues do it no harm. Returns the eigenvalue. */
INLINE vec largest_eigenvalue(const ptrdiff_t d, const vec *matrix, vec *restrict projector, vec *restrict square)
{
    const vec *from = matrix;
    for (int step = 0; step < 40; step++, from = square) {
        vec trace = splat(1e-100);
        for (ptrdiff_t i = 0; i < d; i++)
            trace += vabs(from[i * d + i]);
        const vec inverse = 1 / trace;
        for (ptrdiff_t i = 0; i < d * d; i++)
            projector[i] = from[i] * inverse;
        if (d == 1 || (step && !any_lane((ivec)(trace < splat(1 - 1e-7)) & (ivec)(trace > splat(1e-50)))))
            break;
        times_transposed(d, square, projector, projector);
    }
    return inner(d, matrix, projector);
}

/* With D turned by phi, Re D Re D' is even + cos(2 phi) by_cos + sin(2 phi) by_sin. Try a grid of
 * angles; from the best, find the best direction and the best angle for it in turn. */
INLINE vec canonical(const ptrdiff_t d, const vec *re, const vec *im, vec *work)
{
    const ptrdiff_t dd = d * d;
    vec *even = work, *by_cos = even + dd, *by_sin = by_cos + dd, *matrix = by_sin + dd;
    vec *projector = matrix + dd, *spare = projector + dd;
    times_transposed(d, matrix, re, re);
    times_transposed(d, projector, im, im);
    times_transposed(d, spare, re, im);
    for (ptrdiff_t i = 0; i < dd; i++) {
        even[i] = (matrix[i] + projector[i]) / 2, by_cos[i] = (matrix[i] - projector[i]) / 2;
        by_sin[i] = (spare[i] + spare[i % d * d + i / d]) / 2;
    }
    vec best = splat(-1), next_cos = splat(1), next_sin = splat(0);
    for (int step = 0; step < N_ANGLES + 100; step++) {
        const int on_grid = step < N_ANGLES;
        const vec cosine = on_grid ? splat(COSINES[step]) : next_cos;
        const vec sine = on_grid ? splat(COSINES[(step + 12) % N_ANGLES]) : next_sin;
        for (ptrdiff_t i = 0; i < dd; i++)
            matrix[i] = even[i] + cosine * by_cos[i] + sine * by_sin[i];
        largest_eigenvalue(d, matrix, projector, spare);
        const vec x = inner(d, by_cos, projector), y = inner(d, by_sin, projector);
        const vec length = vsqrt(x * x + y * y + 1e-200), value = inner(d, even, projector) + length;
        const ivec better = (ivec)(value > best), rising = (ivec)(value > best + 1e-12);
        best = choose(better, value, best);
        next_cos = choose(better, x / length, next_cos), next_sin = choose(better, y / length, next_sin);
        if (!on_grid && !any_lane(rising))
            break;
    }
    return best;
}

INLINE void coherence_of_size(const ptrdiff_t d, const fc_spectrum *given, const int64_t *pairs, ptrdiff_t n,
                              double *out, ptrdiff_t pitch, vec *scratch)
{
    const ptrdiff_t dd = d * d;
    vec *re = scratch, *im = re + dd, *left = im + dd, *right = left + dd, *work = right + dd;
    for (int lane = 0; lane < LANES; lane++) {
        const int64_t a = pairs[2 * smaller(lane, n - 1)], b = pairs[2 * smaller(lane, n - 1) + 1];
        for (ptrdiff_t i = 0; i < d; i++) {
            const double *row = given->spectrum + 2 * given->members[a * d + i] * given->n_signals;
            for (ptrdiff_t j = 0; j < d; j++) {
                re[i * d + j][lane] = row[2 * given->members[b * d + j]];
                im[i * d + j][lane] = row[2 * given->members[b * d + j] + 1];
                left[i * d + j][lane] = given->whiteners[a * dd + i * d + j];
                right[i * d + j][lane] = given->whiteners[b * dd + i * d + j];
            }
        }
    }
    for (vec *part = given->cacoh ? re : im; part <= im; part += dd) {
        times_transposed(d, work, right, part);
        times_transposed(d, part, left, work);
    }
    store_first(out, inner(d, im, im), n);
    if (given->mic) {
        times_transposed(d, work, im, im);
        store_first(out + pitch, vsqrt(largest_eigenvalue(d, work, work + dd, work + 2 * dd)), n);
    }
    if (given->cacoh)
        store_first(out + 2 * pitch, vsqrt(canonical(d, re, im, work)), n);
}

static void coherence(const fc_spectrum *given, const int64_t *pairs, ptrdiff_t n, double *out,
                      ptrdiff_t pitch, double *scratch)
{
    for (ptrdiff_t at = 0; at < n; at += LANES)
        BY_SIZE(given->size, coherence_of_size, given, pairs + 2 * at, n - at, out + at, pitch, (vec *)scratch);
}
