/* One pass over a model file, in bounded memory: counts, an even sample, and the notable units. */
#ifndef FF_HOST_REPORT_FLEET_STATS_H
#define FF_HOST_REPORT_FLEET_STATS_H

#include "host/domain/rating.h"
#include "host/io/model.h"

enum { FF_SAMPLE = 4096, FF_UNITS_LISTED = 20 };

typedef struct {
    int64_t row;
    double score; /* for a failure, its status */
    char name[FF_MAX_NAME + 1];
} ff_listed_unit;

typedef struct {
    const ff_layout *layout;
    int64_t units, failed;
    int64_t statuses[FF_UNIT_STATUSES], models[FF_MODELS], verdicts[FF_VERDICTS];
    int64_t with_outages, beaten; /* the second: by their own mean day, on holdout windows */
    double rated[FF_RATINGS];     /* summed over the units whose rating is not undetermined */
    int64_t unrated[FF_RATINGS];
    int64_t evidence[FF_MAX_VALUES][FF_EVIDENCES];
    ff_metrics totals;
    ff_results sample; /* of the units that are ok, without their networks; all of a small fleet */
    ff_layout sample_layout;
    int64_t sample_rows[FF_SAMPLE];
    ff_listed_unit failures[FF_UNITS_LISTED], worst[FF_UNITS_LISTED];
    int failure_count, worst_count;
    double column[FF_SAMPLE];
} ff_fleet_stats;

/* Free it whatever the status. */
ff_status ff_fleet_stats_gather(const ff_model_file *model, ff_fleet_stats **stats,
                                ff_error *error);
void ff_fleet_stats_free(ff_fleet_stats *stats);

/* Sorts the sample's finite values of one field into `column`, and returns how many. Values that
 * are undetermined, and parameters that were held fixed, are left out. */
int ff_fleet_stats_sort_value(ff_fleet_stats *stats, int k);
int ff_fleet_stats_sort_metric(ff_fleet_stats *stats, ff_metric metric);
int ff_fleet_stats_sort_rating(ff_fleet_stats *stats, int kind);

/* A quantile of what was last sorted; NaN if there was nothing. */
double ff_fleet_stats_quantile(const ff_fleet_stats *stats, int count, double share);
double ff_fleet_stats_median(ff_fleet_stats *stats, ff_metric metric);

/* The root mean square error over the unit's rating: on holdout windows if it has any. */
double ff_relative_error(const ff_layout *layout, const ff_result *result);

#endif
