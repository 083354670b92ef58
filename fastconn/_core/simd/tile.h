/* Sums over a run of samples for a tile of pairs. The tile is swept in patches of a few seeds by
 * one or two vectors of targets, whose sums stay in registers. */

/* Samples that every patch goes through before any goes on. Both panels' planes then stay in the
 * first cache, whereas the second cannot feed the arithmetic. */
#define SLICE 32
#define MAX_ROWS 8
#define PAIRS (FC_PANEL * FC_PANEL)

INLINE int count_vectors(const enum terms terms) { return terms <= LAG ? PAIRED : 1; }

/* As many seeds as leave eight registers for operands and constants. */
INLINE int count_rows(const enum terms terms)
{
    const int fit = (N_REGISTERS - 8) / count_sums(terms) / count_vectors(terms);
    const int rows = fit >= 8 ? 8 : fit >= 4 ? 4 : fit >= 2 ? 2 : 1;
    /* The logarithm's constants take the place of a second row. */
    return terms == ORTH_LOG && rows == 2 ? 1 : rows;
}

/* Add n samples to a patch of `sums` (sum, seed, target), all from that patch's corner on. */
INLINE void add_patch(const enum terms terms, const int n_rows, const int n_vectors, const fc_panel *x,
                      ptrdiff_t seed, const fc_panel *y, ptrdiff_t target, ptrdiff_t n,
                      const real *ahead, vec *floored, real *sums)
{
    const int n_sums = count_sums(terms);
    vec sum[MAX_ROWS][PAIRED][MAX_SUMS], slope[MAX_ROWS][PAIRED][2];
#define EACH UNROLL for (int r = 0; r < n_rows; r++) UNROLL for (int v = 0; v < n_vectors; v++)
#define AT(s) (sums + (s) * PAIRS + r * FC_PANEL + v * LANES)

    EACH {
        UNROLL for (int s = 0; s < n_sums; s++) sum[r][v][s] = load(AT(s));
        if (terms == RESIDUAL) {
            UNROLL for (int s = 0; s < 2; s++) slope[r][v][s] = load(AT(n_sums + s));
        }
    }
    for (ptrdiff_t at = 0; at < n * FC_PANEL; at += FC_PANEL) {
        if (terms == LAG)
            __builtin_prefetch(ahead + at);
        EACH add_sample(terms, x, seed + at + r, y, target + at + v * LANES, slope[r][v],
                        floored + r * SLICE + at / FC_PANEL, sum[r][v]);
    }
    EACH {
        UNROLL for (int s = 0; s < n_sums; s++) store(AT(s), sum[r][v][s]);
    }
#undef EACH
#undef AT
}

/* Add a slice that starts at value `at` of the planes, for `n_rows` seeds from `row` on. */
INLINE void add_rows(const enum terms terms, const int n_rows, const fc_tile *tile, const fc_panel *x,
                     const fc_panel *y, ptrdiff_t row, ptrdiff_t at, ptrdiff_t n, real *sums)
{
    const ptrdiff_t width = tile->lower ? smaller(row + n_rows, tile->n_targets) : tile->n_targets;
    vec floored[MAX_ROWS * SLICE];
    /* LAG does so little with a value that it would wait for the next slice. Patches take turns
     * in fetching its four planes. */
    const real *const planes[] = {x->plane[FC_RE], y->plane[FC_RE], x->plane[FC_IM], y->plane[FC_TAN]};
    const real *ahead = terms == LAG ? planes[row / n_rows % 4] + at + SLICE * FC_PANEL : NULL;

    for (ptrdiff_t lane = 0; lane < width; lane += LANES) {
        real *corner = sums + row * FC_PANEL + lane;
        if (terms == ORTH || terms == ORTH_LOG) {
            /* In one loop, the chain from lag to logarithm is too long for the CPU to overlap. */
            add_patch(FLOORED, n_rows, 1, x, at + row, y, at + lane, n, ahead, floored, corner);
            const int some = smaller(count_rows(terms), n_rows);
            for (int r = 0; r < n_rows; r += some)
                add_patch(terms, some, 1, x, at + row + r, y, at + lane, n, ahead, floored + r * SLICE,
                          corner + count_sums(FLOORED) * PAIRS + r * FC_PANEL);
        } else if (count_vectors(terms) == 2 && lane + LANES < width) {
            add_patch(terms, n_rows, 2, x, at + row, y, at + lane, n, ahead, floored, corner);
            lane += LANES;
        } else {
            add_patch(terms, n_rows, 1, x, at + row, y, at + lane, n, ahead, floored, corner);
        }
    }
}

INLINE void add_run(const enum terms terms, const fc_tile *tile, const fc_panel *x, const fc_panel *y,
                    real *sums)
{
    const int n_rows = count_rows(terms == ORTH || terms == ORTH_LOG ? FLOORED : terms);
    for (ptrdiff_t first = 0; first < tile->n_samples; first += SLICE) {
        const ptrdiff_t at = first * FC_PANEL, n = smaller(SLICE, tile->n_samples - first);
        ptrdiff_t row = 0;
        /* Eight sums only just hide the latency of a multiply-add, and never make up for a stall. */
        if (terms == PRODUCT && n_rows == 4 && tile->n_targets <= LANES) {
            for (; row + 8 <= tile->n_seeds; row += 8)
                add_rows(terms, 8, tile, x, y, row, at, n, sums);
        } else if (terms == PRODUCT && n_rows == 4 && tile->n_seeds >= 12) {
            for (; row < 12; row += 6)
                add_rows(terms, 6, tile, x, y, row, at, n, sums);
        }
        for (; row + n_rows <= tile->n_seeds; row += n_rows)
            add_rows(terms, n_rows, tile, x, y, row, at, n, sums);
        /* A single row waits on its own sums. Seeds beyond the last are zero, and do no harm. */
        for (; n_rows >= 4 && row + 1 < tile->n_seeds; row += 4)
            add_rows(terms, 4, tile, x, y, row, at, n, sums);
        for (; n_rows > 1 && row < tile->n_seeds; row++)
            add_rows(terms, 1, tile, x, y, row, at, n, sums);
    }
}

static void add_products(const fc_tile *tile, enum fc_plane of_seeds, enum fc_plane of_targets, real *sums)
{
    const fc_panel x = {{tile->seeds.plane[of_seeds]}}, y = {{tile->targets.plane[of_targets]}};
    add_run(PRODUCT, tile, &x, &y, sums);
}

/* x conj(y) from three real products, not four. With s = Re + Im and d = Re - Im, the product
 * s(x) d(y) is Re Re - Im Im + L, and d(x) s(y) is the same with -L. */
static void add_phasors(const fc_tile *tile, real *sums)
{
    real *plus = sums + PAIRS, *minus = sums + 2 * PAIRS;
    memset(minus, 0, PAIRS * sizeof(real));
    add_products(tile, FC_UNIT_RE, FC_UNIT_RE, sums);
    add_products(tile, FC_UNIT_SUM, FC_UNIT_DIFFERENCE, plus);
    add_products(tile, FC_UNIT_DIFFERENCE, FC_UNIT_SUM, minus);
    for (ptrdiff_t i = 0; i < PAIRS; i += LANES) {
        store(sums + i, 2 * load(sums + i) - (load(plus + i) + load(minus + i)) / 2);
        store(plus + i, (load(plus + i) - load(minus + i)) / 2);
    }
}

static void add_logarithms(const fc_tile *tile, const fc_panel *x, const fc_panel *y, real *sums)
{
    add_run(ORTH_LOG, tile, x, y, sums);
    real *logs = sums + count_sums(FLOORED) * PAIRS;
    for (ptrdiff_t i = 0; i < count_sums(ORTH_LOG) * PAIRS; i += LANES)
        store(logs + i, load(logs + i) * (i / PAIRS == 1 ? LOG_UNIT * LOG_UNIT : LOG_UNIT));
}

static void sum_tile(int pass, const fc_tile *tile, ptrdiff_t n_sums, double *totals)
{
    real sums[(MAX_SUMS + 2) * PAIRS] __attribute__((aligned(64)));
    /* Copies, whose addresses the stores to `sums` cannot change. */
    const fc_panel x = tile->seeds, y = tile->targets;
    if (pass == FC_PASS_RESIDUAL) {
        /* This pass finds its two regression slopes behind its sums. */
        n_sums -= 2;
        for (ptrdiff_t i = n_sums * PAIRS; i < (n_sums + 2) * PAIRS; i++)
            sums[i] = totals[i];
    }
    memset(sums, 0, n_sums * PAIRS * sizeof(real));

    switch (pass) {
    case FC_PASS_AMP: add_products(tile, FC_AMP, FC_AMP, sums); break;
    case FC_PASS_LOG_AMP: add_products(tile, FC_LOG, FC_LOG, sums); break;
    case FC_PASS_UNIT: add_phasors(tile, sums); break;
    case FC_PASS_REAL: add_run(REAL, tile, &x, &y, sums); break;
    case FC_PASS_CROSS: add_run(CROSS, tile, &x, &y, sums); break;
    case FC_PASS_LAG: add_run(LAG, tile, &x, &y, sums); break;
    case FC_PASS_SIGN: add_run(SIGN, tile, &x, &y, sums); break;
    case FC_PASS_ORTH: add_run(ORTH, tile, &x, &y, sums); break;
    case FC_PASS_ORTH_LOG: add_logarithms(tile, &x, &y, sums); break;
    case FC_PASS_RESIDUAL: add_run(RESIDUAL, tile, &x, &y, sums); break;
    }

    for (ptrdiff_t s = 0; s < n_sums; s++) {
        for (ptrdiff_t i = s * PAIRS; i < s * PAIRS + tile->n_seeds * FC_PANEL; i += LANES)
            carry(totals + i, load(sums + i));
    }
}
