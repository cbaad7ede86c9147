/* A register: a table with a row for each unit, and columns of its zone, ratings and parameters. It
 * is read whole into memory. `import --units` takes known values from it, and it can stand for a
 * model, as the table that `export` writes does. */
#ifndef FF_HOST_REGISTER_REGISTER_H
#define FF_HOST_REGISTER_REGISTER_H

#include "host/config/config.h"
#include "host/register/field.h"

/* Start as {0}, which is a register of no units. */
typedef struct {
    const char *path;      /* borrowed */
    ff_names names, zones; /* one of each for each row; an unknown zone is empty */
    ff_text remarks;       /* warnings, as whole lines with no prefix or indent */
    bool is_table;         /* a header was found, even if the rest was refused */
    bool has_times;        /* a header is that of a time, as in a table of readings */
    char timezone[64];     /* of an exported model, or empty */
    int slot[FF_FIELDS];   /* each field's place in a row of `numbers`, from 1; 0 if it is absent */
    size_t width, capacity;
    double *numbers; /* a row starts with the number of its line */
    bool knows[FF_KNOWN];
    int day_bins; /* the length of every habit, or 0 */
    double *habits;
    size_t habit_count, habit_capacity;
} ff_register;

/* Reads a CSV file, a workbook or an archive, and checks every row. `config` gives the encoding,
 * and the decimal mark if the table does not show it. It may be NULL. Scratch files go beside
 * `output`, or into TMPDIR if that is NULL. Close the register whatever the status. */
ff_status ff_register_open(ff_register *units, const char *path, const ff_config *config,
                           const char *output, ff_error *error);
void ff_register_close(ff_register *units);

/* The row of the unit with exactly that name, or -1. */
int64_t ff_register_find(const ff_register *units, const char *name);

static inline const char *ff_register_zone(const ff_register *units, int64_t row) {
    return ff_name(&units->zones, (size_t)row);
}

/* A row's known values, with its ratings turned into parameters; NaN is unknown. There are FF_KNOWN
 * of them, which is more than FF_NAMED: a fleet stores each as /unit/<ff_known_name(k)>, and a
 * batch has it at ff_batch_known (host/domain/batch.h). A row's values belong together, so they
 * should replace all that was known of the unit. */
void ff_register_known(const ff_register *units, int64_t row, double known[FF_KNOWN]);

/* Whether any row knows value k. */
static inline bool ff_register_knows(const ff_register *units, int k) { return units->knows[k]; }

/* A cell as it was written, in MW and MWh, or the number of its word. NaN if it is blank or absent.
 */
static inline double ff_register_cell(const ff_register *units, int64_t row, int field) {
    return units->slot[field]
               ? units->numbers[(size_t)row * units->width + (size_t)units->slot[field]]
               : NAN;
}

/* NULL if the row has none. */
static inline const double *ff_register_habit(const ff_register *units, int64_t row) {
    const double start = ff_register_cell(units, row, FF_FIELD_HABIT);
    return isnan(start) ? NULL : units->habits + (size_t)start;
}

static inline int64_t ff_register_line(const ff_register *units, int64_t row) {
    return (int64_t)units->numbers[(size_t)row * units->width];
}

#endif
