/* Every inner loop, for one instruction set and precision. setup.py sets FC_BITS and FC_TABLE. */
#include "kernels.h"

#include "vector.h"

#include "convolve.h"
#include "oscillate.h"
#include "pack.h"
#include "interpolate.h"
#include "project.h"
#include "scan.h"
#include "terms.h"
#include "tile.h"
#include "transpose.h"

#if FC_BITS == 32
#include "bag_bayes.h"
#include "bag_lda.h"
#include "bag_tree.h"
#else
#include "bag_svm.h"
#endif

const fc_kernels FC_TABLE = {
    .difference = difference,
    .survey = survey,
    .gather = gather,
    .gather_parts = gather_parts,
    .spread = spread,
    .convolve = convolve,
    .project = project,
    .interpolate = interpolate,
    .pack = pack,
    .sum_tile = sum_tile,
    .oscillate = oscillate,
#if FC_BITS == 32
    .classifiers[FC_BAYES] = {bayes_scratch, bayes_bags},
    .classifiers[FC_LDA] = {lda_scratch, lda_bags},
    .classifiers[FC_TREE] = {tree_scratch, tree_bags},
#else
    .classifiers[FC_SVM] = {svm_scratch, svm_bags},
#endif
};
