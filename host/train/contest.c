/* Stages 3 and 4: an exact fit that leaves more than noise is cross-validated, and must then beat
 * the `expected` model. */
#include "host/calibration/calibrate.h"
#include "host/domain/rating.h"
#include "host/train/expected.h"
#include "host/train/stages.h"

/* An exact model wins only if its error is below this share of the `expected` model's. A near tie
 * goes to the latter, whose ratings come from what the plant was seen to do. */
#define CLEARLY_BETTER 0.9

/* Noise inflates the most that a unit was seen to do, so a close fit may rate it lower by this many
 * standard deviations, but by no more than this share of its power. That cap does not hold for a
 * fit whose error is below FAR_BETTER times that of its rival, since its ratings are then the
 * better guide. */
#define NOISE_DEVIATIONS 3.0
#define MOST_SHRINKAGE 0.08
#define FAR_BETTER 0.5

ff_status ff_calibrate_exact_fits(const ff_fit_setup *setup, ff_unit_list units,
                                  const ff_exact_fits *exact, const unsigned char *left_out,
                                  ff_error *error) {
    ff_subset subset;
    ff_status status =
        ff_subset_open(&subset, setup->staged, setup->stats,
                       &(ff_subset_plan){.units = units, .left_out = left_out}, error);
    for (int i = 0; status == FF_OK && i < units.count; i++)
        if (subset.stats.unit[i].status == FF_UNIT_OK)
            ff_take_result(setup, &subset.results.unit[i], &exact->result[units.unit[i]]);
    if (status == FF_OK)
        status = ff_calibrate(&subset, error);
    for (int i = 0; status == FF_OK && i < units.count; i++)
        if (ff_result_ok(&subset.results.unit[i]))
            ff_take_result(setup, &exact->result[units.unit[i]], &subset.results.unit[i]);
    ff_subset_close(&subset);
    return status;
}

/* An exact model must forecast better, and not by making the plant smaller than it was seen to be.
 */
static bool exact_model_wins(const ff_layout *layout, const ff_result *exact, bool close,
                             const ff_result *expected) {
    if (!ff_result_ok(exact))
        return false;
    if (!ff_result_ok(expected))
        return true;
    const double sd = exact->metric.error_sd, rival = expected->metric.error_sd,
                 noise = close ? NOISE_DEVIATIONS * sd : 0.0;
    const double allowance = sd < FAR_BETTER * rival
                                 ? noise
                                 : fmin(noise, MOST_SHRINKAGE * expected->theta[FF_POWER_MAX]);
    for (int kind = FF_CHARGE_MW; kind <= FF_DISCHARGE_MW; kind++)
        if (ff_rating(layout, exact, kind, NULL) <
            ff_rating(layout, expected, kind, NULL) - allowance)
            return false;
    return sd < CLEARLY_BETTER * rival;
}

ff_status ff_challenge_with_expected(const ff_fit_setup *setup, ff_unit_list units,
                                     const ff_exact_fits *exact, const unsigned char *left_out,
                                     ff_error *error) {
    ff_subset subset;
    const ff_status status = ff_fit_expected(&subset, setup->staged, setup->stats, units, left_out,
                                             setup->earlier, error);
    for (int i = 0; status == FF_OK && i < units.count; i++) {
        const int unit = units.unit[i];
        const ff_result *expected = &subset.results.unit[i];
        if (!exact->fitted[unit] || !exact_model_wins(setup->staged->layout, &exact->result[unit],
                                                      exact->residuals[unit].close, expected))
            ff_take_result(setup, &exact->result[unit], expected);
    }
    ff_subset_close(&subset);
    return status;
}
