/* The instruction-set paths of this build that this CPU can run, slowest first. */
#include "kernels.h"

typedef struct {
    const char *name;
    const fc_kernels *float32, *float64;
} fc_path;

#define FC_MAX_PATHS 3
#define FC_ADD_PATH(isa) do { \
        extern const fc_kernels fc_##isa##_32, fc_##isa##_64; \
        paths[n++] = (fc_path){#isa, &fc_##isa##_32, &fc_##isa##_64}; \
    } while (0)

static int fc_find_paths(fc_path *paths)
{
    int n = 0;
    FC_ADD_PATH(baseline);
#ifdef FC_HAVE_AVX2
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        FC_ADD_PATH(avx2);
#endif
#ifdef FC_HAVE_AVX512
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        FC_ADD_PATH(avx512);
#endif
    return n;
}
