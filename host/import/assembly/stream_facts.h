/* What an import knows of each stream, which is one unit's rows or one zone's. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_STREAM_FACTS_H
#define FF_HOST_IMPORT_ASSEMBLY_STREAM_FACTS_H

#include <stdbool.h>
#include <stdint.h>

/* What a stream's rows have shown of themselves. One night's rows are too few to show it again, so
 * a fleet remembers it. Each member is a column of a dataset, and 0 is unknown. Add at the end. */
typedef struct {
    double interval, from, until; /* its rows were so many seconds apart, between these times */
    double dropped_until;         /* the fleet may not have kept its rows before this time */
    double counters;              /* 1 if its flows are running totals */
    double flow_sign[2];          /* -1 if its charge, or its discharge, is written as negative */
    double power_factor;          /* that its flows need, to agree with its stored energy */
    double energy_factor;         /* that its stored energy needs, where no unit is given */
} ff_conventions;

/* A stream's share of a list. */
typedef struct {
    uint32_t first, count;
} ff_list_part;

/* Start as {0}. */
typedef struct {
    ff_conventions conventions;

    /* Of the rows that the tables sent. */
    int64_t first_time, last_time;
    bool sent;
    bool off_step; /* some do not stand at the edge of a step of the fleet that is appended to */
    bool ending, states_at_end;
    bool flows_assumed, energy_assumed, energy_in_percent;

    /* Of the fleet that is appended to. */
    bool in_old_fleet, has_kept_rows;
    int64_t old_zone; /* of a unit in it: the stream of its prices */
    double old_peak;  /* MW */

    ff_list_part sentinels, turned_tables;
} ff_stream_facts;

#endif
