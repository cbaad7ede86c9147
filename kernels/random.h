/* SplitMix64. A stream is one integer, so a job carries its own and no draw depends on order. */
#ifndef FF_KERNELS_RANDOM_H
#define FF_KERNELS_RANDOM_H

#include "kernels/shared.h"

FF_SHARED uint64_t random_bits(uint64_t *stream) {
    uint64_t x = *stream += 0x9e3779b97f4a7c15ULL;
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9ULL;
    x = (x ^ (x >> 27)) * 0x94d049bb133111ebULL;
    return x ^ (x >> 31);
}

FF_SHARED double random_between(uint64_t *stream, double low, double high) {
    return low + (high - low) * (((double)(random_bits(stream) >> 12) + 0.5) / 4503599627370496.0);
}

#endif
