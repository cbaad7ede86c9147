#ifndef FF_HOST_REPORT_SUMMARY_H
#define FF_HOST_REPORT_SUMMARY_H

#include "host/report/fleet_stats.h"
#include "host/util/hooks.h"

/* Describes a model file in words, and completes `summary`, whose `seconds` and `resumed` are those
 * of the run that made it, or zero. Returns FF_PARTIAL if units failed. */
ff_status ff_summarise(const char *path, const ff_hooks *hooks, ff_summary *summary,
                       ff_error *error);

#endif
