/* Model files, and the tables that can stand for them. */
#ifndef FF_HOST_IO_MODEL_H
#define FF_HOST_IO_MODEL_H

#include "host/domain/result.h"
#include "host/io/model_table.h"
#include "host/io/writer.h"

/* In the order of the members of ff_outage. */
extern const char *const ff_outage_datasets[FF_OUTAGE_VALUES];

/* Writes `count` of `results`, from `skip` on, as the rows from `first` on of a file of `units`. */
ff_status ff_model_write(ff_writer *writer, const ff_layout *layout, const ff_results *results,
                         int skip, int count, int64_t first, int64_t units, ff_error *error);

typedef struct {
    uint64_t hash;
    int64_t row;
} ff_name_entry;

/* It points into itself, so it must not move while open. */
typedef struct {
    ff_h5_file file;   /* a table has only its path here */
    ff_register table; /* it has no rows if the model is HDF5 */
    ff_layout layout;
    int64_t units;
    bool assessed; /* intervals, evidence and verdicts are read */
    ff_h5_data name, status, model, network, metric[FF_METRICS];
    ff_h5_data value[FF_MAX_VALUES], interval[FF_MAX_VALUES], evidence[FF_MAX_VALUES];
    ff_h5_data fit, zone, sketch, band, habit, outage[FF_OUTAGE_VALUES];
    ff_name_entry *index; /* built when names are first looked up out of order */
    ff_results block;     /* the rows that a look-up read last, */
    int64_t block_first;  /* from this one on */
} ff_model_file;

/* `agent` is that of the fleet which the model is for, or NULL. Close it whatever the status. */
ff_status ff_model_open(ff_model_file *model, const char *path, const ff_agent *agent,
                        ff_error *error);

/* The same without the intervals, evidence and verdicts, which are most of the datasets. */
ff_status ff_model_open_to_forecast(ff_model_file *model, const char *path, const ff_agent *agent,
                                    ff_error *error);
void ff_model_close(ff_model_file *model);

static inline bool ff_model_is_table(const ff_model_file *model) { return model->table.is_table; }

/* Appends the names of `count` units to `out`, or with `zones` those of their zones, if any. */
ff_status ff_model_names(const ff_model_file *model, bool zones, int64_t first, int64_t count,
                         ff_names *out, ff_error *error);

/* Reads up to `count` units. Optional parameters that are missing take their defaults. */
ff_status ff_model_read(const ff_model_file *model, int64_t first, int64_t count,
                        ff_results *results, ff_error *error);

/* The results of a batch's units, found by name, in `layout`. A network that has another shape
 * there becomes NaN. */
ff_status ff_model_lookup(ff_model_file *model, const ff_batch *batch, const ff_layout *layout,
                          ff_results *results, ff_error *error);

/* Whether a file would be a model rather than a fleet. */
ff_status ff_is_model_file(const char *path, bool *is_model, ff_error *error);

#endif
