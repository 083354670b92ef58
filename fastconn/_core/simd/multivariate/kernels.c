#include "kernels.h"

#if FC_BITS == 64
#include <math.h>

#include "../kernels.h"
#include "../vector.h"

/* The usual sizes are compiled with their loops unrolled. */
#define BY_SIZE(size, function, ...) \
    (size == 1 ? function(1, __VA_ARGS__) : size == 3 ? function(3, __VA_ARGS__) : function(size, __VA_ARGS__))

#include "coherence.h"
#include "granger.h"

const fc_multivariate FC_TABLE = {granger, coherence};
#else
const fc_multivariate FC_TABLE = {0};
#endif
