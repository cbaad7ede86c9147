/* Australia's NEM12 files of interval meter data. A 200 record names a meter's channel, and each
 * 300 record below it is a day. They are handed on as a line for each value, under a made-up
 * header. */
#ifndef FF_HOST_IMPORT_TABLES_NEM12_H
#define FF_HOST_IMPORT_TABLES_NEM12_H

#include "host/import/tables/table_format.h"

/* Whether the first line of a file is that of NEM12. */
bool ff_starts_nem12(const ff_table_line *line);

/* Sets the format's header, its way of scanning and its remark. */
ff_status ff_nem12_adopt(ff_table_format *format, ff_error *error);

#endif
