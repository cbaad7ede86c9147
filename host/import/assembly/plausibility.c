#include "host/import/assembly/plausibility.h"

/* A unit of measure that is mistaken is wrong by this factor, or by its square. */
#define PREFIX 1000.0

/* Stored energy that is off by less than this factor, for no cause that can be named, may come from
 * reserves that the power leaves out. Beyond it, something was misread. */
#define MOST_UNEXPLAINED 1.8

/* Part of a record is of another kind than the rest if its gain differs by this factor. */
#define ANOTHER_KIND 3.0

/* New power that is this many times all the old is in another unit of measure. */
#define LEAP_OF_POWER 300.0

/* Gauges read a little beyond full, and a little below empty. */
#define FULL_PERCENT 102.0

typedef struct {
    double power, energy; /* factors; 0 until they are known, and NaN to leave the energy out */
    int finding;          /* on the energy's unit, or -1 */
    double highest;       /* stored energy, before the mend */
} mend;

static void find(ff_plausibility *check, ff_finding_kind kind, const ff_record *record,
                 double figure) {
    ff_finding *finding = &check->findings[kind];
    if (finding->units++ > 0)
        return;
    ff_format(finding->first, sizeof finding->first, "%s", record->name);
    finding->figure = figure;
}

static bool has_energy(const ff_record *record) {
    return record->series->has[FF_SERIES_ENERGY] && ff_series_set_channels(record->series) > 0;
}

static double scaled(double value, double factor) {
    return factor == 1.0 / PREFIX ? value / PREFIX : value * factor;
}

static void mend_day(const ff_record *record, const ff_day *day, double power, double energy) {
    const int channels = ff_series_set_channels(record->series);
    double *first = ff_day_values(record, day, ff_channel_series(channels, 0)),
           *second = ff_day_values(record, day, ff_channel_series(channels, 1));
    for (int t = 0; power != 1.0 && t < day->steps; t++) {
        const double a = scaled(first[t], fabs(power)), b = scaled(second[t], fabs(power));
        second[t] = power > 0.0 ? b : a;
        first[t] = power > 0.0 ? a : channels == 2 ? b : 0.0 - a;
    }
    for (int t = 0; energy != 1.0 && has_energy(record) && t <= day->steps; t++) {
        double *stored = ff_day_values(record, day, FF_SERIES_ENERGY) + t;
        *stored = scaled(*stored, energy);
    }
}

static void apply(const ff_record *record, mend m) {
    for (size_t day = 0; day < record->count; day++)
        mend_day(record, &record->days[day], m.power != 0.0 ? m.power : 1.0,
                 m.energy != 0.0 ? m.energy : 1.0);
}

static bool could_be_percent(const ff_balance *b) {
    return b->highest <= FULL_PERCENT && b->lowest >= 100.0 - FULL_PERCENT;
}

/* The simplest cause of a gain. Both factors are 0 if there is none. */
static mend explain(const ff_balance *b, const ff_stream_facts *facts) {
    const double sign = copysign(1.0, b->gain), gain = fabs(b->gain),
                 prefix = pow(PREFIX, round(log(gain) / log(PREFIX)));
    const double top = b->highest;
    const bool share = 100.0 * b->highest <= FULL_PERCENT;
    if (facts->energy_in_percent)
        return (mend){sign, 1.0 / gain, FF_ENERGY_FROM_PERCENT, top};
    if (ff_balance_fits(b, prefix)) {
        if (prefix == 1.0)
            return (mend){sign, 1.0, -1, 0.0};
        if (facts->energy_assumed && (prefix > 1.0 || !facts->flows_assumed))
            return (mend){sign, 1.0 / prefix, FF_ENERGY_RESCALED, top};
        if (facts->flows_assumed && !(facts->energy_assumed && share))
            return (mend){sign * prefix, 1.0, -1, 0.0};
    }
    if (facts->energy_assumed && could_be_percent(b))
        return (mend){sign, 1.0 / gain, FF_ENERGY_FROM_PERCENT, top};
    if (fabs(log(gain)) < log(MOST_UNEXPLAINED))
        return (mend){sign, 1.0, -1, 0.0};
    return (mend){.finding = -1};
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
                         : "correct the units in their headers, check --energy-column");
}

static void report(ff_plausibility *check, const ff_record *record, mend m) {
    if (m.power < 0.0)
        find(check, FF_SIGN_TURNED, record, 0.0);
    if (m.power != 0.0 && fabs(m.power) != 1.0)
        find(check, FF_POWER_RESCALED, record, fabs(m.power));
    if (m.finding >= 0)
        find(check, (ff_finding_kind)m.finding, record, m.energy * m.highest);
}

/* What the fleet remembers of the unit, as far as the tables leave it open. */
static mend remembered(const ff_stream_facts *facts) {
    const ff_conventions *c = &facts->conventions;
    return (mend){facts->flows_assumed || c->power_factor == 0.0 ? c->power_factor
                                                                 : copysign(1.0, c->power_factor),
                  facts->energy_assumed ? c->energy_factor : 1.0, -1, 0.0};
}

static void remember(ff_stream_facts *facts, mend m) {
    ff_conventions *c = &facts->conventions;
    c->power_factor = c->power_factor != 0.0 ? c->power_factor : m.power;
    if (c->energy_factor == 0.0 && facts->energy_assumed && !isnan(m.energy))
        c->energy_factor = m.energy;
}

static bool is_same_kind(double gain) { return gain > 1.0 / ANOTHER_KIND && gain < ANOTHER_KIND; }

/* Stored energy that does not follow power stays, unless it moves too far to be in MWh. */
static mend doubt(ff_plausibility *check, const ff_record *record, const ff_balance *b, mend m) {
    const bool too_far = m.energy == 0.0 && b->gain > ANOTHER_KIND;
    if (m.power == 0.0)
        find(check, too_far ? FF_ENERGY_LEFT_OUT : FF_ENERGY_UNRELATED, record, b->gain);
    m.energy = too_far ? NAN : m.energy;
    return m;
}

/* Files from two sources may make one record, so a day may be unlike the rest of it. */
static bool check_days(ff_plausibility *check, const ff_record *record) {
    int64_t turned = 0, left_out = 0;
    for (size_t day = 0; day < record->count && record->count > 1; day++) {
        ff_balance b;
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

/* Old values that were never judged get the mend that they show. If they show none, their stored
 * energy is taken to be like the new. */
static bool mend_unjudged(ff_plausibility *check, const ff_stream_facts *facts,
                          const ff_record *old, mend m) {
    ff_balance b;
    if (facts->energy_in_percent || (m.power == 1.0 && m.energy == 1.0))
        return true;
    if (!ff_measure_balance(old, 0, old->count, &check->room, &b))
        return false;
    if (b.evidence == FF_RELATED)
        apply(old, explain(&b, facts));
    else if (b.evidence == FF_TOO_LITTLE)
        apply(old, (mend){.energy = m.energy});
    return true;
}

ff_status ff_check_sent(ff_plausibility *check, ff_stream_facts *facts, double capacity,
                        const ff_record *sent, const ff_record *old, ff_error *error) {
    if (sent->count == 0 || ff_series_set_channels(sent->series) == 0)
        return FF_OK;
    const bool checking = !check->config->import.as_given;
    mend m = checking || facts->energy_in_percent ? remembered(facts) : (mend){1.0, 1.0, -1, 0.0};
    ff_balance b = {.evidence = FF_TOO_LITTLE};
    if (has_energy(sent) && (checking || facts->energy_in_percent) &&
        !ff_measure_balance(sent, 0, sent->count, &check->room, &b))
        return FF_NO_MEMORY(error);
    /* Many days of another kind hide the relation that the rest have. */
    if (b.evidence == FF_UNRELATED && checking && m.power == 0.0 && !facts->energy_in_percent &&
        !(check_days(check, sent) && ff_measure_balance(sent, 0, sent->count, &check->room, &b)))
        return FF_NO_MEMORY(error);
    if (b.evidence == FF_RELATED && !is_same_kind(b.gain * m.energy / m.power)) {
        m = explain(&b, facts);
        if (m.power == 0.0)
            return refuse_gain(sent, facts, b.gain, error);
        report(check, sent, m);
        if (facts->conventions.power_factor == 0.0 && !mend_unjudged(check, facts, old, m))
            return FF_NO_MEMORY(error);
    } else if (facts->energy_in_percent && m.energy == 0.0) {
        m.energy = capacity / 100.0;
        find(check, isnan(capacity) ? FF_PERCENT_LEFT_OUT : FF_ENERGY_FROM_PERCENT, sent,
             m.energy * b.highest);
    } else if (b.evidence == FF_UNRELATED) {
        m = doubt(check, sent, &b, m);
    } else if (checking) {
        report(check, sent, m);
    }
    apply(sent, m);
    if (!checking)
        return FF_OK;
    remember(facts, m);
    FF_TRY(check_leap(check, facts, sent, error));
    return has_energy(sent) && m.power != 0.0 ? check_parts(check, facts, sent, error) : FF_OK;
}

ff_status ff_check_joined(ff_plausibility *check, ff_stream_facts *facts, const ff_record *record,
                          ff_error *error) {
    ff_balance b;
    if (check->config->import.as_given || facts->conventions.power_factor != 0.0 ||
        facts->conventions.interval == 0.0 || facts->energy_in_percent || !has_energy(record))
        return FF_OK;
    if (!ff_measure_balance(record, 0, record->count, &check->room, &b))
        return FF_NO_MEMORY(error);
    const mend m = b.evidence == FF_RELATED ? explain(&b, facts) : (mend){0};
    if (m.power == 0.0)
        return FF_OK;
    report(check, record, m);
    apply(record, m);
    remember(facts, m);
    return FF_OK;
}

void ff_warn_of_findings(const ff_finding *findings, const ff_hooks *hooks) {
    /* The unit's name goes between the first two, and the figure before any third. */
    static const char *const words[FF_FINDINGS][3] = {
        [FF_SIGN_TURNED] =
            {"the stored energy",
             "rises as it discharges, so the sign of its power was turned, as by --sign charge"},
        [FF_POWER_RESCALED] =
            {"the power", "is in another unit than its stored energy shows, and was multiplied by",
             ""},
        [FF_ENERGY_RESCALED] =
            {"the stored energy",
             "is in another unit than its power shows, and was converted; it reaches", " MWh"},
        [FF_ENERGY_FROM_PERCENT] = {"the stored energy",
                                    "is a percentage or a share, and was converted; it reaches",
                                    " MWh"},
        [FF_PERCENT_LEFT_OUT] = {"the stored energy",
                                 "is a percentage, and was left out, since its power does not show "
                                 "of how much; give energy_mwh in --units"},
        [FF_ENERGY_LEFT_OUT] = {"the stored energy",
                                "was left out, since it does not follow its power and moves",
                                " times as far"},
        [FF_ENERGY_UNRELATED] = {"the stored energy",
                                 "does not follow its power, and was kept unchecked; check their "
                                 "columns, units and times"},
        [FF_DAYS_TURNED] = {"the sign of the power",
                            "was turned where its stored energy rises as it discharges, in",
                            " of its windows"},
        [FF_DAYS_LEFT_OUT] = {"the stored energy",
                              "was left out where it has another scale than usual, in",
                              " of its windows"},
        [FF_POWER_LEFT_OUT] = {"the power",
                               "was left out where it leaps and its stored energy does not, in",
                               " of its steps"},
        [FF_SPIKES_LEFT_OUT] = {"the stored energy",
                                "was left out where it leaps further than power could move it, in",
                                " of its readings"}};
    for (int kind = 0; kind < FF_FINDINGS; kind++) {
        const ff_finding *finding = &findings[kind];
        const char *after = words[kind][2];
        if (finding->units > 0)
            ff_note(hooks, "warning: %s of '%s' %s%s%s%s%s%s", words[kind][0], finding->first,
                    words[kind][1], after ? " " : "", after ? FF_FIGURE(finding->figure, 3) : "",
                    after ? after : "", finding->units > 1 ? "; " : "",
                    finding->units > 1
                        ? FF_COUNTED(finding->units - 1, "other unit[s] [is|are] like it")
                        : "");
    }
}
