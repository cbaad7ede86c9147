#include "host/import/assembly/plausibility.h"

#include "host/import/assembly/spikes.h"
#include "host/import/tables/column.h"

/* A unit of measure that is mistaken is wrong by this factor, or by its square. */
#define PREFIX 1000.0

/* Stored energy that is off by less than this factor, for no cause that can be named, may come from
 * reserves that the power leaves out. Beyond it, something was misread. */
#define MOST_UNEXPLAINED 1.8

/* Part of a record is of another kind than the rest if its gain differs by this factor. */
#define ANOTHER_KIND 3.0

/* New power that is this many times all the old is in another unit of measure. */
#define LEAP_OF_POWER 300.0

/* Meters may show this many times a unit's rating, with its auxiliaries and its tolerance. */
#define OVERLOAD 1.15

/* Gauges read a little beyond full, and a little below empty. */
#define GAUGE_ERROR 0.02

/* A battery that cycles is sometimes this full. If its stored energy moves nearly as MWh would, it
 * must be fuller to be taken for a percentage. */
#define LEAST_TOP 0.2
#define HIGH_TOP 0.7

typedef struct {
    double power, energy; /* factors; 0 until they are known, and NaN to leave the energy out */
    int finding;          /* on the energy's unit, or -1 */
    double highest;       /* stored energy, before the mend */
} mend;

static void find(ff_plausibility *check, ff_finding_kind kind, const ff_record *record,
                 double figure) {
    ff_add_finding(check->findings, kind, record->name, figure);
}

static bool has_energy(const ff_record *record) {
    return record->series->has[FF_SERIES_ENERGY] && ff_series_set_channels(record->series) > 0;
}

static void mend_day(const ff_record *record, const ff_day *day, double power, double energy) {
    const int channels = ff_series_set_channels(record->series);
    double *first = ff_day_values(record, day, ff_channel_series(channels, 0)),
           *second = ff_day_values(record, day, ff_channel_series(channels, 1));
    for (int t = 0; power != 1.0 && t < day->steps; t++) {
        const double a = ff_rescaled(first[t], fabs(power)),
                     b = ff_rescaled(second[t], fabs(power));
        second[t] = power > 0.0 ? b : a;
        first[t] = power > 0.0 ? a : channels == 2 ? b : 0.0 - a;
    }
    for (int t = 0; energy != 1.0 && has_energy(record) && t <= day->steps; t++) {
        double *stored = ff_day_values(record, day, FF_SERIES_ENERGY) + t;
        *stored = ff_rescaled(*stored, energy);
    }
}

static void apply(const ff_record *record, mend m) {
    for (size_t day = 0; day < record->count; day++)
        mend_day(record, &record->days[day], m.power != 0.0 ? m.power : 1.0,
                 m.energy != 0.0 ? m.energy : 1.0);
}

/* What a full battery reads, if its stored energy could be a percentage or a share; else 0. An
 * option's unit of measure has been applied to it. */
static double full_reading(const ff_plausibility *check, const ff_balance *b, double least_top) {
    const double size = ff_fallback_unit(check->config, false).size,
                 percent = 100.0 * (size > 0.0 ? size : 1.0),
                 full =
                     b->highest > (1.0 + GAUGE_ERROR) * percent / 100.0 ? percent : percent / 100.0;
    return b->highest <= (1.0 + GAUGE_ERROR) * full && b->highest >= least_top * full &&
                   b->lowest >= -GAUGE_ERROR * full
               ? full
               : 0.0;
}

static bool is_near(double gain) { return fabs(log(gain)) < log(MOST_UNEXPLAINED); }

/* The simplest cause of a gain. Both factors are 0 if there is none. A capacity that is known, and
 * near to the one that the power shows, converts a percentage. */
static mend explain(const ff_plausibility *check, const ff_balance *b,
                    const ff_stream_facts *facts) {
    const double sign = copysign(1.0, b->gain), gain = fabs(b->gain),
                 prefix = pow(PREFIX, round(log(gain) / log(PREFIX))),
                 full = facts->energy_in_percent ? 100.0
                        : facts->energy_assumed
                            ? full_reading(check, b, is_near(gain) ? HIGH_TOP : LEAST_TOP)
                            : 0.0;
    if (!facts->energy_in_percent && ff_balance_fits(b, prefix)) {
        if (prefix == 1.0)
            return (mend){sign, 1.0, -1, 0.0};
        if (facts->energy_assumed && (prefix > 1.0 || !facts->flows_assumed))
            return (mend){sign, 1.0 / prefix, FF_ENERGY_RESCALED, b->highest};
        if (facts->flows_assumed && !facts->flows_stated && full != 1.0)
            return (mend){sign * prefix, 1.0, -1, 0.0};
    }
    if (full > 0.0)
        return (mend){sign,
                      is_near(gain * check->capacity / full) ? check->capacity / full : 1.0 / gain,
                      FF_ENERGY_FROM_PERCENT, b->highest};
    return is_near(gain) ? (mend){sign, 1.0, -1, 0.0} : (mend){.finding = -1};
}

static ff_status refuse_gain(const ff_record *record, const ff_stream_facts *facts, double gain,
                             ff_error *error) {
    return FF_REFUSE(error,
                     "the stored energy of '%.200s' changes by %.3g MWh for each MWh of its power; "
                     "%s, or add --as-given to keep both as they are",
                     record->name, gain,
                     facts->flows_assumed
                         ? "give the unit of its power with --power-unit, such as kW, or MWh if it "
                           "is each interval's energy"
                         : "one of their headers may name the wrong unit, so correct that");
}

static void report(ff_plausibility *check, const ff_record *record, mend m) {
    if (m.power < 0.0)
        find(check, FF_SIGN_TURNED, record, 0.0);
    if (m.power != 0.0 && fabs(m.power) != 1.0)
        find(check, FF_POWER_RESCALED, record, fabs(m.power));
    if (m.finding >= 0)
        find(check, (ff_finding_kind)m.finding, record, m.energy * m.highest);
}

static double form_of(const ff_plausibility *check, const ff_stream_facts *facts) {
    return facts->two_flows ? 1.0 : 2.0 + check->config->import.charge_positive;
}

/* What the fleet remembers of the unit, as far as the tables leave it open. Its rows have had the
 * factor for their power already. */
static mend remembered(const ff_plausibility *check, const ff_stream_facts *facts) {
    const ff_conventions *c = &facts->conventions;
    return (mend){c->power_form == form_of(check, facts) ? c->power_sign : fabs(c->power_sign),
                  facts->energy_assumed ? c->energy_factor : 1.0, -1, 0.0};
}

static void remember(const ff_plausibility *check, ff_stream_facts *facts, mend m) {
    ff_conventions *c = &facts->conventions;
    if (c->power_sign == 0.0 && m.power != 0.0) {
        c->power_sign = copysign(1.0, m.power);
        c->power_form = form_of(check, facts);
        c->power_factor = fabs(m.power) == 1.0 ? 0.0 : fabs(m.power);
    }
    if (c->energy_factor == 0.0 && facts->energy_assumed && !isnan(m.energy))
        c->energy_factor = m.energy;
}

static bool is_same_kind(double gain) { return gain > 1.0 / ANOTHER_KIND && gain < ANOTHER_KIND; }

/* Stored energy that does not follow power stays, unless it moves too far to be in MWh. */
static mend doubt(ff_plausibility *check, const ff_record *record, const ff_balance *b, mend m) {
    const bool too_far = m.energy == 0.0 && fabs(b->gain) > ANOTHER_KIND;
    if (m.power == 0.0)
        find(check, too_far ? FF_ENERGY_LEFT_OUT : FF_ENERGY_UNRELATED, record, fabs(b->gain));
    m.energy = too_far ? NAN : m.energy;
    return m;
}

/* Files from two sources may make one record, so a day may be unlike the rest of it. */
static bool check_days(ff_plausibility *check, const ff_record *record) {
    int64_t turned = 0, left_out = 0;
    for (size_t day = 0; day < record->count && record->count > 1; day++) {
        ff_balance b;
        if (is_same_kind(ff_rough_gain(record, &record->days[day])))
            continue;
        if (!ff_measure_balance(record, day, 1, &check->room, &b))
            return false;
        if (b.evidence != FF_RELATED || is_same_kind(b.gain))
            continue;
        mend_day(record, &record->days[day], copysign(1.0, b.gain),
                 is_same_kind(fabs(b.gain)) ? 1.0 : NAN);
        turned += b.gain < 0.0;
        left_out += !is_same_kind(fabs(b.gain));
    }
    if (turned)
        find(check, FF_DAYS_TURNED, record, (double)turned);
    if (left_out)
        find(check, FF_DAYS_LEFT_OUT, record, (double)left_out);
    return true;
}

static ff_status check_parts(ff_plausibility *check, const ff_stream_facts *facts,
                             const ff_record *record, ff_error *error) {
    int64_t spikes = 0, false_power = 0;
    if (!check_days(check, record) ||
        !ff_remove_false_power(record, facts->old_peak, &check->room, &false_power) ||
        !ff_remove_spikes(record, facts->old_peak, &check->room, &spikes))
        return FF_NO_MEMORY(error);
    if (false_power)
        find(check, FF_POWER_LEFT_OUT, record, (double)false_power);
    if (spikes)
        find(check, FF_SPIKES_LEFT_OUT, record, (double)spikes);
    return FF_OK;
}

static ff_status check_leap(const ff_plausibility *check, const ff_stream_facts *facts,
                            const ff_record *sent, ff_error *error) {
    const ff_config *config = check->config;
    if (!(facts->old_peak > 0.0) ||
        !(facts->flows_assumed || ff_is_remembered(config, &config->import.power_unit)))
        return FF_OK;
    const double peak = ff_record_peak(sent);
    return peak < LEAP_OF_POWER * facts->old_peak
               ? FF_OK
               : FF_REFUSE(
                     error,
                     "'%.200s' reaches %.4g MW, and never passed %.4g MW before; give the unit "
                     "of these readings with --power-unit, even if it is MW",
                     sent->name, peak, facts->old_peak);
}

/* Old windows that were too few to be judged get the mend of the new ones, as far as they bear it
 * out. Returns false if memory is short. */
static bool mend_old(ff_plausibility *check, const ff_stream_facts *facts, const ff_record *old,
                     mend m) {
    ff_balance b;
    if (old->count == 0 || facts->conventions.power_sign != 0.0 || facts->energy_in_percent ||
        (m.power == 1.0 && m.energy == 1.0))
        return true;
    if (!ff_measure_balance(old, 0, old->count, &check->room, &b))
        return false;
    const bool shown = b.evidence != FF_TOO_LITTLE,
               alike = shown && is_same_kind(fabs(b.gain * m.energy / m.power)),
               sound = shown && is_same_kind(b.gain),
               may = facts->conventions.as_stored == 0.0 && !isnan(b.highest);
    if (may && alike)
        apply(old, (mend){.power = copysign(m.power, b.gain), .energy = m.energy});
    else if (may && !shown && m.power == 1.0)
        apply(old, m);
    if (may && (alike || (!shown && m.power == 1.0)))
        find(check, FF_HISTORY_MENDED, old, (double)old->count);
    else if (!sound && (m.power != 1.0 || !isnan(b.highest)))
        find(check, FF_HISTORY_NOT_MENDED, old, (double)old->count);
    return true;
}

/* Finds the mend that the record needs, from what it shows and what was remembered. */
static ff_status find_mend(ff_plausibility *check, const ff_stream_facts *facts,
                           const ff_record *sent, const ff_record *old, const ff_balance *b,
                           mend *m, ff_error *error) {
    if (b->evidence == FF_RELATED && !is_same_kind(b->gain * m->energy / m->power)) {
        *m = explain(check, b, facts);
        if (m->power == 0.0)
            return refuse_gain(sent, facts, b->gain, error);
        report(check, sent, *m);
        return mend_old(check, facts, old, *m) ? FF_OK : FF_NO_MEMORY(error);
    }
    if (facts->energy_in_percent && m->energy == 0.0) {
        m->energy = check->capacity / 100.0;
        find(check, isnan(m->energy) ? FF_PERCENT_LEFT_OUT : FF_ENERGY_FROM_PERCENT, sent,
             m->energy * b->highest);
    } else if (b->evidence == FF_UNRELATED) {
        *m = doubt(check, sent, b, *m);
    }
    if (m->power < 0.0)
        find(check, FF_SIGN_TURNED, sent, 0.0);
    return FF_OK;
}

ff_status ff_check_sent(ff_plausibility *check, ff_stream_facts *facts, double capacity,
                        const ff_record *sent, const ff_record *old, ff_error *error) {
    check->capacity = capacity;
    if (sent->count == 0 || ff_series_set_channels(sent->series) == 0)
        return FF_OK;
    const bool checking = !check->config->import.as_given;
    mend m = remembered(check, facts);
    ff_balance b = {.evidence = FF_TOO_LITTLE};
    if (has_energy(sent) && (checking || facts->energy_in_percent) &&
        !ff_measure_balance(sent, 0, sent->count, &check->room, &b))
        return FF_NO_MEMORY(error);
    /* Many days of another kind hide the relation that the rest have. */
    if (b.evidence == FF_UNRELATED && checking && m.power == 0.0 && !facts->energy_in_percent &&
        !(check_days(check, sent) && ff_measure_balance(sent, 0, sent->count, &check->room, &b)))
        return FF_NO_MEMORY(error);
    FF_TRY(find_mend(check, facts, sent, old, &b, &m, error));
    apply(sent, m);
    if (facts->energy_stated && !facts->flows_assumed && m.power == 0.0)
        facts->conventions.as_stored = 1.0;
    if (!checking)
        return FF_OK;
    remember(check, facts, m);
    if (b.evidence != FF_RELATED)
        FF_TRY(check_leap(check, facts, sent, error));
    return has_energy(sent) && m.power != 0.0 ? check_parts(check, facts, sent, error) : FF_OK;
}

ff_status ff_check_joined(ff_plausibility *check, ff_stream_facts *facts, const ff_record *record,
                          ff_error *error) {
    const ff_conventions *c = &facts->conventions;
    ff_balance b;
    if (check->config->import.as_given || c->power_sign != 0.0 || c->as_stored != 0.0 ||
        facts->energy_in_percent || !has_energy(record))
        return FF_OK;
    if (!ff_measure_balance(record, 0, record->count, &check->room, &b))
        return FF_NO_MEMORY(error);
    const mend m = b.evidence == FF_RELATED ? explain(check, &b, facts) : (mend){0};
    if (m.power == 0.0)
        return FF_OK;
    report(check, record, m);
    if (m.power != 1.0 || m.energy != 1.0)
        find(check, FF_HISTORY_MENDED, record, (double)record->count);
    apply(record, m);
    remember(check, facts, m);
    return FF_OK;
}

void ff_check_rating(ff_plausibility *check, const ff_record *record, const double *known) {
    const double rating =
                     fmax(known[FF_POWER_MAX], fmax(known[FF_CHARGE_MAX], known[FF_DISCHARGE_MAX])),
                 share = ff_record_peak(record) / rating;
    const bool both_ways =
        !isnan(known[FF_POWER_MAX]) || !isnan(known[FF_CHARGE_MAX] + known[FF_DISCHARGE_MAX]);
    if ((both_ways && share > OVERLOAD) || (share > 0.0 && share < 1.0 / LEAP_OF_POWER))
        find(check, FF_UNLIKE_REGISTER, record, share);
}
