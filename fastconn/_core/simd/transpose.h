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

/* Without `im`, value t of each row goes to out[t * pitch]. With it, odd values go there instead,
 * and lanes beyond the last row become zero. */
INLINE void gather_square(const int wide, const char *rows, ptrdiff_t stride, ptrdiff_t n_rows,
                          ptrdiff_t at, ptrdiff_t n, const double *gain, real *out, ptrdiff_t pitch,
                          const int parts, real *im)
{
    vec square[LANES];
    UNROLL for (int i = 0; i < LANES; i++) {
        const ptrdiff_t row = smaller(i, n_rows - 1);
        __builtin_prefetch(rows + row * stride + at * (wide ? 8 : sizeof(real)) + 384, 0, 2);
        const vec v = load_scaled(wide, rows + row * stride, at, n, gain[row]);
        square[i] = (vec)((ivec)v & ~(ivec)(vabs(v) < NEGLIGIBLE));
    }
    transpose(square);
    UNROLL for (int i = 0; i < LANES; i++) {
        if (i < n && parts)
            store((i % 2 ? im : out) + (at / 2 + i / 2) * FC_PANEL, keep_first(square[i], n_rows));
        else if (i < n)
            store_first(out + (at + i) * pitch, square[i], n_rows);
    }
}

INLINE void gather_rows(const void *rows, ptrdiff_t stride, int wide, ptrdiff_t n_rows, ptrdiff_t n,
                        const double *gain, real *out, ptrdiff_t pitch, const int parts, real *im)
{
    for (ptrdiff_t row = 0; row < n_rows; row += LANES) {
        const char *from = (const char *)rows + row * stride;
        real *to = out + row, *odd = parts ? im + row : NULL;
        ptrdiff_t at = 0;
        for (; at + LANES <= n; at += LANES) {
            if (wide)
                gather_square(1, from, stride, n_rows - row, at, LANES, gain + row, to, pitch, parts, odd);
            else
                gather_square(0, from, stride, n_rows - row, at, LANES, gain + row, to, pitch, parts, odd);
        }
        if (at < n)
            gather_square(wide, from, stride, n_rows - row, at, n - at, gain + row, to, pitch, parts, odd);
    }
}

static void gather(const void *rows, ptrdiff_t stride, int wide, ptrdiff_t n_rows, ptrdiff_t n,
                   const double *gain, void *out, ptrdiff_t pitch)
{
    gather_rows(rows, stride, wide, n_rows, n, gain, out, pitch, 0, NULL);
}

static void gather_parts(const void *rows, ptrdiff_t stride, int wide, ptrdiff_t n_rows, ptrdiff_t n,
                         const double *gain, void *re, void *im)
{
    clear_spare(re, im, n_rows, n);
    gather_rows(rows, stride, wide, n_rows, 2 * n, gain, re, FC_PANEL, 1, im);
}

static void spread(const void *re, const void *im, ptrdiff_t n_rows, ptrdiff_t n, const void *gain,
                   void *rows, ptrdiff_t pitch)
{
    for (ptrdiff_t row = 0; row < n_rows; row += LANES) {
        const ptrdiff_t width = n_rows - row;
        const vec factor = load_first((const real *)gain + row, width);
        for (ptrdiff_t t = 0; t < n; t += LANES / 2) {
            vec square[LANES];
            UNROLL for (int i = 0; i < LANES; i++)
                square[i] = load((const real *)(i % 2 ? im : re) + smaller(t + i / 2, n - 1) * FC_PANEL + row) * factor;
            transpose(square);
            UNROLL for (int i = 0; i < LANES; i++)
                if (i < width) store_first((real *)rows + (row + i) * pitch + 2 * t, square[i], 2 * (n - t));
        }
    }
}
