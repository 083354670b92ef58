/* Whittle's recursion for a pair of groups of d signals each, and Geweke's spectral causality.
 * Matrices are m x m by rows, with m = 2 d. */

/* c -= a b. Two rows by up to six columns stay in registers. */
INLINE void subtract_product(const ptrdiff_t m, vec *restrict c, const vec *restrict a, const vec *restrict b)
{
    const int width = !__builtin_constant_p(m) ? 2 : m;
    for (ptrdiff_t i = 0; i < m; i += 2) {
        for (ptrdiff_t j = 0; j < m; j += width) {
            vec upper[6], lower[6];
            UNROLL for (int w = 0; w < width; w++) upper[w] = c[i * m + j + w], lower[w] = c[(i + 1) * m + j + w];
            _Pragma("GCC unroll 1") for (ptrdiff_t k = 0; k < m; k++) {
                UNROLL for (int w = 0; w < width; w++) {
                    upper[w] -= a[i * m + k] * b[k * m + j + w];
                    lower[w] -= a[(i + 1) * m + k] * b[k * m + j + w];
                }
            }
            UNROLL for (int w = 0; w < width; w++) c[i * m + j + w] = upper[w], c[(i + 1) * m + j + w] = lower[w];
        }
    }
}

static void copy_vecs(vec *to, const vec *from, ptrdiff_t n) { memcpy(to, from, n * sizeof(vec)); }

/* The Cholesky factor of v, with its signals taken from `first` on and around. The diagonal is
 * stored inverted. Returns the lanes in which v is regular; the others get harmless values. */
static ivec factor(ptrdiff_t m, const vec *v, ptrdiff_t first, double floor, vec *l)
{
    ivec regular = ~(ivec){0};
    for (ptrdiff_t i = 0; i < m; i++) {
        const vec *row = v + (i + first < m ? i + first : i + first - m) * m;
        for (ptrdiff_t j = 0; j <= i; j++) {
            vec rest = row[j + first < m ? j + first : j + first - m];
            for (ptrdiff_t k = 0; k < j; k++)
                rest -= l[i * m + k] * l[j * m + k];
            if (j < i) {
                l[i * m + j] = rest * l[j * m + j];
            } else {
                regular &= (ivec)(rest > splat(floor));
                l[i * m + i] = choose(regular, vrsqrt(rest), splat(0));
            }
        }
    }
    return regular;
}

/* x = inverse(l) x, for a column whose entries lie `step` apart. */
INLINE void solve_lower(ptrdiff_t m, const vec *l, vec *x, ptrdiff_t step)
{
    for (ptrdiff_t i = 0; i < m; i++) {
        vec rest = x[i * step];
        for (ptrdiff_t k = 0; k < i; k++)
            rest -= l[i * m + k] * x[k * step];
        x[i * step] = rest * l[i * m + i];
    }
}

/* x = x inverse(l l'). */
static void divide(ptrdiff_t m, vec *x, const vec *l)
{
    for (vec *row = x; row < x + m * m; row += m) {
        solve_lower(m, l, row, 1);
        for (ptrdiff_t i = m - 1; i >= 0; i--) {
            vec rest = row[i];
            for (ptrdiff_t k = i + 1; k < m; k++)
                rest -= l[k * m + i] * row[k];
            row[i] = rest * l[i * m + i];
        }
    }
}

/* Fit both models. Each has order + 1 matrices, the polynomial I - sum A_k z^k, and its noise. */
INLINE ivec whittle(const ptrdiff_t m, ptrdiff_t order, double floor, const vec *lags, vec *forward,
                    vec *backward, vec *noises, vec *work)
{
    const ptrdiff_t mm = m * m;
    vec *error = work, *turned = work + mm, *l = work + 2 * mm, *old = work + 3 * mm;
    vec *gain = work + 4 * mm, *back_gain = work + 5 * mm;
    ivec regular = ~(ivec){0};
    memset(forward, 0, (order + 1) * mm * sizeof(vec));
    memset(backward, 0, (order + 1) * mm * sizeof(vec));
    for (ptrdiff_t i = 0; i < m; i++)
        forward[i * m + i] = backward[i * m + i] = splat(1);
    copy_vecs(noises, lags, mm);
    copy_vecs(noises + mm, lags, mm);

    for (ptrdiff_t p = 1; p <= order; p++) {
        for (ptrdiff_t i = 0; i < mm; i++)
            error[i] = -lags[p * mm + i];
        for (ptrdiff_t k = 1; k < p; k++)
            subtract_product(m, error, forward + k * mm, lags + (p - k) * mm);
        for (ptrdiff_t i = 0; i < m; i++)
            for (ptrdiff_t j = 0; j < m; j++)
                gain[i * m + j] = back_gain[j * m + i] = turned[j * m + i] = error[i * m + j] = -error[i * m + j];
        regular &= factor(m, noises + mm, 0, floor, l);
        divide(m, gain, l);
        regular &= factor(m, noises, 0, floor, l);
        divide(m, back_gain, l);
        subtract_product(m, noises, gain, turned);
        subtract_product(m, noises + mm, back_gain, error);
        for (ptrdiff_t k = 1; k < p; k++) {
            for (ptrdiff_t i = 0; i < mm; i++)
                old[i] = forward[k * mm + i];
            subtract_product(m, forward + k * mm, gain, backward + (p - k) * mm);
            subtract_product(m, backward + (p - k) * mm, back_gain, old);
        }
        for (ptrdiff_t i = 0; i < mm; i++)
            forward[p * mm + i] = -gain[i], backward[p * mm + i] = -back_gain[i];
    }
    return regular;
}

/* The lower triangle of h += x* x, for complex d x d matrices with their parts side by side. */
INLINE void add_gram(const ptrdiff_t d, vec *restrict h, const vec *restrict x)
{
    for (ptrdiff_t i = 0; i < d; i++) {
        for (ptrdiff_t j = 0; j <= i; j++) {
            vec re = h[2 * (i * d + j)], im = h[2 * (i * d + j) + 1];
            for (ptrdiff_t k = 0; k < d; k++) {
                const vec *a = x + 2 * (k * d + i), *b = x + 2 * (k * d + j);
                re = re + a[0] * b[0] + a[1] * b[1];
                im = im + a[0] * b[1] - a[1] * b[0];
            }
            h[2 * (i * d + j)] = re, h[2 * (i * d + j) + 1] = im;
        }
    }
}

/* Of a positive Hermitian matrix, given by its lower triangle. It is eliminated in `h`. */
INLINE vec determinant(const ptrdiff_t d, const vec *restrict given, vec *restrict h)
{
    for (ptrdiff_t i = 0; i < 2 * d * d; i++)
        h[i] = given[i];
    vec product = h[0];
    for (ptrdiff_t k = 0; k + 1 < d; k++) {
        const vec inverse = 1 / h[2 * (k * d + k)];
        for (ptrdiff_t i = k + 1; i < d; i++) {
            const vec re = h[2 * (i * d + k)] * inverse, im = h[2 * (i * d + k) + 1] * inverse;
            for (ptrdiff_t j = k + 1; j <= i; j++) {
                const vec *b = h + 2 * (j * d + k);
                h[2 * (i * d + j)] -= re * b[0] + im * b[1];
                h[2 * (i * d + j) + 1] -= im * b[0] - re * b[1];
            }
        }
        product *= h[2 * ((k + 1) * d + k + 1)];
    }
    return product;
}

/* Whiten the seed's columns of the polynomial, with the target's noise taken first. If W is then
 * the target's rows at some frequency and U the seed's, Geweke's measure is
 * ln det(U* U + W* W) - ln det(U* U), and no matrix has to be inverted there. */
INLINE void causality(const ptrdiff_t d, const fc_lags *given, const vec *model, const vec *noise,
                      ptrdiff_t seed, ivec regular, vec *work, double *out, ptrdiff_t pitch, ptrdiff_t n)
{
    const ptrdiff_t m = 2 * d, md = m * d, n_lags = given->order + 1, target = d - seed;
    vec *l = work, *at = l + m * m, *gram = at + 4 * md, *spare = gram + md, *columns = spare + md;
    regular &= factor(m, noise, target, given->floor, l);
    for (ptrdiff_t k = 0; k < n_lags; k++) {
        for (ptrdiff_t j = 0; j < d; j++) {
            for (ptrdiff_t i = 0; i < m; i++)
                columns[k * md + i * d + j] = model[(k * m + (i < d ? target + i : seed + i - d)) * m + seed + j];
            solve_lower(m, l, columns + k * md + j, d);
        }
    }
    for (ptrdiff_t f = 0; f < given->n_freqs; f += 2) {
        const double *waves = given->waves + 2 * f * n_lags;
        for (ptrdiff_t e = 0; e < md; e += 2) {
            vec sums[2][4] = {{{0}}};
            for (ptrdiff_t k = 0; k < n_lags; k++)
                UNROLL for (int g = 0; g < 2; g++)
                    UNROLL for (int i = 0; i < 4; i++)
                        sums[g][i] += columns[k * md + e + i / 2] * waves[2 * (g * n_lags + k) + i % 2];
            UNROLL for (int g = 0; g < 2; g++)
                UNROLL for (int i = 0; i < 4; i++) at[2 * (g * md + e) + i] = sums[g][i];
        }
        for (ptrdiff_t g = 0; g < smaller(2, given->n_freqs - f); g++) {
            for (ptrdiff_t i = 0; i < md; i++)
                gram[i] = splat(0);
            add_gram(d, gram, at + 2 * g * md + md);
            const vec own = determinant(d, gram, spare);
            add_gram(d, gram, at + 2 * g * md);
            const vec ratio = determinant(d, gram, spare) / own;
            const vec nats = vlog2(vmax(ratio, splat(1))) * 0.6931471805599453;
            store_first(out + (f + g) * pitch, choose(regular & (ivec)(own > splat(0)), nats, splat(NAN)), n);
        }
    }
}

INLINE void granger_of_size(const ptrdiff_t d, const fc_lags *given, const int64_t *pairs, ptrdiff_t n,
                            double *out, ptrdiff_t pitch, vec *scratch)
{
    const ptrdiff_t m = 2 * d, n_lags = given->order + 1, whole = n_lags * m * m;
    vec *lags = scratch, *models = lags + whole, *noises = models + 2 * whole, *work = noises + 2 * m * m;
    for (int lane = 0; lane < LANES; lane++) {
        const int64_t *pair = pairs + 2 * smaller(lane, n - 1);
        for (ptrdiff_t i = 0; i < m; i++) {
            for (ptrdiff_t j = 0; j < m; j++) {
                const ptrdiff_t row = pair[i / d] * d + i % d, column = pair[j / d] * d + j % d;
                const double *from = given->lags + (row * given->n_groups * d + column) * n_lags;
                for (ptrdiff_t k = 0; k < n_lags; k++)
                    lags[(k * m + i) * m + j][lane] = from[k];
            }
        }
    }
    const ivec regular = whittle(m, given->order, given->floor, lags, models, models + whole, noises, work);
    for (int row = 0; row < 2 * given->n_models; row++)
        causality(d, given, models + row / 2 * whole, noises + row / 2 * m * m, row % 2 * d, regular, work,
                  out + row * given->n_freqs * pitch, pitch, n);
}

static void granger(const fc_lags *given, const int64_t *pairs, ptrdiff_t n, double *out, ptrdiff_t pitch,
                    double *scratch)
{
    for (ptrdiff_t at = 0; at < n; at += LANES)
        BY_SIZE(given->size, granger_of_size, given, pairs + 2 * at, n - at, out + at, pitch, (vec *)scratch);
}
