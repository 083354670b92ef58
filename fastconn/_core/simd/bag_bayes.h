/* Naive Bayes on bags of features. Lanes run across subjects.
 *
 * A feature's evidence on a held-out subject is the same in every bag, so `features` already holds
 * the log-likelihood ratios, and a bag only adds its rows.
 */

/* Vectors of subjects that share one pass over a bag. */
#define BAYES_AT_ONCE 3

static ptrdiff_t bayes_scratch(const fc_study *study)
{
    (void)study;
    return 0;
}

static void bayes_bags(const fc_study *study, const int32_t *bags, ptrdiff_t n_bags,
                       int32_t *correct, ptrdiff_t pitch, void *scratch)
{
    (void)pitch, (void)scratch;
    const ptrdiff_t n = study->n, size = study->bag_size, row_pitch = study->pitch;
    /* Start from calling everyone -1. Each call of +1 then gains or loses one. */
    int32_t negatives = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        negatives += study->signs[i] < 0;

    for (ptrdiff_t b = 0; b < n_bags; b++, bags += size) {
        vec gain = splat(0);
        for (ptrdiff_t i = 0; i < n; i += BAYES_AT_ONCE * LANES) {
            vec evidence[BAYES_AT_ONCE];
            ptrdiff_t at[BAYES_AT_ONCE];
            UNROLL for (int v = 0; v < BAYES_AT_ONCE; v++) {
                evidence[v] = splat(0);
                at[v] = smaller(i + v * LANES, row_pitch - LANES);
            }
            for (ptrdiff_t f = 0; f < size; f++) {
                const real *row = (const real *)study->features + bags[f] * row_pitch;
                UNROLL for (int v = 0; v < BAYES_AT_ONCE; v++) evidence[v] += load(row + at[v]);
            }
            UNROLL for (int v = 0; v < BAYES_AT_ONCE; v++)
                if (i + v * LANES < n)
                    gain += choose((ivec)(evidence[v] > 0), load(study->signs + at[v]), splat(0));
        }
        correct[b] = negatives + (int32_t)vsum(gain);
    }
}
