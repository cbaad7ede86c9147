/* Which series each row of days holds. Labels such as LMP or Charge (kWh) are read as headers are,
 * and each gets a column in the made-up header. Without labels, the title says what the values are.
 */
#ifndef FF_HOST_IMPORT_TABLES_ROW_LABELS_H
#define FF_HOST_IMPORT_TABLES_ROW_LABELS_H

#include "host/import/tables/table_format.h"
#include "host/import/tables/title.h"

/* A column with more different cells than this names units or zones, and not series. */
enum { FF_MOST_LABELS = 64 };

typedef struct {
    int at;         /* their column, or -1 */
    ff_names names; /* interned, as they are written */
    bool unread[FF_MOST_LABELS];
} ff_row_labels;

/* What the rows show of a column that may hold labels. Start as {.labels.at = ...}. With no column,
 * all rows have one empty label. */
typedef struct {
    ff_row_labels labels;
    bool too_many;
    ff_measures measures[FF_MOST_LABELS]; /* in the label, or in a cell beside it */
    uint64_t values[FF_MOST_LABELS];      /* a hash of the label's rows */
} ff_label_census;

/* Returns false if memory is short. */
bool ff_count_label(ff_label_census *census, const ff_table_line *line, ff_cell measure,
                    uint64_t values);

/* How many of the labels name a series or have a unit of measure; or -1 if memory is short. */
int ff_count_series_labels(const ff_label_census *census, const ff_table_format *format);

/* The role of values that have no label. */
int ff_role_in_title(const ff_table_format *format, ff_cell title, const ff_label_census *census);

/* Once the made-up header is read, with the labels from its column `first` on, this gives a role to
 * a label that only its wording explains, gives each role its unit of measure, and marks the rest
 * as unread. */
ff_status ff_settle_labels(ff_table_format *format, ff_label_census *census, int first,
                           ff_cell title, ff_error *error);

/* The place of a line's label among them all, or -1 if its row is not read. */
int ff_label_of_row(const ff_row_labels *labels, const ff_table_line *line);

#endif
