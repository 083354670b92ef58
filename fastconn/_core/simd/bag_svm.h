/* The linear SVM with C = 1 on bags of features, solved exactly by an active set.
 *
 * A bag is fitted once. Leaving a subject out then means lowering its weight to zero while all
 * others stay optimal (Cauwenberghs and Poggio 2000). Its margin can only shrink on the way, so the
 * path ends as soon as the subject is on the wrong side, and training errors need no path at all.
 */
#include "bag_svm_fit.h"

INLINE int is_wrong(const svm_work *w, ptrdiff_t i)
{
    return w->signs[i] * (w->value[i] + w->target[i]) < -SVM_TOLERANCE;
}

enum svm_outcome { REMOVED, WRONG, STUCK };

/* Lower the weight of i to zero, with everyone else optimal. */
static enum svm_outcome take_out(svm_work *w, ptrdiff_t i, int stop_if_wrong)
{
    const real way = -w->signs[i];
    const int was_free = is_free(w, i);
    real left = -way * weight_of(w, i), step;
    set_subject(w, i, was_free ? 0 : w->value[i], -UNBOUNDED, UNBOUNDED);
    if (was_free) {
        strike_free(&w->t, i);
        if (w->t.n_free) {
            find_column(&w->t, i, w->column);
            exchange(w, i, -1, w->column, 0, NULL);
        }
    }
    if (w->t.n_free && left > 0)
        find_column(&w->t, i, w->driven);

    for (ptrdiff_t round = 0; round < 4 * w->n; round++) {
        if (left <= SVM_ROUNDING * w->c)
            return REMOVED;
        if (!w->t.n_free) {
            EACH_VECTOR(&w->t, at) store(w->driven + at, splat(1));
            const ptrdiff_t j = first_to_block(w, w->driven, way, 0, &step);
            if (!(step < UNBOUNDED / 2))
                return STUCK;
            anchor_on(w, j, weight_of(w, j));
            find_column(&w->t, i, w->driven);
        }
        const ptrdiff_t j = first_to_block(w, w->driven, way, 0, &step);
        step = step < left ? step : left;
        move_along(w, w->driven, way * step);
        if ((left -= step) == 0)
            return REMOVED;
        if (stop_if_wrong && is_wrong(w, i))
            return WRONG;
        if (is_free(w, j)) {
            set_bound(w, j, 0, w->driven[j] * way < 0);
            release(w, j, i);
            continue;
        }
        find_column(&w->t, j, w->column);
        if (!(w->column[j] > SVM_ROUNDING) || w->t.n_free > w->t.size)
            return STUCK;
        list_free(w, j, weight_of(w, j));
        exchange(w, j, 1, w->column, i, w->driven);
    }
    return STUCK;
}

INLINE int intercept_is_fixed(const svm_work *w)
{
    const real edge = 100 * SVM_ROUNDING * w->c;
    for (ptrdiff_t k = 0; k < w->t.n_free; k++) {
        const ptrdiff_t j = w->t.free[k];
        if (w->value[j] > w->low[j] + edge && w->value[j] < w->high[j] - edge)
            return 1;
    }
    return 0;
}

/* With every weight at a bound, a range of intercepts is optimal. Like libsvm, take its middle. */
static real shift_to_middle(const svm_work *w)
{
    real least = -UNBOUNDED, most = UNBOUNDED;
    for (ptrdiff_t j = 0; j < w->n; j++) {
        if (is_out(w, j))
            continue;
        const real shift = is_free(w, j) ? 0 : -w->value[j];
        if (weight_of(w, j) < least_weight(w, j) + w->c / 2)
            least = shift > least ? shift : least;
        else
            most = shift < most ? shift : most;
    }
    return (least + most) / 2;
}

/* Go back to the fit to all subjects. */
INLINE void restore(svm_work *w)
{
    for (ptrdiff_t at = 0; at < 3 * w->t.width; at += LANES)
        store(w->value + at, load(w->kept + at));
    w->t.n_free = w->n_kept_free;
    memcpy(w->t.free, w->kept_free, w->t.n_free * sizeof(ptrdiff_t));
    if (!w->t.n_shared) {
        rebuild(&w->t, w->column);
        w->t.n_shared = w->t.n_terms;
    }
    w->t.n_terms = w->t.n_shared;
}

/* How many subjects of a fold are right. They lie between `first` and `stop`. */
static int32_t hold_out(svm_work *w, const int32_t *folds, ptrdiff_t fold, ptrdiff_t first, ptrdiff_t stop)
{
    enum svm_outcome outcome = REMOVED;
    restore(w);
    for (ptrdiff_t i = first; i < stop && outcome == REMOVED; i++)
        if (folds[i] == fold)
            outcome = take_out(w, i, stop - first == 1);
    if (outcome == WRONG)
        return 0;
    if (outcome == STUCK)
        fit_svm(w, folds, fold);
    const real shift = intercept_is_fixed(w) ? 0 : shift_to_middle(w);
    int32_t right = 0;
    for (ptrdiff_t i = first; i < stop; i++)
        if (folds[i] == fold)
            right += (w->value[i] + w->target[i] + shift > -SVM_TOLERANCE) == (w->signs[i] > 0);
    return right;
}

static void load_bag(const fc_study *study, const int32_t *bag, svm_work *w)
{
    svm_tableau *t = &w->t;
    vec squares = splat(0);
    for (ptrdiff_t f = 0; f < t->size; f++)
        EACH_VECTOR(t, at) {
            const vec x = load((const real *)study->features + bag[f] * study->pitch + at);
            store(t->features + f * t->width + at, x);
            squares += x * x;
        }
    const real square = vsum(squares) / w->n, scale = square > 0 ? 1 / __builtin_sqrt(square) : 0;
    w->c = square < LEAST_C ? LEAST_C : square > MOST_C ? MOST_C : square;
    for (ptrdiff_t at = 0; at < t->size * t->width; at += LANES)
        store(t->features + at, load(t->features + at) * scale);
}

static int32_t cross_validate_svm(const fc_study *study, svm_work *w)
{
    const ptrdiff_t n = w->n, width = w->t.width;
    fit_svm(w, study->folds, -1);
    memcpy(w->kept, w->value, 3 * width * sizeof(real));
    memcpy(w->kept_free, w->t.free, w->t.n_free * sizeof(ptrdiff_t));
    memset(w->t.known, 0, n * sizeof(ptrdiff_t));
    w->n_kept_free = w->t.n_free;

    int32_t right = 0;
    if (study->n_folds < n) {
        for (ptrdiff_t fold = 0; fold < study->n_folds; fold++)
            right += hold_out(w, study->folds, fold, 0, n);
        return right;
    }
    /* Training errors stay wrong, and subjects without weight stay right. */
    ptrdiff_t *doubtful = w->kept_free + width, n_doubtful = 0;
    const int fixed = intercept_is_fixed(w);
    for (ptrdiff_t i = 0; i < n; i++) {
        const int bound = !is_free(w, i), wrong = bound & is_wrong(w, i);
        const int idle = fixed & bound & ((w->high[i] == 0) == (w->signs[i] < 0));
        right += idle;
        doubtful[n_doubtful] = i;
        n_doubtful += !(wrong | idle);
    }
    for (ptrdiff_t k = 0; k < n_doubtful; k++)
        right += hold_out(w, study->folds, study->folds[doubtful[k]], doubtful[k], doubtful[k] + 1);
    return right;
}

INLINE ptrdiff_t svm_capacity(ptrdiff_t size) { return 3 * size + 12; }

static ptrdiff_t svm_scratch(const fc_study *study)
{
    const ptrdiff_t size = study->bag_size, rows = size + svm_capacity(size) + study->n + 13;
    return (rows * study->pitch + svm_capacity(size)) * sizeof(real);
}

static void svm_bags(const fc_study *study, const int32_t *bags, ptrdiff_t n_bags, int32_t *correct,
                     ptrdiff_t pitch, void *scratch)
{
    (void)pitch;
    const ptrdiff_t n = study->n, size = study->bag_size, width = (n + LANES - 1) / LANES * LANES;
    svm_work w = {.t = {.size = size, .width = width, .capacity = svm_capacity(size)}, .n = n, .signs = study->signs};
    real *next = scratch;
#define ROWS(count) ((next += (count) * width) - (count) * width)
    w.value = ROWS(1), w.low = ROWS(1), w.high = ROWS(1), w.kept = ROWS(3);
    w.target = ROWS(1), w.driven = ROWS(1), w.column = ROWS(1);
    w.t.features = ROWS(size), w.t.terms = ROWS(w.t.capacity), w.t.shared = ROWS(n);
    w.t.free = (ptrdiff_t *)ROWS(1), w.t.known = (ptrdiff_t *)ROWS(1), w.kept_free = (ptrdiff_t *)ROWS(2);
    w.t.weights = next;
#undef ROWS
    /* Targets differ in their eighth digit, so that no two subjects reach the margin at once. */
    for (ptrdiff_t j = 0; j < width; j++)
        w.target[j] = study->signs[j] * (1 + (uint32_t)((j * j + 1) * (j + 7) * 2654435761u) * 0x1p-32 * SVM_TOLERANCE / 10);
    for (ptrdiff_t b = 0; b < n_bags; b++) {
        load_bag(study, bags + b * size, &w);
        correct[b] = cross_validate_svm(study, &w);
    }
}
