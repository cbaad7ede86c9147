/* Loggers write a number such as -9999 or 65535 where they have no reading. Such a number may also
 * be a true reading, so each stream's other readings decide. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_SENTINELS_H
#define FF_HOST_IMPORT_ASSEMBLY_SENTINELS_H

#include "host/import/assembly/stream_facts.h"
#include "host/import/tables/rows.h"

typedef struct {
    int series;
    double value;
    int64_t count;
    bool common; /* loggers often use it, and readings seldom land on it */
} ff_sentinel;

enum { FF_MOST_SUSPECTS = 32, FF_SENTINEL_FILTER_BITS = 12 };

typedef struct {
    uint64_t filter[1 << (FF_SENTINEL_FILTER_BITS - 6)]; /* by a hash of each suspect magnitude */

    /* Of the stream that is being surveyed. */
    int64_t rows;
    double least[FF_MOST_SERIES], most[FF_MOST_SERIES]; /* of 0 and the values beyond suspicion */
    ff_sentinel suspects[FF_MOST_SUSPECTS];
    int suspect_count;

    ff_sentinel *found; /* of all streams */
    size_t count, capacity;
} ff_sentinels;

void ff_sentinels_init(ff_sentinels *sentinels);
void ff_sentinels_free(ff_sentinels *sentinels);

/* Surveys a stream's next row, and blanks its suspect values, which should settle nothing else. */
void ff_sentinels_survey(ff_sentinels *sentinels, const ff_series_set *carried, ff_row *row);

/* Ends a stream, and sets `facts->sentinels`. Returns false if memory is short. */
bool ff_sentinels_judge(ff_sentinels *sentinels, ff_stream_facts *facts);

/* Blanks the sentinels of a row. Returns how many there were. */
int ff_sentinels_remove(const ff_sentinels *sentinels, const ff_stream_facts *facts, ff_row *row);

#endif
