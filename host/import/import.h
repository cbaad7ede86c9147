/* The importer's entry points. */
#ifndef FF_HOST_IMPORT_IMPORT_H
#define FF_HOST_IMPORT_IMPORT_H

#include "host/config/config.h"
#include "host/import/record.h"
#include "host/util/names.h"

/* Writes the fleet that the tables describe, with that of import.append if it is set. */
ff_status ff_import_fleet(const ff_tables *tables, const char *fleet, const ff_config *config,
                          const ff_hooks *hooks, ff_error *error);

/* Tables read whole into memory, for a forecast. Start as {0}. */
typedef struct {
    ff_record *records; /* in the order of their names */
    size_t count, capacity;
    ff_names names, zones;
    ff_zone zone;
    int64_t step, window;
    bool has_price, has_available;
    int channels;
} ff_imported;

/* Whether a record is worth keeping. */
typedef bool ff_record_filter(void *context, const ff_record *record);

/* `keeps` may be NULL. Scratch files go beside `beside`. Free the result whatever the status. */
ff_status ff_import_records(const ff_tables *tables, const ff_frame *frame, const char *beside,
                            ff_record_filter *keeps, void *context, const ff_config *config,
                            const ff_hooks *hooks, ff_imported *imported, ff_error *error);
void ff_imported_free(ff_imported *imported);

#endif
