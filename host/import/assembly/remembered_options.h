/* A fleet remembers the options that say how its tables are to be read, so that an append need not
 * repeat them. They are the root attribute FF_OPTIONS_ATTRIBUTE, as lines of KEY=VALUE. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_REMEMBERED_OPTIONS_H
#define FF_HOST_IMPORT_ASSEMBLY_REMEMBERED_OPTIONS_H

#include "host/import/tables/table_set.h"

#define FF_OPTIONS_ATTRIBUTE "import_options"
enum { FF_OPTIONS_BYTES = 32768 };

/* Start as {0}. */
typedef struct {
    bool known;                    /* the old fleet has the attribute, */
    char stored[FF_OPTIONS_BYTES]; /* which is this */
    ff_text recalled; /* the options that were taken from it, as the user writes them */
} ff_remembered_options;

/* Sets the keys of `config` that were not given. Given inputs follow the remembered ones, from
 * `*given_inputs` on. `path` is the fleet's. */
ff_status ff_recall_options(ff_remembered_options *options, const char *path, ff_config *config,
                            size_t *given_inputs, ff_error *error);

/* What the new fleet is to remember. */
void ff_options_to_remember(const ff_remembered_options *options, const ff_table_set *tables,
                            ff_text *text);

#endif
