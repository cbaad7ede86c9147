/* What a table's header says of its columns: which has each role, and in what unit. */
#ifndef FF_HOST_IMPORT_TABLES_HEADER_H
#define FF_HOST_IMPORT_TABLES_HEADER_H

#include "host/import/tables/column.h"
#include "host/import/tables/line.h"
#include "host/import/tables/roles.h"

enum { FF_MOST_CONDITIONS = 32, FF_COLUMNS_NOTED = 1024 };

/* What separates the entries of import.where and import.input. A header may hold a comma. */
#define FF_HEADER_SEPARATORS ";\n"

typedef struct {
    ff_header_column of[FF_ALL_ROLES];
    int input[FF_MAX_INPUTS]; /* the column of each input, or -1 */
    struct {
        int input, at;
    } input_rival; /* a second column for some input; `at` is -1 if there is none */
    int condition[FF_MOST_CONDITIONS]; /* the column of each entry of import.where, or -1 */
    bool percent;                      /* the stored energy is a percentage */
    bool price_is_input;               /* an input has the column that would have been the price */
    bool wide;                         /* each column with no role is a unit or a zone */
    ff_header_column other_name;       /* names the rows if the column "unit" is one of measure */

    /* Found by the survey. */
    int unit_at[FF_BUILT_IN_SERIES]; /* the column that gives each series' unit of measure, or -1 */
    unsigned directions;             /* the set of ff_direction that its rows have */
    bool direction_codes;            /* short codes count as directions */
    uint64_t numeric[FF_COLUMNS_NOTED / 64]; /* the set of columns that hold numbers */

    const ff_market *market;
    int count;
    bool failed; /* memory was short, so the rest means nothing */
} ff_header;

/* Makes the inputs that import.input names. */
ff_status ff_inputs_of_config(ff_inputs *inputs, const ff_config *config, ff_error *error);

/* Reads a line as a header, of a price table or of a meter table. `inputs` are those of the config.
 * Returns whether it has a time and some values. */
bool ff_header_read(ff_header *columns, const ff_table_line *line, bool prices,
                    const ff_config *config, const ff_inputs *inputs);

/* For a table that is left with no price because of `price_is_input`. */
ff_status ff_refuse_price_as_input(const char *path, ff_error *error);

/* Whether a heading's key usually stands for the direction of a flow. */
bool ff_is_direction_key(const char *key);

/* Whether a column has some role, or is an input. */
bool ff_header_gives_role(const ff_header *columns, int at);

static inline bool ff_is_numeric(const ff_header *columns, int at) {
    return at < FF_COLUMNS_NOTED && columns->numeric[at / 64] >> at % 64 & 1;
}

/* Whether a column has some role, is an input, gives units, or has a condition on it. */
bool ff_header_uses(const ff_header *columns, int at);

static inline bool ff_has_role(const ff_header *columns, int role) {
    return columns->of[role].at >= 0;
}
static inline void ff_drop_role(ff_header *columns, int role) {
    columns->of[role] = (ff_header_column){.at = -1, .rival = -1};
}

/* The column that holds a series, built in or not; or -1. */
static inline int ff_column_of_series(const ff_header *columns, int series) {
    return series < FF_BUILT_IN_SERIES ? columns->of[FF_FIRST_VALUE + series].at
                                       : columns->input[series - FF_BUILT_IN_SERIES];
}

static inline ff_cell ff_cell_of(const ff_header *columns, int role, const ff_table_line *line) {
    return ff_line_text(line, columns->of[role].at);
}

/* Whether a line meets import.where and its market's own filter. */
bool ff_line_is_chosen(const ff_header *columns, const ff_config *config,
                       const ff_table_line *line);

/* Of a role in ff_role. */
const char *ff_role_name(int role);

#endif
