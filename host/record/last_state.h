/* What a forecast from prices alone needs to know of a unit's past. */
#ifndef FF_HOST_RECORD_LAST_STATE_H
#define FF_HOST_RECORD_LAST_STATE_H

#include "host/domain/result.h"
#include "host/domain/timeline.h"

/* Gives a result its price zone, and its usual and last known stored energy. Returns false if
 * memory is short. */
bool ff_remember_state(ff_timeline record, int unit, const ff_layout *layout, ff_result *result);

#endif
