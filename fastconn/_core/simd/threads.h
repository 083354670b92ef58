/* OpenMP's thread queries, with answers for a build that has no OpenMP. */
#ifndef FASTCONN_THREADS_H
#define FASTCONN_THREADS_H

#ifdef _OPENMP
#include <omp.h>
#define FC_OPENMP 1
static inline int fc_max_threads(void) { return omp_get_max_threads(); }
#else
#define FC_OPENMP 0
static inline int fc_max_threads(void) { return 1; }
#endif

#endif
