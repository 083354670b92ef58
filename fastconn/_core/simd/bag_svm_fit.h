/* Fitting one linear SVM: the subjects' weights, and the steps of the active set that move them. */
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
