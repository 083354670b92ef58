/* A decision tree on bags of features, grown by Gini impurity until its leaves are pure.
 *
 * Only the branch that a held-out subject takes is ever grown. Lanes run across held-out subjects,
 * who share each feature's order but differ in who is left in their node. Of equally good splits
 * the first wins: the earliest feature of the bag, and then the lowest threshold.
 */

typedef struct {
    vec *inside;      /* (n): one if the subject trains the lane's node, and zero otherwise */
    int32_t *order;   /* (bag_size, n): by rising value, those who are inside for any lane */
    int32_t *wanted;  /* (n): whether they are */
    ptrdiff_t n_wanted;
} tree_work;

/* Per lane: the place of the feature in the bag, or -1, and the values on either side of the cut. */
typedef struct {
    vec feature, below, above;
} tree_split;

static ptrdiff_t tree_scratch(const fc_study *study)
{
    return study->n * (VEC_BYTES + (study->bag_size + 1) * (ptrdiff_t)sizeof(int32_t));
}

INLINE const real *feature_row(const fc_study *study, int32_t feature)
{
    return (const real *)study->features + feature * study->pitch;
}

/* With k of the node's `total` on the left, impurity falls in proportion to the square of
 * (positives on the left) total - k positives, over k (total - k). Both are whole numbers and are
 * compared crosswise, so that ties are exact. */
INLINE tree_split best_split(const fc_study *study, const int32_t *bag, const tree_work *w,
                             vec total, vec positives)
{
    tree_split best = {splat(-1), splat(0), splat(0)};
    vec best_top = splat(-1), best_bottom = splat(1);
    const vec steps[2] = {-positives, total - positives};
    for (ptrdiff_t f = 0; f < study->bag_size; f++) {
        const real *values = feature_row(study, bag[f]);
        const int32_t *order = w->order + f * study->n;
        vec left = splat(0), excess = splat(0), last = splat(__builtin_inff());
        for (ptrdiff_t k = 0; k < w->n_wanted; k++) {
            const vec inside = w->inside[order[k]], value = splat(values[order[k]]);
            const vec top = excess * excess, bottom = left * (total - left);
            const ivec here = (ivec)(inside > 0);
            const ivec better = here & (ivec)(value > last) & (ivec)(top * best_bottom > best_top * bottom);
            best_top = choose(better, top, best_top);
            best_bottom = choose(better, bottom, best_bottom);
            best.feature = choose(better, splat(f), best.feature);
            best.below = choose(better, last, best.below);
            best.above = choose(better, value, best.above);
            last = choose(here, value, last);
            left += inside;
            excess += inside * steps[study->signs[order[k]] > 0];
        }
    }
    return best;
}

/* Keep those on the same side as the lane's held-out subject. A lane without a split keeps none. */
INLINE void descend(const fc_study *study, const int32_t *bag, ptrdiff_t first, tree_split split,
                    tree_work *w)
{
    for (ptrdiff_t f = -1; f < study->bag_size; f++) {
        const ivec chosen = (ivec)(split.feature == splat(f));
        if (vsum(choose(chosen, splat(1), splat(0))) == 0)
            continue;
        const real *values = feature_row(study, bag[larger(f, 0)]);
        const vec own = load(values + first);
        const ivec own_left = (ivec)(own - split.below <= split.above - own);
        for (ptrdiff_t k = 0; k < w->n_wanted; k++) {
            const ivec left = (ivec)(splat(values[w->order[k]]) <= split.below);
            vec *inside = w->inside + w->order[k];
            *inside = choose(f < 0 ? chosen : chosen & (left ^ own_left), splat(0), *inside);
        }
    }
}

/* Strike from the orders those who are in no open node. */
INLINE void narrow_orders(const fc_study *study, vec open, tree_work *w)
{
    for (ptrdiff_t k = 0; k < w->n_wanted; k++)
        w->wanted[w->order[k]] = vsum(w->inside[w->order[k]] *= open) > 0;
    ptrdiff_t kept = 0;
    for (ptrdiff_t f = 0; f < study->bag_size; f++) {
        int32_t *order = w->order + f * study->n;
        kept = 0;
        for (ptrdiff_t k = 0; k < w->n_wanted; k++) {
            const int32_t subject = order[kept] = order[k];
            kept += w->wanted[subject];
        }
    }
    w->n_wanted = kept;
}

/* How many of the subjects from `first` on, a lane each, end in a leaf of their own group. */
static real follow_branches(const fc_study *study, const int32_t *bag, ptrdiff_t first, tree_work *w)
{
    const ptrdiff_t n = w->n_wanted = study->n;
    const vec own_sign = load(study->signs + first);
    ivec own_fold;
    memcpy(&own_fold, study->folds + first, sizeof own_fold);
    for (ptrdiff_t i = 0; i < n; i++)
        w->inside[i] = choose((ivec)(own_fold != study->folds[i]), vabs(own_sign), splat(0));
    for (ptrdiff_t f = 0; f < study->bag_size; f++)
        memcpy(w->order + f * n, study->order + bag[f] * study->pitch, n * sizeof(int32_t));

    vec call = splat(0);
    for (int root = 1;; root = 0) {
        vec total = splat(0), majority = splat(0);
        for (ptrdiff_t k = 0; k < w->n_wanted; k++) {
            total += w->inside[w->order[k]];
            majority += w->inside[w->order[k]] * study->signs[w->order[k]];
        }
        call = choose((ivec)(total > 0), choose((ivec)(majority > 0), splat(1), splat(-1)), call);
        const vec open = choose((ivec)(vabs(majority) < total), splat(1), splat(0));
        if (vsum(open) == 0)
            return vsum(vmax(call * own_sign, splat(0)));
        if (!root)
            narrow_orders(study, open, w);
        descend(study, bag, first, best_split(study, bag, w, total, (total + majority) / 2), w);
    }
}

static void tree_bags(const fc_study *study, const int32_t *bags, ptrdiff_t n_bags, int32_t *correct,
                      ptrdiff_t pitch, void *scratch)
{
    (void)pitch;
    tree_work w = {.inside = scratch};
    w.wanted = (int32_t *)(w.inside + study->n);
    w.order = w.wanted + study->n;
    for (ptrdiff_t b = 0; b < n_bags; b++) {
        correct[b] = 0;
        for (ptrdiff_t first = 0; first < study->n; first += LANES)
            correct[b] += (int32_t)follow_branches(study, bags + b * study->bag_size, first, &w);
    }
}
