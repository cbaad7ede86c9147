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
    double counters;              /* 1 if its flows are running totals, and -1 if they are not */
    double flow_sign[2];          /* -1 if its charge, or its discharge, is written as negative */
    double load_from, load_until; /* it had a load unit between these times */

    /* What its stored energy has shown. */
    double power_sign;    /* -1 if its power must be turned, when it is read as it was then: */
    double power_form;    /* a number for the columns and the --sign that gave its power */
    double power_factor;  /* for flows whose unit is not given */
    double energy_factor; /* for stored energy whose unit is not given */
    double as_stored;     /* 1 if no later finding may change its old windows */
} ff_conventions;

/* Dividing by 1000 rounds once, where multiplying by 0.001 would round twice. */
static inline double ff_rescaled(double value, double factor) {
    return factor == 1e-3 ? value / 1e3 : value * factor;
}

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
    bool flows_assumed, flows_stated, energy_assumed, energy_stated, energy_in_percent;
    bool two_flows;       /* they give charge and discharge */
    bool could_be_totals; /* they neither show nor deny that they are */
    bool perhaps_totals;
    uint32_t table; /* of the last */

    /* Of the fleet that is appended to. */
    bool in_old_fleet, remembered, has_kept_rows;
    int64_t old_zone; /* of a unit in it: the stream of its prices */
    double old_peak;  /* MW */

    ff_list_part sentinels, turned_tables;
} ff_stream_facts;

#endif
