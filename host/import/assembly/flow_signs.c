#include "host/import/assembly/flow_signs.h"

#include <math.h>
#include <stdlib.h>

/* A flow below this share of the unit's largest could be noise, and shows no sign. */
#define NOISE_SHARE 0.1

bool ff_flow_signs_init(ff_flow_signs *signs, int tables) {
    signs->by_table = calloc((size_t)tables + 1, sizeof *signs->by_table);
    signs->tables = calloc((size_t)tables + 1, sizeof *signs->tables);
    return signs->by_table && signs->tables;
}

void ff_flow_signs_free(ff_flow_signs *signs) {
    free(signs->by_table);
    free(signs->tables);
    free(signs->turned);
}

void ff_flow_signs_survey(ff_flow_signs *signs, const ff_row *row) {
    if (row->head.kept)
        return;
    ff_table_flows *flows = &signs->by_table[row->head.table];
    if (!flows->seen)
        signs->tables[signs->table_count++] = row->head.table;
    flows->seen = true;
    for (int c = 0; c < 2; c++) {
        const double value = row->value[FF_SERIES_CHARGE + c];
        flows->sum[c] += isnan(value) ? 0.0 : value;
        flows->least[c] = value < flows->least[c] ? value : flows->least[c];
        flows->most[c] = value > flows->most[c] ? value : flows->most[c];
    }
}

/* -1 or 1, or 0 if no flow is above `noise`. */
static double sign_of(const ff_table_flows *flows, int c, double noise) {
    return flows->sum[c] < 0.0 ? -(flows->least[c] < -noise) : flows->most[c] > noise;
}

/* Sets the unit's usual sign, if it is not known yet, and lists the tables that show the other. */
static bool judge_channel(ff_flow_signs *signs, ff_stream_facts *facts, int c, double noise) {
    double *usual = &facts->conventions.flow_sign[c];
    double votes = 0.0, most = 0.0, least = 0.0;
    for (uint32_t i = 0; i < signs->table_count; i++) {
        const ff_table_flows *flows = &signs->by_table[signs->tables[i]];
        votes += sign_of(flows, c, noise);
        least = fmin(least, flows->least[c]);
        most = fmax(most, flows->most[c]);
    }
    if (*usual == 0.0)
        *usual = votes < 0.0 || (votes == 0.0 && least < 0.0 && most == 0.0) ? -1.0 : votes > 0.0;
    bool negative = false;
    for (uint32_t i = 0; i < signs->table_count; i++) {
        const double sign = sign_of(&signs->by_table[signs->tables[i]], c, noise);
        negative |= (sign == 0.0 ? *usual : sign) < 0.0;
        if (sign == 0.0 || (sign < 0.0) == (*usual < 0.0))
            continue;
        if (!ff_grow(&signs->turned, &signs->capacity, signs->count + 1, sizeof *signs->turned))
            return false;
        signs->turned[signs->count++] = (ff_turned_table){signs->tables[i], (uint32_t)c};
        facts->turned_tables.count++;
    }
    signs->turned_units[c] += negative;
    return true;
}

bool ff_flow_signs_judge(ff_flow_signs *signs, ff_stream_facts *facts) {
    double peak = facts->old_peak;
    for (uint32_t i = 0; i < signs->table_count; i++)
        for (int c = 0; c < 2; c++) {
            const ff_table_flows *flows = &signs->by_table[signs->tables[i]];
            peak = fmax(peak, fmax(flows->most[c], -flows->least[c]));
        }
    facts->turned_tables = (ff_list_part){(uint32_t)signs->count, 0};
    const bool room = judge_channel(signs, facts, 0, NOISE_SHARE * peak) &&
                      judge_channel(signs, facts, 1, NOISE_SHARE * peak);
    while (signs->table_count > 0)
        signs->by_table[signs->tables[--signs->table_count]] = (ff_table_flows){0};
    return room;
}

void ff_flow_signs_turn(const ff_flow_signs *signs, const ff_stream_facts *facts, ff_row *row) {
    bool negative[] = {facts->conventions.flow_sign[0] < 0.0,
                       facts->conventions.flow_sign[1] < 0.0};
    for (uint32_t i = 0; i < facts->turned_tables.count; i++) {
        const ff_turned_table *turned = &signs->turned[facts->turned_tables.first + i];
        negative[turned->channel] ^= turned->table == row->head.table;
    }
    for (int c = 0; c < 2; c++)
        if (negative[c])
            row->value[FF_SERIES_CHARGE + c] = 0.0 - row->value[FF_SERIES_CHARGE + c];
}
