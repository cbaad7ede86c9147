#include "host/import/assembly/findings.h"

void ff_add_finding(ff_finding *findings, ff_finding_kind kind, const char *unit, double figure) {
    ff_finding *finding = &findings[kind];
    if (finding->units++ > 0)
        return;
    ff_format(finding->first, sizeof finding->first, "%s", unit);
    finding->figure = figure;
}

void ff_warn_of_findings(const ff_finding *findings, const ff_hooks *hooks) {
    /* The unit's name goes between the first two, and the figure before any third. */
    static const char *const words[FF_FINDINGS][3] = {
        [FF_SIGN_TURNED] =
            {"the stored energy",
             "rises as it discharges, so the sign of its power was turned; see --sign charge"},
        [FF_POWER_RESCALED] =
            {"the power", "is in another unit than its stored energy shows, and was multiplied by",
             ""},
        [FF_ENERGY_RESCALED] =
            {"the stored energy",
             "is in another unit than its power shows, and was converted; it reaches about",
             " MWh"},
        [FF_ENERGY_FROM_PERCENT] =
            {"the stored energy", "is a percentage or a share, and was converted; it reaches about",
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
        [FF_HISTORY_MENDED] = {"the earlier readings",
                               "could not be judged when they came, and were now mended alike, in",
                               " of its windows"},
        [FF_HISTORY_NOT_MENDED] =
            {"the earlier readings",
             "were not changed; if they have the same fault, import them again"},
        [FF_UNLIKE_REGISTER] = {"the metered power", "reaches",
                                " times the rating in its register; check that both are in MW"},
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
