/* Reads the XML of a sheet into a grid. */
#ifndef FF_HOST_IMPORT_CONTAINERS_SHEET_XML_H
#define FF_HOST_IMPORT_CONTAINERS_SHEET_XML_H

#include "host/import/containers/archive.h"
#include "host/import/containers/grid.h"
#include "host/import/containers/number_format.h"
#include "host/util/names.h"

/* What the sheets of a workbook have in common. */
typedef struct {
    ff_names strings;
    ff_number_format *styles;
    size_t style_count, style_capacity;
    bool from_1904;    /* days count from 1904, not from 1900 */
    bool uncalculated; /* it asks to be calculated when it is opened */
} ff_workbook;

/* The sheet is the archive's present member. */
ff_status ff_sheet_read(ff_archive *archive, const ff_workbook *workbook, ff_grid *grid,
                        ff_error *error);

#endif
