#ifndef FF_HOST_REPORT_SUMMARY_H
#define FF_HOST_REPORT_SUMMARY_H

#include "host/report/fleet_stats.h"
#include "host/util/hooks.h"

/* Describes a model file in words, and completes `summary`, whose `seconds`, `resumed` and
 * `handed_over` are those of the run that made it, or zero. Returns FF_PARTIAL if units failed. */
ff_status ff_summarise(const char *path, const ff_hooks *hooks, ff_summary *summary,
                       ff_error *error);

/* Says how many solves were handed over, if any were: as a line of a summary, or as a remark. */
void ff_add_handovers(ff_text *text, int64_t count);
void ff_note_handovers(const ff_hooks *hooks, int64_t count);

#endif
