#include <time.h>

#include "host/import/tables/cell.h"
#include "kernels/cost/softplus.h"
#include "tests/c/support.h"

static ff_cell cell(const char *text) { return (ff_cell){text, strlen(text)}; }

static void numbers_as_people_write_them(void **state) {
    (void)state;
    static const char *const points[] = {"-1234.5",  "-1,234.5",    "(1,234.50)", "$-1,234.5",
                                         "-$1234.5", "−1234.5",     "1234.5-",    "-1 234.5",
                                         "-1'234.5", "-1.2345E+03", "-1234.5 €"};
    static const char *const commas[] = {"-1234,5", "-1.234,5",
                                         "-1\xC2\xA0"
                                         "234,50",
                                         "-1,2345e3"};
    static const char *const wrong[] = {"1,5",   "12,34.5", "1.2.3", "--1",   "1e",  "abc", "inf",
                                        "1e999", "5%",      "1 2",   "0,123", "1-2", "$"};
    double value;
    for (int i = 0; i < FF_COUNT(points) + FF_COUNT(commas); i++) {
        const bool point = i < FF_COUNT(points);
        const ff_cell text = cell(point ? points[i] : commas[i - FF_COUNT(points)]);
        assert_true(ff_read_number(text, point ? FF_DECIMAL_POINT : FF_DECIMAL_COMMA, &value));
        assert_near(value, -1234.5, 0.0);
        assert_int_equal(ff_decimal_evidence(text), point ? FF_DECIMAL_POINT : FF_DECIMAL_COMMA);
    }
    for (int i = 0; i < FF_COUNT(wrong); i++)
        assert_false(ff_read_number(cell(wrong[i]), FF_DECIMAL_POINT, &value));
    assert_true(ff_read_number(cell("#N/A"), FF_DECIMAL_POINT, &value) && isnan(value));
    assert_int_equal(ff_decimal_evidence(cell("1,234")), -FF_DECIMAL_COMMA);
}

static void numbers_survive_printing(void **state) {
    (void)state;
    uint64_t random = 1;
    for (int i = 0; i < 20000; i++) {
        char text[FF_NUMBER_BYTES];
        const double value = exp(random_between(&random, -300.0, 300.0)),
                     short_value = round(random_between(&random, -1e8, 1e8)) / 1e3;
        double back;
        ff_format_number(text, i % 2 ? value : short_value);
        assert_true(ff_parse_number(text, strlen(text), &back));
        assert_near(back, strtod(text, NULL), 0.0);
        assert_near(back, i % 2 ? value : short_value, 0.0);
    }
}

static void stamps_in_many_spellings(void **state) {
    (void)state;
    static const char *const same[] = {"2024-05-16T16:30:00",
                                       "2024/5/16 16:30",
                                       "16/05/2024 16:30",
                                       "16.05.24 16.30",
                                       "16-May-24 4:30 PM",
                                       "May 16, 2024 4:30:00 p.m.",
                                       "Thu, 16th May 2024 16:30 GMT",
                                       "20240516T163000Z",
                                       "202405161630",
                                       "2024-05-16 18:30+02:00",
                                       "2024-05-16 12:30 EDT",
                                       "2024-05-16T16:29:59.9999",
                                       "1715877000",
                                       "1715877000000",
                                       "45428.6875",
                                       "45428,6875",
                                       "2024-05-17 02:00 +0930"};
    static const char *const wrong[] = {"2023-02-29 00:00",
                                        "2024-05-16 24:30",
                                        "2024-05-16 16:60",
                                        "05/16/2024",
                                        "2024-05-16 13:00 PM",
                                        "9999-01-01",
                                        "2024-05-16 16:30 XYZ",
                                        "16:30",
                                        "",
                                        "2024-05",
                                        "12"};
    ff_stamp stamp;
    for (int i = 0; i < FF_COUNT(same); i++) {
        assert_true(ff_read_stamp(cell(same[i]), FF_DAY_FIRST, &stamp));
        assert_int_equal(stamp.clock - stamp.offset, 1715877000);
    }
    for (int i = 0; i < FF_COUNT(wrong); i++)
        assert_false(ff_read_stamp(cell(wrong[i]), FF_DAY_FIRST, &stamp));
    assert_true(ff_read_stamp(cell("05/06/2024 12:00 AM"), FF_MONTH_FIRST, &stamp) &&
                stamp.by_order);
    assert_int_equal(stamp.clock, 1714953600);
}

static void zones_agree_with_the_c_library(void **state) {
    (void)state;
    static const char *const names[] = {"America/New_York", "Europe/Dublin", "Australia/Lord_Howe",
                                        "America/Santiago", "Asia/Kolkata",  "America/Nuuk"};
    for (int i = 0; i < FF_COUNT(names); i++) {
        ff_zone zone;
        assert_int_equal(ff_zone_open(&zone, names[i], NULL), FF_OK);
        setenv("TZ", names[i], 1);
        tzset();
        for (time_t time = 1000000000; time < 3000000000; time += 7 * 3600 + 1800) {
            struct tm parts;
            int64_t times[2];
            assert_int_equal(ff_zone_offset(&zone, time), localtime_r(&time, &parts)->tm_gmtoff);
            assert_true(ff_zone_resolve(&zone, time + parts.tm_gmtoff, times) > 0 &&
                        (times[0] == time || times[1] == time));
        }
        ff_zone_free(&zone);
    }
}

static void a_bad_config_changes_nothing_and_names_the_line(void **state) {
    (void)state;
    static const char text[] = "[train]\r\nstarts = 5 ; five\r\n\r\nmax_window = 3\r\n";
    ff_config *config = config_with(NULL);
    ff_error error;
    assert_int_equal(ff_config_parse(config, text, sizeof text - 1, "a.ini", &error), FF_BAD_INPUT);
    assert_non_null(strstr(error.message, "a.ini, line 4"));
    assert_non_null(strstr(error.message, "train.max_windows"));
    assert_int_equal(config->train.starts, 0);
}

static void softplus_matches_libm(void **state) {
    (void)state;
    for (int i = -4000; i <= 4000; i++) {
        const double x = 0.01 * i;
        double value;
        assert_near(softplus(x, &value) * (1.0 + exp(-x)), 1.0, 1e-14);
        assert_near(value / log1p(exp(x)), 1.0, 1e-14);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(numbers_as_people_write_them),
                                       TEST(numbers_survive_printing),
                                       TEST(stamps_in_many_spellings),
                                       TEST(zones_agree_with_the_c_library),
                                       TEST(a_bad_config_changes_nothing_and_names_the_line),
                                       TEST(softplus_matches_libm)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
