/* Linear discriminant analysis with equal priors on bags of features. Lanes run across bags.
 *
 * The total scatter gives the same boundary as the scatter within groups, and does not depend on
 * the labels. So a bag is whitened once. With c the sum of the whitened +1 group, subject q is then
 * judged by q.c alone, and leaving q out is a correction in closed form. Features have unit variance.
 */

/* A feature adds nothing if the earlier ones leave less than this share of its variance. */
#define LDA_REDUNDANT 1e-8f
/* The closed form divides by one minus a subject's leverage. Below this, the subject is refitted. */
#define LDA_LEAST_SLACK 1e-3f
/* Labellings that share one pass over the whitened bag. */
#define LDA_AT_ONCE 8

typedef struct {
    ptrdiff_t rows;  /* subjects, rounded up to a multiple of four */
    vec *raw, *white;  /* (bag_size, rows) */
    vec *weighted;   /* (rows) */
    vec *slack;      /* (rows) */
    vec *rule;       /* (rows, 2 groups, 3): see `prepare_rules` */
    vec *sums;       /* (bag_size, LDA_AT_ONCE) */
    vec *gain;       /* (labellings): right calls of +1, less wrong ones */
    real *trained;   /* (rows): one or zero */
    real lean[2];    /* by group */
} lda_work;

static ptrdiff_t lda_scratch(const fc_study *study)
{
    const ptrdiff_t size = study->bag_size;
    return ((2 * size + 9) * study->pitch + size * LDA_AT_ONCE + study->n_labellings) * VEC_BYTES;
}

static void gather_bags(const fc_study *study, const int32_t *bags, ptrdiff_t n_bags, lda_work *w)
{
    for (ptrdiff_t f = 0; f < study->bag_size; f++)
        for (ptrdiff_t i = 0; i < w->rows; i += LANES) {
            vec square[LANES];
            UNROLL for (int lane = 0; lane < LANES; lane++) {
                const ptrdiff_t feature = bags[smaller(lane, n_bags - 1) * study->bag_size + f];
                square[lane] = load((const real *)study->features + feature * study->pitch + i);
            }
            transpose(square);
            /* What spills over is overwritten by the next feature, or by `whiten`. */
            UNROLL for (int k = 0; k < LANES; k++) w->raw[f * w->rows + i + k] = square[k];
        }
}

INLINE vec dot_rows(const vec *a, const vec *b, ptrdiff_t rows)
{
    vec sum[4] = {{0}};
    for (ptrdiff_t i = 0; i < rows; i += 4)
        UNROLL for (int k = 0; k < 4; k++) sum[k] += a[i + k] * b[i + k];
    return (sum[0] + sum[1]) + (sum[2] + sum[3]);
}

INLINE vec weighted_sum(const vec *a, const real *weights, ptrdiff_t rows)
{
    vec sum[4] = {{0}};
    for (ptrdiff_t i = 0; i < rows; i += 4)
        UNROLL for (int k = 0; k < 4; k++) sum[k] += a[i + k] * weights[i + k];
    return (sum[0] + sum[1]) + (sum[2] + sum[3]);
}

/* Make the features centred and orthonormal over the subjects outside `fold`, by Gram-Schmidt. */
static void whiten(const fc_study *study, ptrdiff_t fold, lda_work *w)
{
    const ptrdiff_t rows = w->rows, size = study->bag_size;
    real n_trained = 0;
    for (ptrdiff_t i = 0; i < rows; i++)
        n_trained += w->trained[i] = i < study->n && study->folds[i] != fold;
    for (ptrdiff_t f = 0; f < size; f++) {
        const vec *from = w->raw + f * rows, mean = weighted_sum(from, w->trained, rows) / n_trained;
        for (ptrdiff_t i = 0; i < rows; i++)
            w->white[f * rows + i] = from[i] - mean;
    }
    vec *const weighted = w->weighted;
    for (vec *q = w->white, *end = q + size * rows; q < end; q += rows) {
        for (ptrdiff_t i = 0; i < rows; i++)
            weighted[i] = q[i] * w->trained[i];
        const vec square = dot_rows(q, weighted, rows);
        const vec scale = choose((ivec)(square > LDA_REDUNDANT * study->n), 1 / vsqrt(square), splat(0));
        for (ptrdiff_t i = 0; i < rows; i++)
            q[i] *= scale;
        for (vec *later = q + rows; later < end; later += rows) {
            const vec share = dot_rows(later, weighted, rows) * scale;
            for (ptrdiff_t i = 0; i < rows; i += 4)
                UNROLL for (int k = 0; k < 4; k++) later[i + k] -= share * q[i + k];
        }
    }
}

/* The gain from the subjects in `fold`, which `whiten` has left out. */
static vec fold_gain(const fc_study *study, const float *signs, ptrdiff_t fold, lda_work *w)
{
    const ptrdiff_t rows = w->rows, size = study->bag_size;
    real *members = (real *)w->weighted, n_members = 0, n_trained = 0;
    for (ptrdiff_t i = 0; i < rows; i++) {
        n_members += members[i] = w->trained[i] * (signs[i] > 0);
        n_trained += w->trained[i];
    }
    vec square = splat(0), gain = splat(0);
    for (ptrdiff_t f = 0; f < size; f++) {
        w->sums[f] = weighted_sum(w->white + f * rows, members, rows);
        square += w->sums[f] * w->sums[f];
    }
    const vec midpoint = square * ((1 / n_members - 1 / (n_trained - n_members)) / 2);
    for (ptrdiff_t i = 0; i < study->n; i++)
        if (study->folds[i] == fold) {
            vec along = splat(0);
            for (ptrdiff_t f = 0; f < size; f++)
                along += w->white[f * rows + i] * w->sums[f];
            gain += choose((ivec)(along > midpoint), splat(signs[i]), splat(0));
        }
    return gain;
}

/* Left out, a subject is called +1 if (rule[0] p + rule[1]) p + rule[2] + lean c.c > 0, where
 * p = q.c. Without q, the means differ by a multiple of c + b q, q lies lean c + a q from their
 * midpoint, and the inverse scatter is I + q q' / slack. */
static void prepare_rules(const fc_study *study, ptrdiff_t n_positive, lda_work *w)
{
    const ptrdiff_t n = study->n;
    real a[2], b[2];
    for (int negative = 0; negative < 2; negative++) {
        const real plus = (real)1 / (n_positive - !negative), minus = (real)1 / (n - n_positive - negative);
        w->lean[negative] = (minus - plus) / 2;
        a[negative] = 1 + (negative ? minus : plus) / 2;
        b[negative] = (negative ? minus : -plus) / (plus + minus);
    }
    for (ptrdiff_t i = 0; i < n; i++) {
        vec square = splat(0);
        for (ptrdiff_t f = 0; f < study->bag_size; f++)
            square += w->white[f * w->rows + i] * w->white[f * w->rows + i];
        w->slack[i] = (real)(n - 1) / n - square;
        const ivec sound = (ivec)(w->slack[i] > LDA_LEAST_SLACK);
        const vec inverse = choose(sound, 1 / w->slack[i], splat(0));
        for (int g = 0; g < 2; g++) {
            vec *rule = w->rule + (2 * i + g) * 3;
            const vec offset = b[g] * square, slope = a[g] + a[g] * inverse * square;
            rule[0] = w->lean[g] * inverse;
            rule[1] = rule[0] * offset + (slope + w->lean[g] * b[g]);
            rule[2] = choose(sound, offset * slope, splat(-__builtin_inff()));
        }
    }
}

/* Leave each subject out, under `count` labellings. */
INLINE void closed_form(const int count, const fc_study *study, const float *signs,
                        const lda_work *w, vec *out)
{
#define EACH_LABELLING UNROLL for (int l = 0; l < count; l++)
    const ptrdiff_t n = study->n, pitch = study->pitch, size = study->bag_size, rows = w->rows;
    vec square[LDA_AT_ONCE], gain[LDA_AT_ONCE], sum[LDA_AT_ONCE], next[LDA_AT_ONCE];
    EACH_LABELLING square[l] = gain[l] = splat(0);
    /* Two features, and then two subjects, at a time, so that each load serves twice. */
    for (ptrdiff_t f = 0; f < size; f += 2) {
        const ptrdiff_t g = smaller(f + 1, size - 1);
        EACH_LABELLING sum[l] = next[l] = splat(0);
        for (ptrdiff_t i = 0; i < n; i++) {
            const vec first = w->white[f * rows + i], second = w->white[g * rows + i];
            EACH_LABELLING {
                const vec sign = splat(signs[l * pitch + i]);
                sum[l] += first * sign;
                next[l] += second * sign;
            }
        }
        /* The two groups' sums are opposite, so their difference is twice c. */
        EACH_LABELLING w->sums[f * count + l] = sum[l] / 2, w->sums[g * count + l] = next[l] / 2;
    }
    for (ptrdiff_t f = 0; f < size; f++)
        EACH_LABELLING square[l] += w->sums[f * count + l] * w->sums[f * count + l];

    for (ptrdiff_t i = 0; i < n; i += 2) {
        EACH_LABELLING sum[l] = next[l] = splat(0);
        for (ptrdiff_t f = 0; f < size; f++) {
            const vec first = w->white[f * rows + i], second = w->white[f * rows + i + 1];
            EACH_LABELLING {
                vec c = w->sums[f * count + l];
                IN_REGISTER(c);
                sum[l] += first * c;
                next[l] += second * c;
            }
        }
        /* A subject beyond the last has sign zero, and gains nothing. */
        UNROLL for (int k = 0; k < 2; k++)
            EACH_LABELLING {
                const float *sign = signs + l * pitch + i + k;
                uint32_t bits;
                memcpy(&bits, sign, sizeof bits);
                const vec p = k ? next[l] : sum[l], *rule = w->rule + (2 * smaller(i + k, n - 1) + (bits >> 31)) * 3;
                const vec side = (rule[0] * p + rule[1]) * p + (square[l] * w->lean[bits >> 31] + rule[2]);
                gain[l] += choose((ivec)(side > 0), splat(*sign), splat(0));
            }
    }
    EACH_LABELLING out[l] = gain[l];
#undef EACH_LABELLING
}

static void leave_each_out(const fc_study *study, ptrdiff_t n_positive, lda_work *w)
{
    whiten(study, -1, w);
    prepare_rules(study, n_positive, w);
    ptrdiff_t l = 0;
    for (; l + LDA_AT_ONCE <= study->n_labellings; l += LDA_AT_ONCE)
        closed_form(LDA_AT_ONCE, study, study->signs + l * study->pitch, w, w->gain + l);
    for (; l < study->n_labellings; l++)
        closed_form(1, study, study->signs + l * study->pitch, w, w->gain + l);

    for (ptrdiff_t i = 0; i < study->n; i++) {
        const vec refit = choose((ivec)(w->slack[i] > LDA_LEAST_SLACK), splat(0), splat(1));
        if (vsum(refit) == 0)
            continue;
        whiten(study, study->folds[i], w);
        for (l = 0; l < study->n_labellings; l++)
            w->gain[l] += refit * fold_gain(study, study->signs + l * study->pitch, study->folds[i], w);
    }
}

static void lda_bags(const fc_study *study, const int32_t *bags, ptrdiff_t n_bags, int32_t *correct,
                     ptrdiff_t pitch, void *scratch)
{
    const ptrdiff_t n = study->n, size = study->bag_size;
    lda_work w = {.rows = (n + 3) / 4 * 4, .raw = scratch};
    w.white = w.raw + size * study->pitch;
    w.weighted = w.white + size * w.rows;
    w.slack = w.weighted + w.rows;
    w.rule = w.slack + w.rows;
    w.sums = w.rule + 6 * w.rows;
    w.gain = w.sums + size * LDA_AT_ONCE;
    w.trained = (real *)(w.gain + study->n_labellings);
    ptrdiff_t n_positive = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        n_positive += study->signs[i] > 0;

    for (ptrdiff_t b = 0; b < n_bags; b += LANES) {
        const ptrdiff_t count = smaller(LANES, n_bags - b);
        gather_bags(study, bags + b * size, count, &w);
        if (study->n_folds == n)
            leave_each_out(study, n_positive, &w);
        else {
            w.gain[0] = splat(0);
            for (ptrdiff_t fold = 0; fold < study->n_folds; fold++) {
                whiten(study, fold, &w);
                w.gain[0] += fold_gain(study, study->signs, fold, &w);
            }
        }
        for (ptrdiff_t l = 0; l < study->n_labellings; l++) {
            const ivec right = __builtin_convertvector(w.gain[l], ivec) + (int32_t)(n - n_positive);
            store_first((real *)(correct + l * pitch + b), (vec)right, count);
        }
    }
}
