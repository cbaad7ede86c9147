/* Reads a fleet file in batches. Opening checks all of its structure. */
#ifndef FF_HOST_IO_FLEET_H
#define FF_HOST_IO_FLEET_H

#include "host/domain/batch.h"
#include "host/io/h5.h"

/* It points into itself, so it must not move while open. */
typedef struct {
    ff_h5_file file;
    ff_fleet_info info;
    ff_h5_data name, counts, zone, known[FF_MAX_VALUES];
    ff_h5_data series[FF_BUILT_IN_SERIES + FF_MAX_INPUTS];
    ff_inputs inputs;
    ff_text passed_over; /* a line on each member of the inputs' group that is no input */
    int64_t *marks;      /* the first window of every so many units */
    ff_agent *agent;
} ff_fleet_file;

/* Without these flags, a file is read as if it had no observed series, and no group /agent. */
enum { FF_READ_OBSERVED = 1, FF_READ_AGENT = 2 };

/* Close it whatever the status. */
ff_status ff_fleet_open(ff_fleet_file *fleet, const char *path, int flags, ff_error *error);
void ff_fleet_close(ff_fleet_file *fleet);

/* Reads up to `units` units from `first` on: at least one, and else at most `values` steps. */
ff_status ff_fleet_read(const ff_fleet_file *fleet, int64_t first, int64_t units, size_t values,
                        ff_batch *batch, ff_error *error);

/* Reads /agent; `*agent` is NULL if the file has none. Free it whatever the status. */
ff_status ff_agent_read(ff_h5_file *file, int steps, ff_agent **agent, ff_error *error);
void ff_agent_free(ff_agent *agent);

#endif
