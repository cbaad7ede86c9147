/* Small kernels, each correct or with one fault that the stand-in must find. */
#ifndef FF_TESTS_STANDIN_PLANTED_H
#define FF_TESTS_STANDIN_PLANTED_H

#include "kernels/launch/arguments.h"

typedef enum {
    NO_FAULT,
    DROPPED_BARRIER,
    DROPPED_SECOND_BARRIER,
    DROPPED_WARP_SYNC,
    PARTIAL_BARRIER,
    NARROW_MASK,
    WIDE_MASK,
    LEFT_EARLY,
    SHARED_WORD_OF_TWO_BLOCKS,
    PLAIN_BESIDE_ATOMIC,
    UNWRITTEN_SHARED,
    PAST_SHARED,
    FAULTS
} planted_fault;

enum { PLANTED_BLOCKS = 2, PLANTED_THREADS = 64, PLANTED_SHARED = PLANTED_THREADS + 1 };

/* Sums 1 to 64 in each block, into outcome[block], and counts the blocks in the word after those.
 */
void planted_sum(ff_args args, int fault);

#endif
