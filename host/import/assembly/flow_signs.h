/* Charge and discharge are sizes, but some tables write one of them as negative. Noise may also
 * make a reading negative, so the sign is judged for each unit in each table. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_FLOW_SIGNS_H
#define FF_HOST_IMPORT_ASSEMBLY_FLOW_SIGNS_H

#include "host/import/assembly/stream_facts.h"
#include "host/import/tables/rows.h"

typedef struct {
    bool seen;
    double sum[2], least[2], most[2];
} ff_table_flows;

typedef struct {
    uint32_t table, channel;
} ff_turned_table;

/* Start as {0}. */
typedef struct {
    /* Of the stream that is being surveyed. */
    ff_table_flows *by_table;
    uint32_t *tables, table_count;

    ff_turned_table *turned; /* of all streams: the tables whose sign is not their unit's usual */
    size_t count, capacity;
    int64_t turned_units[2]; /* that have a negative channel in some table */
} ff_flow_signs;

/* These two return false if memory is short. */
bool ff_flow_signs_init(ff_flow_signs *signs, int tables);
bool ff_flow_signs_judge(ff_flow_signs *signs, ff_stream_facts *facts);

void ff_flow_signs_survey(ff_flow_signs *signs, const ff_row *row);

/* Makes the charge and discharge of a table's row positive. */
void ff_flow_signs_turn(const ff_flow_signs *signs, const ff_stream_facts *facts, ff_row *row);
void ff_flow_signs_free(ff_flow_signs *signs);

#endif
