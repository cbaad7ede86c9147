/* From a row's ratings and parameters to known values. */
#ifndef FF_HOST_REGISTER_KNOWN_H
#define FF_HOST_REGISTER_KNOWN_H

#include "host/register/field.h"

/* Refuses values that are impossible, or that contradict each other. NaN is unknown. */
ff_status ff_known_from(const double given[FF_QUANTITIES], double known[FF_KNOWN], ff_error *error);

/* A shared parameter that is given, but differs from both of the values that override it; or -1. */
int ff_overruled_parameter(const double known[FF_KNOWN]);

#endif
