/* Finding the tables in an input, through its archives and workbooks. */
#ifndef FF_HOST_IMPORT_UNPACK_H
#define FF_HOST_IMPORT_UNPACK_H

#include "host/import/source.h"

/* Adds the tables of one input. The path "-" is standard input. */
ff_status ff_sources_add(ff_sources *sources, const ff_table *input, int origin, ff_error *error);

#endif
