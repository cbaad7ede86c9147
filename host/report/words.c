#include "host/report/words.h"

#include "host/util/calendar.h"

const char *const ff_verdict_meanings[FF_VERDICTS] = {
    "not judged", "only noise is left",
    "it follows the price, but the model is not the whole story",
    "the price adds nothing to its daily habit"};

const char ff_descriptive_note[] =
    "Where a fit is not 'explained', only what is marked 'measured' or as a limit comes from the "
    "record itself. "
    "The other numbers describe behaviour, and are not the plant's true costs.";

const char *ff_value_unit(const ff_layout *layout, int k) {
    return layout->general ? "" : ff_parameters[k].unit;
}

char *ff_interval_words(const ff_confidence *interval, char out[FF_WORDS_BYTES]) {
    const ff_evidence evidence = interval->evidence;
    const char *name = ff_evidence_names[evidence];
    if (evidence == FF_AT_LEAST || evidence == FF_AT_MOST)
        return ff_format(out, FF_WORDS_BYTES, "%s %s", name,
                         FF_FIGURE(evidence == FF_AT_LEAST ? interval->low : interval->high, 4));
    if (evidence == FF_FIXED || evidence == FF_UNDETERMINED || evidence == FF_NOT_ASSESSED ||
        !isfinite(interval->high - interval->low))
        return ff_format(out, FF_WORDS_BYTES, "%s", name);
    const int digits = evidence == FF_DESCRIPTIVE ? 2 : evidence == FF_MEASURED ? 3 : 5;
    return ff_format(out, FF_WORDS_BYTES,
                     evidence == FF_DETERMINED ? "%s to %s%.0s" : "%s to %s (%s)",
                     FF_FIGURE(interval->low, digits), FF_FIGURE(interval->high, digits), name);
}

char *ff_outage_words(const ff_outage *outage, char out[FF_WORDS_BYTES]) {
    char state[48] = "out", start[FF_TIME_BYTES], end[FF_TIME_BYTES];
    if (outage->available >= 0.05)
        ff_format(state, sizeof state, "derated to %.0f%%", 100.0 * outage->available);
    if (!*ff_format_time(start, outage->start) || !*ff_format_time(end, outage->end))
        return ff_format(out, FF_WORDS_BYTES, "%s in windows %.0f to %.0f", state,
                         outage->first_window, outage->last_window);
    return ff_format(out, FF_WORDS_BYTES, "%s from %.10s %.5s to %.10s %.5s UTC", state, start,
                     start + 11, end, end + 11);
}

char *ff_imbalance_words(const ff_result *result, char out[FF_WORDS_BYTES]) {
    const double ratio = result->metric.energy_out_over_in;
    char how[64] = "it never charges";
    if (isfinite(ratio))
        ff_format(how, sizeof how, "out is %s times in", FF_FIGURE(ratio, 2));
    return ff_format(out, FF_WORDS_BYTES,
                     "energy does not balance (%s), as when a unit sells reserves; round trip and "
                     "capacity are undetermined",
                     how);
}

bool ff_describe_doubt(const ff_fleet_stats *stats, int k, ff_text *text) {
    static const char *const words[FF_EVIDENCES] = {[FF_AT_LEAST] = "is only bounded from below",
                                                    [FF_AT_MOST] = "is only bounded from above",
                                                    [FF_FLAT] = "fits equally well over a range",
                                                    [FF_UNDETERMINED] = "could be anything"};
    bool said = false;
    for (int evidence = 0; evidence < FF_EVIDENCES; evidence++) {
        const int64_t count = stats->evidence[k][evidence];
        if (!words[evidence] || count == 0)
            continue;
        ff_text_add(text, "%s %s in %s", said ? "," : stats->layout->name[k], words[evidence],
                    FF_COUNTED(count, "unit[s]"));
        said = true;
    }
    return said;
}
