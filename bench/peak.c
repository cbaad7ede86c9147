/* One core's peak rate of fused multiply-adds:  cc -O2 -march=native bench/peak.c && ./a.out */
#include <stdio.h>
#include <time.h>

#ifdef __AVX512F__
enum { LANES = 8 };
#else
enum { LANES = 4 };
#endif
enum { CHAINS = 12, ROUNDS = 2000000 };

typedef double vector __attribute__((vector_size(8 * LANES)));

int main(int argc, char **argv) {
    (void)argv;
    double fastest = 1e9, total = 0.0;
    for (int trial = 0; trial < 100; trial++) {
        vector x[CHAINS], scale = (vector){0} + 1.0 / (1 + argc);
#pragma GCC unroll 12
        for (int i = 0; i < CHAINS; i++)
            x[i] = scale * (double)(i + trial);
        const clock_t began = clock();
        for (int round = 0; round < ROUNDS; round++) {
#pragma GCC unroll 12
            for (int i = 0; i < CHAINS; i++)
                x[i] = x[i] * scale + scale;
        }
#pragma GCC unroll 12
        for (int i = 0; i < CHAINS; i++)
            total += x[i][0] + x[i][LANES - 1];
        const double seconds = (double)(clock() - began) / CLOCKS_PER_SEC;
        fastest = seconds < fastest ? seconds : fastest;
    }
    printf("%.1f GFLOP/s on %d lanes\n", 2e-9 * LANES * CHAINS * ROUNDS / fastest, LANES);
    return !(total > 0.0);
}
