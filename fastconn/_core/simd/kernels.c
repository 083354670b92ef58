/* Every inner loop, for one instruction set and precision. setup.py sets FC_BITS and FC_TABLE. */
#include "kernels.h"

#include "vector.h"

#include "convolve.h"
#include "oscillate.h"
#include "pack.h"
#include "interpolate.h"
#include "project.h"
#include "scan.h"
#include "tile.h"
#include "transpose.h"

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
    .tile = tile,
    .oscillate = oscillate,
};
