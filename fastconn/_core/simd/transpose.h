/* Between NumPy's node-by-node rows and the kernels' side-by-side nodes. */

/* Indices that interleave the lanes of two vectors, from lane i on. */
#define ZIP1(i) (i), (i) + LANES
#define ZIP2(i) ZIP1(i), ZIP1((i) + 1)
#define ZIP4(i) ZIP2(i), ZIP2((i) + 2)
#define ZIP8(i) ZIP4(i), ZIP4((i) + 4)
#if VEC_BYTES * 8 / FC_BITS == 16
#define ZIP ZIP8
#elif VEC_BYTES * 8 / FC_BITS == 8
#define ZIP ZIP4
#elif VEC_BYTES * 8 / FC_BITS == 4
#define ZIP ZIP2
#else
#define ZIP ZIP1
#endif

#ifdef __clang__
#define INTERLEAVE(a, b, from) __builtin_shufflevector(a, b, ZIP(from))
#else
#define INTERLEAVE(a, b, from) __builtin_shuffle(a, b, (ivec){ZIP(from)})
#endif

/* Smaller values become zero: their products would be denormal, which is slow. */
#define NEGLIGIBLE ((real)1e-25)

/* Interleaving the two halves log2(LANES) times transposes a square. */
INLINE void transpose(vec *square)
{
    UNROLL for (int round = 0; round < __builtin_ctz(LANES); round++) {
        vec next[LANES];
        UNROLL for (int i = 0; i < LANES / 2; i++) {
            next[2 * i] = INTERLEAVE(square[i], square[i + LANES / 2], 0);
            next[2 * i + 1] = INTERLEAVE(square[i], square[i + LANES / 2], LANES / 2);
        }
        UNROLL for (int i = 0; i < LANES; i++) square[i] = next[i];
    }
}

/* The gain is applied in the source's precision: tesla times 1e-30 would not survive the cast. */
INLINE vec load_scaled(const int wide, const char *row, ptrdiff_t at, ptrdiff_t n, double gain)
{
    if (!wide || FC_BITS == 64)
        return load_first((const real *)row + at, n) * (real)gain;
    if (n >= LANES)
        return narrow((const double *)row + at, gain);
    double part[LANES] = {0};
    memcpy(part, (const double *)row + at, n * sizeof(double));
    return narrow(part, gain);
}

INLINE void gather_square(const int wide, const char *rows, ptrdiff_t stride, ptrdiff_t n_rows,
                          ptrdiff_t at, ptrdiff_t n, const double *gain, real *out, ptrdiff_t pitch)
{
    vec square[LANES];
    UNROLL for (int i = 0; i < LANES; i++) {
        const ptrdiff_t row = smaller(i, n_rows - 1);
        __builtin_prefetch(rows + row * stride + at * (wide ? 8 : sizeof(real)) + 384, 0, 2);
        const vec v = load_scaled(wide, rows + row * stride, at, n, gain[row]);
        square[i] = (vec)((ivec)v & ~(ivec)(vabs(v) < NEGLIGIBLE));
    }
    transpose(square);
    UNROLL for (int i = 0; i < LANES; i++) if (i < n) store_first(out + (at + i) * pitch, square[i], n_rows);
}

static void gather(const void *rows, ptrdiff_t stride, int wide, ptrdiff_t n_rows, ptrdiff_t n,
                   const double *gain, void *out, ptrdiff_t pitch)
{
    for (ptrdiff_t row = 0; row < n_rows; row += LANES) {
        const char *from = (const char *)rows + row * stride;
        real *to = (real *)out + row;
        ptrdiff_t at = 0;
        for (; at + LANES <= n; at += LANES) {
            if (wide)
                gather_square(1, from, stride, n_rows - row, at, LANES, gain + row, to, pitch);
            else
                gather_square(0, from, stride, n_rows - row, at, LANES, gain + row, to, pitch);
        }
        if (at < n)
            gather_square(wide, from, stride, n_rows - row, at, n - at, gain + row, to, pitch);
    }
}

static void spread(const void *columns, ptrdiff_t pitch, ptrdiff_t n_rows, ptrdiff_t n,
                   const void *gain, void *out, ptrdiff_t out_pitch)
{
    for (ptrdiff_t row = 0; row < n_rows; row += LANES) {
        const ptrdiff_t width = n_rows - row;
        const vec factor = load_first((const real *)gain + row, width);
        for (ptrdiff_t at = 0; at < n; at += LANES) {
            vec square[LANES];
            UNROLL for (int i = 0; i < LANES; i++)
                square[i] = load_first((const real *)columns + smaller(at + i, n - 1) * pitch + row, width) * factor;
            transpose(square);
            UNROLL for (int i = 0; i < LANES; i++)
                if (i < width) store_first((real *)out + (row + i) * out_pitch + at, square[i], n - at);
        }
    }
}
