#include "host/import/tables/row_labels.h"

#include <string.h>

#define PRICE_WORDS "price,precio,prezz,preis,prix,prijs,pris,lmp,lbmp,tariff"

bool ff_count_label(ff_label_census *census, const ff_table_line *line, ff_cell measure,
                    uint64_t values) {
    ff_names *names = &census->labels.names;
    const ff_cell label = ff_line_text(line, census->labels.at);
    const size_t known = names->count;
    census->too_many |= known == FF_MOST_LABELS;
    if (census->too_many)
        return true;
    const int64_t at = ff_names_intern(names, label.text, label.length);
    if (at < 0)
        return false;
    if ((size_t)at == known)
        ff_find_measures(label, &census->measures[at]);
    ff_find_measures(measure, &census->measures[at]);
    census->values[at] += values;
    return true;
}

/* The role that a label suggests, though it is none of the usual headers; or -1. */
static int role_by_wording(ff_cell label) {
    ff_measures measures = {0};
    if (ff_find_measures(label, &measures))
        return -1;
    return *measures.price.first || ff_mentions(label, PRICE_WORDS)        ? FF_PRICE_COLUMN
           : *measures.amount.first && !strchr(measures.amount.first, '%') ? FF_POWER_COLUMN
                                                                           : -1;
}

int ff_count_series_labels(const ff_label_census *census, const ff_table_format *format) {
    int count = 0;
    for (size_t i = 0; i < census->labels.names.count && !census->too_many; i++) {
        const ff_cell label = ff_as_cell(ff_name(&census->labels.names, i));
        ff_header columns;
        ff_read_made_header(
            format, &(ff_table_line){(ff_cell[]){ff_as_cell("date"), label}, NULL, 2, 0}, &columns);
        if (columns.failed)
            return -1;
        bool series = role_by_wording(label) >= 0;
        for (int s = 0; s < FF_BUILT_IN_SERIES + format->inputs->count; s++)
            series |= ff_column_of_series(&columns, s) == 1;
        count += series && !ff_find_measures(label, &(ff_measures){0});
    }
    return count;
}

int ff_role_in_title(const ff_table_format *format, ff_cell title, const ff_label_census *census) {
    ff_measures measures = *census->measures;
    if (!*measures.price.first && !*measures.amount.first)
        ff_find_measures(title, &measures);
    const bool charge = ff_mentions(
                   title, "charge,charging,imports,import (,import k,import m,consumption"),
               discharge = ff_mentions(title, "discharg,exports,export (,export k,export m");
    if (format->kind == FF_PRICES ||
        (!*measures.amount.first &&
         (*measures.price.first || format->for_model || ff_mentions(title, PRICE_WORDS))))
        return FF_PRICE_COLUMN;
    if (ff_mentions(title, "state of charge,state of energy,stored energy,soc (,soc in"))
        return FF_ENERGY_COLUMN;
    return charge == discharge ? FF_POWER_COLUMN : charge ? FF_CHARGE_COLUMN : FF_DISCHARGE_COLUMN;
}

static void set_measure(ff_header *columns, int role, const char *phrase) {
    ff_column_set_unit(&columns->of[role], role - FF_FIRST_VALUE,
                       ff_measure_of_phrase(ff_as_cell(phrase)));
}

/* Several labels may suggest the role if their values are the same, as the prices of two zones of
 * one market often are. */
static ff_status give_by_wording(ff_table_format *format, const ff_label_census *census, int first,
                                 int role, ff_error *error) {
    const ff_names *names = &census->labels.names;
    int found = -1;
    for (int i = 0; i < (int)names->count; i++) {
        if (ff_header_uses(&format->columns, first + i) ||
            role_by_wording(ff_as_cell(ff_name(names, (size_t)i))) != role)
            continue;
        if (found >= 0 && census->values[i] != census->values[found])
            return FF_REFUSE(error,
                             "%s: both '%.100s' and '%.100s' could be the %s; choose with "
                             "--%s-column",
                             format->path, ff_name(&format->header, (size_t)(first + found)),
                             ff_name(&format->header, (size_t)(first + i)), ff_role_name(role),
                             ff_role_name(role));
        found = found < 0 ? i : found;
    }
    if (found >= 0) {
        format->columns.of[role].at = first + found;
        set_measure(&format->columns, role, "");
    }
    return FF_OK;
}

/* A label's own unit of measure comes before --power-unit, and that before the title's. */
static ff_status give_measure(ff_table_format *format, int role, const ff_measures *own,
                              const ff_measures *titled, ff_error *error) {
    const bool price = ff_quantity_of(role - FF_FIRST_VALUE) == FF_PRICE_PER_MWH;
    const ff_phrases *measure = price ? &own->price : &own->amount;
    const bool in_title = !*measure->first;
    if (in_title)
        measure = price ? &titled->price : &titled->amount;
    const ff_config *config = format->config;
    const bool optioned =
        config->import.power_unit && !ff_is_remembered(config, &config->import.power_unit);
    if ((in_title && !price && optioned) ||
        (strchr(measure->first, '%') && !*measure->other && role != FF_ENERGY_COLUMN))
        return FF_OK;
    if (*measure->other)
        return FF_REFUSE(error, "%s: the %s is given both in %s and in %s; %s", format->path,
                         ff_role_name(role), measure->first, measure->other,
                         !in_title ? "choose rows with --where"
                         : price   ? "leave one of them in the title"
                                   : "choose with --power-unit");
    if (*measure->first)
        set_measure(&format->columns, role, measure->first);
    return FF_OK;
}

ff_status ff_settle_labels(ff_table_format *format, ff_label_census *census, int first,
                           ff_cell title, ff_error *error) {
    const ff_header *c = &format->columns;
    if (!ff_has_role(c, FF_PRICE_COLUMN))
        FF_TRY(give_by_wording(format, census, first, FF_PRICE_COLUMN, error));
    if (format->kind == FF_METERS && !ff_has_role(c, FF_POWER_COLUMN) &&
        !ff_has_role(c, FF_CHARGE_COLUMN) && !ff_has_role(c, FF_DISCHARGE_COLUMN) &&
        !format->for_model)
        FF_TRY(give_by_wording(format, census, first, FF_POWER_COLUMN, error));
    ff_measures titled = {0};
    ff_find_measures(title, &titled);
    for (int role = FF_FIRST_VALUE; role < FF_ROLES; role++)
        if (c->of[role].at >= first && ff_quantity_of(role - FF_FIRST_VALUE) != FF_PLAIN_NUMBER)
            FF_TRY(give_measure(format, role, &census->measures[c->of[role].at - first], &titled,
                                error));
    for (int i = 0; i < (int)census->labels.names.count; i++)
        census->labels.unread[i] = !ff_header_uses(c, first + i);
    return FF_OK;
}

int ff_label_of_row(const ff_row_labels *labels, const ff_table_line *line) {
    const ff_cell label = ff_line_text(line, labels->at);
    const int64_t at = ff_names_find(&labels->names, label.text, label.length);
    return at >= 0 && !labels->unread[at] ? (int)at : -1;
}
