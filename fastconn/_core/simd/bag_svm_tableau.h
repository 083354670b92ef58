/* The linear algebra of the SVM's active set. Lanes run across subjects.
 *
 * Each subject has a signed dual weight, and a residual f(x) - y. A *free* subject lies on the
 * margin, with residual zero; any other has its weight at a bound. Column j of the *tableau* says
 * how the residuals of the others, and minus the weights of the free, change with weight j.
 *
 * The tableau is the Gram matrix, swept on the free subjects. It is never formed, but kept as a sum
 * of rank-one terms: one for each feature, and one for each sweep. The first free subject is the
 * *anchor*: measuring from it does away with the intercept.
 */

typedef struct {
    ptrdiff_t size, width;  /* features; subjects, rounded up to whole vectors */
    real *features;         /* (size, width) */
    real *terms, *weights;  /* (capacity, width) and (capacity) */
    ptrdiff_t n_terms, capacity, anchor;
    ptrdiff_t *free, n_free;
    /* Columns of the first `n_shared` terms, which all refits of a bag start from. */
    ptrdiff_t n_shared, *known;
    real *shared;
} svm_tableau;

#define EACH_VECTOR(t, at) for (ptrdiff_t at = 0; at < (t)->width; at += LANES)

INLINE ivec lane_numbers(void)
{
    ivec lanes = {0};
    UNROLL for (int i = 0; i < LANES; i++) lanes[i] = i;
    return lanes;
}

/* `x` in the place of subject j, and zero elsewhere. Writing one number into an array would make
 * the next vector load from it wait. */
INLINE vec only_at(ptrdiff_t j, ptrdiff_t at, real x)
{
    return choose((ivec)(lane_numbers() == (integer)(j - at)), splat(x), splat(0));
}

INLINE void add_terms_to(const int count, const svm_tableau *t, ptrdiff_t j, ptrdiff_t first,
                         ptrdiff_t last, const real *start, ptrdiff_t at, real *out)
{
    vec sum[5];
    UNROLL for (int v = 0; v < count; v++) {
        const ptrdiff_t place = at + v * LANES;
        if (start)
            sum[v] = load(start + place);
        else if (j == t->anchor)
            sum[v] = 1 + only_at(j, place, 1);
        else
            sum[v] = only_at(t->anchor, place, 1);
    }
    for (ptrdiff_t k = first; k < last; k++) {
        const real *term = t->terms + k * t->width;
        const vec factor = splat(term[j]) * t->weights[k];
        UNROLL for (int v = 0; v < count; v++) sum[v] += factor * load(term + at + v * LANES);
    }
    UNROLL for (int v = 0; v < count; v++) store(out + at + v * LANES, sum[v]);
}

/* out = column j of some terms, plus `start` or else the anchor's part. */
static void add_terms(const svm_tableau *t, ptrdiff_t j, ptrdiff_t first, ptrdiff_t last,
                      const real *start, real *out)
{
    ptrdiff_t at = 0;
    for (; at + 5 * LANES <= t->width; at += 5 * LANES)
        add_terms_to(5, t, j, first, last, start, at, out);
    for (; at + 2 * LANES <= t->width; at += 2 * LANES)
        add_terms_to(2, t, j, first, last, start, at, out);
    if (at < t->width)
        add_terms_to(1, t, j, first, last, start, at, out);
}

/* Column j. A sweep is of rank one except on the diagonal, where its term counts 2 too much going
 * in and 2 too little going out. So the own entry of a free subject is left 2 too high. */
INLINE void find_column(svm_tableau *t, ptrdiff_t j, real *out)
{
    real *shared = t->n_shared ? t->shared + j * t->width : NULL;
    if (shared && !t->known[j]) {
        add_terms(t, j, 0, t->n_shared, NULL, shared);
        t->known[j] = 1;
    }
    add_terms(t, j, t->n_shared, t->n_terms, shared, out);
}

/* Sweep j in (way = 1) or out (-1), and keep the column `driven` of subject i up to date. */
INLINE void sweep(svm_tableau *t, ptrdiff_t j, int way, const real *column, ptrdiff_t i, real *driven)
{
    const real pivot = column[j] - 2 * (way < 0), weight = -1 / pivot;
    real *term = t->terms + t->n_terms * t->width;
    const real factor = driven ? weight * column[i] : 0;
    t->weights[t->n_terms++] = weight;
    EACH_VECTOR(t, at) {
        const vec v = load(column + at) - only_at(j, at, 1);
        store(term + at, v);
        if (driven)
            store(driven + at, load(driven + at) + factor * v);
    }
}

/* Make the fewest terms that the free subjects need. This also clears the rounding errors. */
static void rebuild(svm_tableau *t, real *spare)
{
    t->anchor = t->free[0];
    t->n_shared = 0;
    for (t->n_terms = 0; t->n_terms < t->size; t->n_terms++) {
        const real *feature = t->features + t->n_terms * t->width, origin = feature[t->anchor];
        EACH_VECTOR(t, at) store(t->terms + t->n_terms * t->width + at, load(feature + at) - origin);
        t->weights[t->n_terms] = 1;
    }
    for (ptrdiff_t k = 1; k < t->n_free; k++) {
        find_column(t, t->free[k], spare);
        sweep(t, t->free[k], 1, spare, 0, NULL);
    }
}

/* The lowest of some numbers that are not negative, and its place. The place rides in their last
 * bits, which settles near ties. */
#define PLACE_BITS ((integer)0xfffff)

INLINE vec with_place(vec v, ptrdiff_t at) { return (vec)(((ivec)v & ~PLACE_BITS) | (lane_numbers() + at)); }

INLINE vec lesser(vec a, vec b)
{
#ifdef __AVX512F__
    return _mm512_min_pd(a, b);
#else
    return choose((ivec)(a < b), a, b);
#endif
}

INLINE ptrdiff_t place_of_lowest(vec v, real *lowest)
{
#ifdef __AVX512F__
    *lowest = _mm512_reduce_min_pd(v);
#else
    *lowest = v[0];
    UNROLL for (int i = 1; i < LANES; i++) *lowest = v[i] < *lowest ? v[i] : *lowest;
#endif
    integer bits;
    memcpy(&bits, lowest, sizeof bits);
    return bits & PLACE_BITS;
}
