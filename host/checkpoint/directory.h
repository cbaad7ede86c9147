/* The directory of parts beside an output, OUTPUT.parts.
 *
 * Parts are immutable and appear by rename, so even runs that no lock keeps apart cannot corrupt
 * them. The locks are flock's, which end with their process. */
#ifndef FF_HOST_CHECKPOINT_DIRECTORY_H
#define FF_HOST_CHECKPOINT_DIRECTORY_H

#include <limits.h>

#include "host/checkpoint/part.h"
#include "host/util/hooks.h"

typedef struct {
    int64_t first, count;
} ff_range;

/* Start as {0}. */
typedef struct {
    const char *output;
    char directory[PATH_MAX];
    int locks[2], held; /* descriptors of the directory's lock and a shard's */
    bool alone;
    ff_range *parts; /* in order, as of the last listing */
    size_t count, capacity;
} ff_checkpoints;

/* The units of shard `index` of `count`. */
ff_range ff_shard_range(int64_t units, int64_t index, int64_t count);

void ff_checkpoints_name(ff_checkpoints *store, const char *output);

/* Creates the directory, and takes it for this run alone, or for one shard if `shard` is not -1. */
ff_status ff_checkpoints_take(ff_checkpoints *store, int shard, ff_error *error);
ff_status ff_checkpoints_list(ff_checkpoints *store, ff_error *error);

ff_status ff_checkpoints_save(const ff_checkpoints *store, ff_part *part, ff_error *error);
ff_status ff_checkpoints_load(const ff_checkpoints *store, ff_range range, ff_part *part,
                              bool results, ff_error *error);
void ff_checkpoints_drop(const ff_checkpoints *store, ff_range range);

/* Joins the parts into the model file, and removes them. */
ff_status ff_checkpoints_join(ff_checkpoints *store, bool force, ff_error *error);

/* Lets go, and removes the directory if it was ours alone and holds no part. */
void ff_checkpoints_close(ff_checkpoints *store);

/* A fingerprint of an identity, as a model file records it. */
enum { FF_RUN_ID_BYTES = 17 };
char *ff_run_id(const ff_text *identity, char out[FF_RUN_ID_BYTES]);

#endif
