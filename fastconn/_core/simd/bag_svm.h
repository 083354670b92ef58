/* The linear SVM with C = 1 on bags of features, solved exactly by an active set.
 *
 * A bag is fitted once. Leaving a subject out then means lowering its weight to zero while all
 * others stay optimal (Cauwenberghs and Poggio 2000). Its margin can only shrink on the way, so the
 * path ends as soon as the subject is on the wrong side, and training errors need no path at all.
 */
#include "bag_svm_tableau.h"

#define UNBOUNDED 1e100
/* Features are scaled to a mean square length of one, and C inversely. Beyond these limits the
 * boundary hardly moves any more, and digits would run out. */
#define LEAST_C 1e-4
#define MOST_C 1e7
/* A residual on the wrong side by less than this is optimal. scikit-learn allows 1e-3. */
#define SVM_TOLERANCE 1e-6
/* A smaller rate of change, or pivot, is rounding. */
#define SVM_ROUNDING 1e-9

typedef struct {
    svm_tableau t;
    ptrdiff_t n;
    const float *signs;
    real c;
    /* Rows of `width`. A subject's value is minus its weight if it is free, and else its residual.
     * Between `low` and `high` it is optimal. These three follow each other. */
    real *value, *low, *high;
    real *target, *driven, *column;
    /* The fit to all subjects. */
    real *kept;
    ptrdiff_t *kept_free, n_kept_free;
} svm_work;

INLINE ptrdiff_t svm_capacity(ptrdiff_t size) { return 3 * size + 12; }

static ptrdiff_t svm_scratch(const fc_study *study)
{
    const ptrdiff_t size = study->bag_size, rows = size + svm_capacity(size) + study->n + 13;
    return (rows * study->pitch + svm_capacity(size)) * sizeof(real);
}

INLINE int is_free(const svm_work *w, ptrdiff_t j) { return w->high[j] - w->low[j] < UNBOUNDED; }
INLINE int is_out(const svm_work *w, ptrdiff_t j) { return w->high[j] - w->low[j] > 1.5 * UNBOUNDED; }
INLINE real least_weight(const svm_work *w, ptrdiff_t j) { return (w->signs[j] - 1) / 2 * w->c; }

INLINE real weight_of(const svm_work *w, ptrdiff_t j)
{
    return is_free(w, j) ? -w->value[j] : least_weight(w, j) + (w->high[j] == 0) * w->c;
}

INLINE void set_subject(svm_work *w, ptrdiff_t j, real value, real low, real high)
{
    const ptrdiff_t at = j & -LANES;
    const ivec here = (ivec)(lane_numbers() == (integer)(j - at));
    store(w->value + at, choose(here, splat(value), load(w->value + at)));
    store(w->low + at, choose(here, splat(low), load(w->low + at)));
    store(w->high + at, choose(here, splat(high), load(w->high + at)));
}

INLINE void set_bound(svm_work *w, ptrdiff_t j, real residual, int at_most)
{
    set_subject(w, j, residual, -UNBOUNDED * at_most, UNBOUNDED * !at_most);
}

INLINE void list_free(svm_work *w, ptrdiff_t j, real weight)
{
    set_subject(w, j, -weight, -least_weight(w, j) - w->c, -least_weight(w, j));
    w->t.free[w->t.n_free++] = j;
}

INLINE void strike_free(svm_tableau *t, ptrdiff_t j)
{
    ptrdiff_t place = 0;
    for (ptrdiff_t k = 0; k < t->n_free; k++)
        place = t->free[k] == j ? k : place;
    t->free[place] = t->free[--t->n_free];
}

INLINE void move_along(svm_work *w, const real *rates, real step)
{
    EACH_VECTOR(&w->t, at) store(w->value + at, load(w->value + at) + step * load(rates + at));
}

/* Who first reaches a limit when the values move along `way * rates`, and after what step. */
INLINE ptrdiff_t first_to_block(const svm_work *w, const real *rates, real way, const int only_free,
                                real *step)
{
    vec first = splat(UNBOUNDED);
    EACH_VECTOR(&w->t, at) {
        const vec rate = load(rates + at) * way, value = load(w->value + at);
        const vec low = load(w->low + at), high = load(w->high + at);
        /* Someone who is past the limit by rounding blocks at once. A step of zero, with the place
         * in its last bits, would be denormal and slow. */
        const vec room = vmax(choose((ivec)(rate > 0), high - value, value - low), splat(1e-30));
        const vec reach = room / vabs(rate);
        ivec moves = (ivec)(vabs(rate) > SVM_ROUNDING);
        if (only_free)
            moves &= (ivec)(high - low < UNBOUNDED);
        first = lesser(first, with_place(choose(moves, reach, splat(UNBOUNDED)), at));
    }
    return place_of_lowest(first, step);
}

/* Sweep j, whose column is at hand and whose change the list of the free already has. */
INLINE void exchange(svm_work *w, ptrdiff_t j, int way, const real *column, ptrdiff_t i, real *driven)
{
    if (w->t.n_terms < w->t.capacity) {
        sweep(&w->t, j, way, column, i, driven);
        return;
    }
    rebuild(&w->t, w->column);
    if (driven)
        find_column(&w->t, i, driven);
}

/* Take j from the free, while subject i is driven. */
INLINE void release(svm_work *w, ptrdiff_t j, ptrdiff_t i)
{
    strike_free(&w->t, j);
    if (w->t.n_free) {
        find_column(&w->t, j, w->column);
        exchange(w, j, -1, w->column, i, w->driven);
    }
}

/* With nobody free, move the intercept until j is on the margin. */
static void anchor_on(svm_work *w, ptrdiff_t j, real weight)
{
    const real shift = w->value[j];
    EACH_VECTOR(&w->t, at) store(w->value + at, load(w->value + at) - shift);
    list_free(w, j, weight);
    rebuild(&w->t, w->column);
}

/* Move the weight of i, whose residual is on the wrong side, until it is optimal. */
INLINE void mend(svm_work *w, ptrdiff_t i)
{
    const int rising = w->value[i] < 0;
    const real way = 2 * rising - 1, end = least_weight(w, i) + rising * w->c;
    find_column(&w->t, i, w->driven);
    for (real left = w->c;;) {
        real step;
        const ptrdiff_t j = first_to_block(w, w->driven, way, 1, &step);
        /* At a lower rate, the whole range of the weight would not move the residual. */
        const int can_be_free = w->driven[i] > SVM_TOLERANCE / MOST_C && w->t.n_free <= w->t.size;
        const real to_margin = can_be_free ? -way * w->value[i] / w->driven[i] : UNBOUNDED;
        if (step < left && step < to_margin) {
            move_along(w, w->driven, way * step);
            left -= step;
            set_bound(w, j, 0, w->driven[j] * way < 0);
            release(w, j, i);
            if (w->t.n_free)
                continue;
            anchor_on(w, i, end - way * left);
        } else if (left <= to_margin) {
            move_along(w, w->driven, way * left);
            set_bound(w, i, w->value[i], rising);
        } else {
            move_along(w, w->driven, way * to_margin);
            list_free(w, i, end - way * (left - to_margin));
            exchange(w, i, 1, w->driven, 0, NULL);
        }
        return;
    }
}

/* Fit the subjects outside `fold` from nothing. */
static void fit_svm(svm_work *w, const int32_t *folds, ptrdiff_t fold)
{
    ptrdiff_t anchor = 0;
    for (ptrdiff_t j = 0; j < w->t.width; j++) {
        const int out = j >= w->n || folds[j] == fold;
        w->value[j] = -w->target[j];
        w->low[j] = -UNBOUNDED * (out | (w->signs[j] < 0));
        w->high[j] = UNBOUNDED * (out | (w->signs[j] > 0));
        anchor = out ? anchor : j;
    }
    w->t.n_free = 0;
    anchor_on(w, anchor, 0);
    /* About two rounds a subject are needed. The limit only keeps rounding from making a loop. */
    for (ptrdiff_t round = 0; round < 100 * w->n; round++) {
        vec worst = splat(0);
        EACH_VECTOR(&w->t, at) {
            const vec value = load(w->value + at), low = load(w->low + at), high = load(w->high + at);
            const vec room = lesser(value - low, high - value);
            worst = lesser(worst, with_place(choose((ivec)(high - low < UNBOUNDED), splat(1), room), at));
        }
        real room;
        const ptrdiff_t i = place_of_lowest(worst, &room);
        if (!(room < -SVM_TOLERANCE))
            return;
        mend(w, i);
    }
}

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
