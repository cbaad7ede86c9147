/* What the format of a workbook's cell says about the number in it. */
#ifndef FF_HOST_IMPORT_CONTAINERS_NUMBER_FORMAT_H
#define FF_HOST_IMPORT_CONTAINERS_NUMBER_FORMAT_H

#include <stdint.h>

#include "host/util/text.h"

/* Zeroed, it is a plain number. */
typedef struct {
    bool is_time, is_percent;
    char unit[22]; /* of the number as it is stored: "kW", "ct/kWh", "%"; or empty */
} ff_number_format;

ff_number_format ff_built_in_format(int64_t id);
ff_number_format ff_number_format_of(const char *code);

#endif
