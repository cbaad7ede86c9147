/* Tells a workbook with a sheet for each unit from one whose sheets are parts of one record. */
#ifndef FF_HOST_IMPORT_TABLES_TABS_H
#define FF_HOST_IMPORT_TABLES_TABS_H

#include "host/import/tables/table_format.h"

/* Whether a table is a sheet with readings of a unit that nothing names. */
bool ff_is_unnamed_sheet(const ff_table_format *format);

bool ff_in_one_workbook(const ff_source *a, const ff_source *b);

/* Sets `*clash` if two of the unnamed sheets among these tables give one series different values,
 * and share most of the times of the shorter. Months that share a row do not clash, nor do copies.
 */
ff_status ff_sheets_clash(const ff_table_format *formats, int count, bool *clash, ff_error *error);

#endif
