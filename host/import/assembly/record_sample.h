/* Quantiles of a record's power and stored energy, from a sample of bounded size. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_RECORD_SAMPLE_H
#define FF_HOST_IMPORT_ASSEMBLY_RECORD_SAMPLE_H

#include "host/import/assembly/record.h"

enum { FF_SAMPLES = 2048 }; /* of a long record, which are enough for a median */

/* The quantile that stands for a record's extreme, so that a few false readings do not. */
#define FF_NEARLY_ALL 0.98

typedef enum { FF_POWER_SIZE, FF_STORED, FF_STORED_CHANGE } ff_sampled;

/* Room to work in. Start as {0}. */
typedef struct {
    double *numbers;
    size_t capacity;
} ff_sample_room;

/* An even sample of the known values, of at most FF_SAMPLES. Sizes of 0 are left out. */
size_t ff_sample(const ff_record *record, const ff_day *days, size_t count, ff_sampled quantity,
                 double *out);

/* `room` holds FF_SAMPLES numbers. */
double ff_sampled_quantile(const ff_record *record, const ff_day *days, size_t count,
                           ff_sampled quantity, double share, double *room);

#endif
