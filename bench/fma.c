/* Prints the float32 multiply-add lanes a second that all threads of this machine reach. */
#include <omp.h>
#include <stdio.h>

#if defined(__AVX512F__)
#define BYTES 64
#elif defined(__AVX__)
#define BYTES 32
#else
#define BYTES 16
#endif
/* Independent chains: enough to fill two units of latency five. */
#define CHAINS 12
#define STEPS 10000000

typedef float vec __attribute__((vector_size(BYTES)));
volatile float factor = 0.999f, sink;

int main(void)
{
    double best = 0;
    for (int round = 0; round < 20; round++) {
        const double start = omp_get_wtime();
        int n_threads = 0;
#pragma omp parallel reduction(+ : n_threads)
        {
            const vec a = factor - (vec){0};
            vec x[CHAINS];
            for (int i = 0; i < CHAINS; i++)
                x[i] = a * (float)i;
            for (long step = 0; step < STEPS; step++) {
#pragma GCC unroll 16
                for (int i = 0; i < CHAINS; i++)
                    x[i] = x[i] * a + a;
            }
            for (int i = 0; i < CHAINS; i++)
                sink = x[i][0] + x[i][BYTES / 4 - 1];
            n_threads++;
        }
        const double rate = (double)n_threads * STEPS * CHAINS * (BYTES / 4) / (omp_get_wtime() - start);
        best = rate > best ? rate : best;
    }
    printf("%g\n", best);
    return 0;
}
