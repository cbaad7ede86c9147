/* What the checks of plausibility found, counted over the units so that each kind is said once. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_FINDINGS_H
#define FF_HOST_IMPORT_ASSEMBLY_FINDINGS_H

#include <stdint.h>

#include "host/util/hooks.h"

typedef enum {
    FF_SIGN_TURNED,
    FF_POWER_RESCALED,
    FF_ENERGY_RESCALED,
    FF_ENERGY_FROM_PERCENT,
    FF_PERCENT_LEFT_OUT,
    FF_ENERGY_LEFT_OUT,
    FF_ENERGY_UNRELATED,
    FF_DAYS_TURNED,
    FF_DAYS_LEFT_OUT,
    FF_POWER_LEFT_OUT,
    FF_SPIKES_LEFT_OUT,
    FF_HISTORY_MENDED,
    FF_HISTORY_NOT_MENDED,
    FF_UNLIKE_REGISTER,
    FF_FINDINGS
} ff_finding_kind;

/* How many units had a finding, with the first of them and its figure: a factor, a count, or
 * the MWh that its stored energy now reaches. */
typedef struct {
    int64_t units;
    char first[128];
    double figure;
} ff_finding;

/* `findings` has one for each kind. */
void ff_add_finding(ff_finding *findings, ff_finding_kind kind, const char *unit, double figure);
void ff_warn_of_findings(const ff_finding *findings, const ff_hooks *hooks);

#endif
