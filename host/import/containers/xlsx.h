/* The sheets of a workbook as CSV, through libarchive and Expat. */
#ifndef FF_HOST_IMPORT_CONTAINERS_XLSX_H
#define FF_HOST_IMPORT_CONTAINERS_XLSX_H

#include "host/import/containers/source.h"

/* If the zip file is a workbook, adds each of its visible sheets to `sources`. */
ff_status ff_xlsx_expand(ff_sources *sources, const ff_source *source, bool *is_workbook,
                         ff_error *error);

#endif
