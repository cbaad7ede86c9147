/* Units of measure, as headers, titles and cells name them. */
#ifndef FF_HOST_IMPORT_TABLES_MEASURE_H
#define FF_HOST_IMPORT_TABLES_MEASURE_H

#include "host/import/tables/words.h"

typedef struct {
    double size; /* in MW or MWh; 0 if none is named */
    bool hours;  /* it is energy, and not power */
    bool money;  /* a currency is named, or something is divided by the unit */
    bool cents;  /* the currency is a hundredth of the main one */
    bool percent;
    bool letter;  /* the unit is a W with nothing to mark it, which may belong to a name */
    bool unusual; /* it is spelt out, or its currency is a rare one */
} ff_measure;

/* Marks the words that it uses as taken. */
ff_measure ff_take_measure(ff_words *words);

/* What import.power_unit says; its size is 0 if that is automatic. */
ff_measure ff_measure_of_option(const ff_config *config);

#endif
