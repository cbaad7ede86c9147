/* What a forecast file holds beyond a fleet file, for `predict` to write and `export` to read. */
#ifndef FF_HOST_RUN_FORECAST_FILE_H
#define FF_HOST_RUN_FORECAST_FILE_H

#include "host/domain/rating.h"
#include "host/forecast/dispatch.h"
#include "host/io/fleet.h"

/* The series of a forecast are numbered as in ff_schedule_series. */
typedef struct {
    const char *name; /* of its column in a table */
    const char *path; /* of its dataset */
    ff_storage storage;
} ff_forecast_series_info;

extern const ff_forecast_series_info ff_forecast_series[FF_SCHEDULE_SERIES];

/* The ff_outcome of each window. Having it is what marks a file as a forecast. */
#define FF_FORECAST_STATUS "/window/status"

/* The dataset of one of the units' ratings. Returns `path`. */
enum { FF_RATING_PATH_BYTES = 64 };
char *ff_rating_path(char path[FF_RATING_PATH_BYTES], ff_rating_kind kind);

typedef enum { FF_PER_UNIT, FF_PER_WINDOW, FF_PER_STEP } ff_dataset_extent;

/* A dataset that batches do not carry, which is read beside them. Start as {0}. */
typedef struct {
    ff_h5_data data; /* its id is 0 if the file lacks it */
    ff_dataset_extent extent;
    double *values; /* for the batch last read; NaN if the file lacks the dataset */
    size_t capacity;
} ff_side_dataset;

ff_status ff_side_dataset_open(ff_side_dataset *side, ff_fleet_file *fleet, const char *path,
                               ff_dataset_extent extent, ff_error *error);

/* `first_window` is the place in the file of the batch's first window. */
ff_status ff_side_dataset_read(ff_side_dataset *side, const ff_batch *batch, int64_t first_window,
                               ff_error *error);
void ff_side_dataset_free(ff_side_dataset *side);

/* The steps that `export` reads at a time, which makes 2 MB of each series. */
enum { FF_EXPORT_BATCH_STEPS = 1 << 18 };

#endif
