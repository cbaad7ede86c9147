/* One pass over a model file, in bounded memory: counts, an even sample, and the notable units. */
#ifndef FF_HOST_CENSUS_H
#define FF_HOST_CENSUS_H

#include "host/io/model.h"

enum { FF_SAMPLE = 4096, FF_NOTABLE = 20 };

typedef struct {
    int64_t row;
    double score; /* for a failure, its status */
    char name[FF_MAX_NAME + 1];
} ff_notable;

typedef struct {
    const ff_layout *layout;
    int64_t units, failed;
    int64_t statuses[FF_UNIT_STATUSES], models[FF_MODELS];
    int64_t evidence[FF_MAX_VALUES][FF_EVIDENCES];
    double totals[FF_VALUES];
    ff_records sample; /* of the units that are ok, without their networks; all of a small fleet */
    ff_layout sample_layout;
    int64_t sample_rows[FF_SAMPLE];
    ff_notable failures[FF_NOTABLE], worst[FF_NOTABLE];
    int failure_count, worst_count;
    double column[FF_SAMPLE];
} ff_census;

/* Free it whatever the status. */
ff_status ff_census_take(const ff_model_file *model, ff_census **census, ff_error *error);
void ff_census_free(ff_census *census);

/* Sorts the sample's finite values of one field into `column`, and returns how many. Values that
 * were held fixed are left out. */
int ff_census_sort(ff_census *census, int field);

/* A quantile of what was last sorted; NaN if there was nothing. */
double ff_census_quantile(const ff_census *census, int count, double share);
double ff_census_median(ff_census *census, int field);

/* The root mean square error over the unit's rating: on holdout windows if it has any. */
double ff_relative_error(const ff_layout *layout, const double *record);

const char *ff_value_unit(const ff_layout *layout, int k);

/* An interval in words and figures, such as "at least 0.5" or "8.65 to 9.18 (flat range)". */
char *ff_interval_words(const ff_layout *layout, const double *record, int k, char *out,
                        size_t size);

#endif
