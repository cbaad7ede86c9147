#include "host/import/tables/column.h"

void ff_column_add_clock(ff_header_column *column, const ff_heading *heading) {
    if (!column->zone)
        column->named_zone = heading->zone;
    column->zone = *column->named_zone.name != '\0';
    if (column->ending || column->beginning)
        return;
    column->ending = heading->ending;
    column->beginning = heading->beginning;
}

bool ff_unit_suits(ff_measure unit, int series) {
    switch (ff_quantity_of(series)) {
    case FF_PRICE_PER_MWH:
        return unit.money || (unit.hours && unit.size > 0.0);
    case FF_POWER_IN_MW:
        return unit.size > 0.0 && !unit.money;
    case FF_ENERGY_IN_MWH:
        return !unit.money && (unit.size > 0.0 || (unit.percent && series == FF_SERIES_ENERGY));
    default:
        return unit.percent && series == FF_SERIES_AVAILABLE;
    }
}

bool ff_column_has_unit(const ff_header_column *column, int series) {
    return ff_quantity_of(series) == FF_PRICE_PER_MWH
               ? column->unit.size > 0.0
               : column->unit.size > 0.0 || column->unit.percent;
}

void ff_column_set_unit(ff_header_column *column, int series, ff_measure unit) {
    switch (ff_quantity_of(series)) {
    case FF_PRICE_PER_MWH:
        unit.size = unit.size > 0.0 && !unit.letter ? unit.size : column->unit.size;
        unit.cents |= column->unit.cents && !unit.money;
        column->scale = (unit.cents ? 0.01 : 1.0) / (unit.size > 0.0 ? unit.size : 1.0);
        break;
    case FF_POWER_IN_MW:
        column->scale = unit.size;
        column->metered = unit.hours;
        break;
    case FF_ENERGY_IN_MWH:
        column->percent = unit.percent && series == FF_SERIES_ENERGY;
        column->scale = column->percent ? 1.0 : unit.size;
        break;
    case FF_PLAIN_NUMBER:
        column->scale = series == FF_SERIES_AVAILABLE && unit.percent ? 0.01 : 1.0;
    }
    column->unit = unit;
}

bool ff_column_add_unit(ff_header_column *column, int series, ff_measure unit) {
    if (ff_column_has_unit(column, series) || !ff_unit_suits(unit, series))
        return false;
    unit.cents |= column->unit.cents;
    ff_column_set_unit(column, series, unit);
    return true;
}

ff_measure ff_fallback_unit(const ff_config *config, bool of_market) {
    return of_market && ff_is_remembered(config, &config->import.power_unit)
               ? (ff_measure){0}
               : ff_measure_of_option(config);
}
