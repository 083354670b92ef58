/* A real matrix applied to a block. BLAS could do it, but only by changing the thread count of
 * the whole process, and with no promise of the same bits however the rows are split. */

/* Rows by two vectors: the accumulators, two vectors of weights and a broadcast fit the registers. */
#define PROJECT_ROWS (N_REGISTERS == 32 ? 8 : 4)

static void project(const void *rows, ptrdiff_t n, ptrdiff_t depth, const void *weights,
                    ptrdiff_t width, void *out, ptrdiff_t pitch)
{
    for (ptrdiff_t first = 0; first < n; first += PROJECT_ROWS) {
        const real *row[PROJECT_ROWS];
        UNROLL for (int r = 0; r < PROJECT_ROWS; r++)
            row[r] = (const real *)rows + smaller(first + r, n - 1) * depth;

        for (ptrdiff_t lane = 0; lane < width; lane += 2 * LANES) {
            vec left[PROJECT_ROWS], right[PROJECT_ROWS];
            UNROLL for (int r = 0; r < PROJECT_ROWS; r++) left[r] = right[r] = splat(0);
            for (ptrdiff_t k = 0; k < depth; k++) {
                const real *w = (const real *)weights + k * FC_STRIP + lane;
                const vec w_left = load(w), w_right = load(w + LANES);
                UNROLL for (int r = 0; r < PROJECT_ROWS; r++) {
                    left[r] += row[r][k] * w_left;
                    right[r] += row[r][k] * w_right;
                }
            }
            UNROLL for (int r = 0; r < PROJECT_ROWS; r++) {
                if (first + r < n) {
                    real *to = (real *)out + (first + r) * pitch + lane;
                    store_first(to, left[r], width - lane);
                    if (width - lane > LANES)
                        store_first(to + LANES, right[r], width - lane - LANES);
                }
            }
        }
    }
}
