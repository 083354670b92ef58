/* A real matrix applied to a block. BLAS could do it, but only by changing the thread count of
 * the whole process, and with no promise of the same bits however the rows are split. */

/* Rows by two vectors: the accumulators, two vectors of weights and a broadcast fit the registers. */
#define PROJECT_ROWS (N_REGISTERS == 32 ? 8 : 4)

INLINE void project_rows(const int n_rows, const real *channels, ptrdiff_t pitch, ptrdiff_t depth,
                         const real *weights, real *out_left, real *out_right)
{
    vec left[PROJECT_ROWS], right[PROJECT_ROWS];
    UNROLL for (int r = 0; r < n_rows; r++) left[r] = right[r] = splat(0);
    for (; depth > 0; depth -= FC_PANEL, channels += pitch) {
        for (ptrdiff_t k = 0; k < smaller(depth, FC_PANEL); k++, weights += FC_STRIP) {
            const vec w_left = load(weights), w_right = load(weights + FC_PANEL);
            UNROLL for (int r = 0; r < n_rows; r++) {
                left[r] += channels[r * FC_PANEL + k] * w_left;
                right[r] += channels[r * FC_PANEL + k] * w_right;
            }
        }
    }
    UNROLL for (int r = 0; r < n_rows; r++) {
        store(out_right + r * FC_PANEL, right[r]);
        store(out_left + r * FC_PANEL, left[r]);
    }
}

static void project(const void *channels, ptrdiff_t pitch, ptrdiff_t depth, ptrdiff_t n,
                    const void *weights, void *left, void *right)
{
    const real *in = channels;
    for (ptrdiff_t lane = 0; lane < FC_PANEL; lane += LANES) {
        const real *w = (const real *)weights + lane;
        real *a = (real *)left + lane, *b = (real *)right + lane;
        ptrdiff_t at = 0;
        for (; at + PROJECT_ROWS * FC_PANEL <= n * FC_PANEL; at += PROJECT_ROWS * FC_PANEL)
            project_rows(PROJECT_ROWS, in + at, pitch, depth, w, a + at, b + at);
        for (; at < n * FC_PANEL; at += FC_PANEL)
            project_rows(1, in + at, pitch, depth, w, a + at, b + at);
    }
}
