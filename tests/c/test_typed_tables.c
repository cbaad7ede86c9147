/* Typed columns on their way in, against the same table as CSV. */
#include "host/import/import.h"
#include "tests/c/support.h"

enum { HOURS = 72, ROWS = 2 * HOURS, TIME = 0, UNIT, PRICE, POWER, LOAD, COLUMNS };

/* Midnight in Paris on 26 October 2024, the day before its clocks go back. */
#define FIRST_TIME 1729893600.0

typedef struct {
    double values[COLUMNS][ROWS];
    int32_t codes[ROWS];
    const char *labels[2];
    ff_column column[COLUMNS];
    const ff_column *list[COLUMNS];
    ff_columns columns;
    ff_text csv;
} sample;

static int make_sample(void **state) {
    static const char *const names[COLUMNS] = {"time", "unit", "price", "Power (kW)", "load"};
    static const ff_column_type types[COLUMNS] = {FF_COLUMN_TIME, FF_COLUMN_TEXT, FF_COLUMN_INTEGER,
                                                  FF_COLUMN_NUMBER, FF_COLUMN_NUMBER};
    sample *s = *state = calloc(1, sizeof *s);
    ff_zone paris;
    assert_non_null(s);
    assert_int_equal(ff_zone_open(&paris, "Europe/Paris", NULL), FF_OK);
    s->labels[0] = " b ";
    s->labels[1] = "a";
    ff_text_add(&s->csv, "time,unit,price,Power (kW),load\n");
    for (int row = 0; row < ROWS; row++) {
        char time[FF_TIME_BYTES];
        s->codes[row] = row / HOURS;
        s->values[TIME][row] = FIRST_TIME + 3600.0 * (row % HOURS);
        s->values[PRICE][row] = row % 17;
        s->values[POWER][row] = row == 5 ? NAN : 1e3 * sin(row);
        s->values[LOAD][row] = row / 3.0;
        ff_text_add(&s->csv, "%s,%s,%.0f,%.17g,%.17g\n",
                    ff_format_local_time(time, s->values[TIME][row], &paris),
                    s->labels[s->codes[row]], s->values[PRICE][row], s->values[POWER][row],
                    s->values[LOAD][row]);
    }
    for (int at = 0; at < COLUMNS; at++) {
        s->column[at] = (ff_column){sizeof(ff_column), names[at], types[at], s->values[at],
                                    s->codes,          s->labels, 2,         "Europe/Paris"};
        s->list[at] = &s->column[at];
    }
    s->columns = (ff_columns){sizeof(ff_columns), ROWS, COLUMNS, s->list};
    ff_zone_free(&paris);
    return 0;
}

static int free_sample(void **state) {
    sample *s = *state;
    ff_text_free(&s->csv);
    free(s);
    return 0;
}

/* `setting` is a key and its value, or NULL. */
static ff_status read_sample(const sample *s, bool typed, const char *const *setting,
                             ff_imported *imported, ff_error *error) {
    const ff_table table = {"sample", typed ? NULL : s->csv.data, typed ? 0 : s->csv.length};
    const ff_columns *columns = typed ? &s->columns : NULL;
    const ff_tables tables = {
        .size = sizeof tables, .table = &table, .count = 1, .columns = &columns};
    ff_config *config = ff_config_create();
    assert_int_equal(ff_config_set(config, "import.input", "load", NULL), FF_OK);
    if (setting)
        assert_int_equal(ff_config_set(config, setting[0], setting[1], NULL), FF_OK);
    *imported = (ff_imported){0};
    const ff_status status = ff_import_records(&tables, &(ff_known_grid){0}, "scratch", NULL, NULL,
                                               config, NULL, imported, error);
    ff_config_destroy(config);
    return status;
}

static void assert_reads_as_csv(const sample *s, const char *const *setting) {
    ff_imported typed, text;
    assert_int_equal(read_sample(s, true, setting, &typed, NULL), FF_OK);
    assert_int_equal(read_sample(s, false, setting, &text, NULL), FF_OK);
    assert_string_equal(typed.zone.name, text.zone.name);
    assert_int_equal(typed.series.count, 3);
    assert_int_equal(typed.count, 2);
    for (size_t unit = 0; unit < typed.count; unit++) {
        const ff_record *ours = &typed.records[unit], *theirs = &text.records[unit];
        assert_string_equal(ours->name, unit ? "b" : "a");
        assert_true(ours->count >= 3 && ours->used == theirs->used &&
                    ours->days->start == theirs->days->start);
        assert_memory_equal(ours->values, theirs->values, ours->used * sizeof *ours->values);
    }
    ff_imported_free(&typed);
    ff_imported_free(&text);
}

static void assert_refused(const sample *s, const char *phrase) {
    ff_imported imported;
    ff_error error = {0};
    assert_int_equal(read_sample(s, true, NULL, &imported, &error), FF_BAD_INPUT);
    ff_imported_free(&imported);
    if (!strstr(error.message, phrase))
        fail_msg("'%s' lacks '%s'", error.message, phrase);
}

static void columns_read_as_their_csv_does(void **state) {
    assert_reads_as_csv(*state, NULL);
    assert_reads_as_csv(*state, (const char *const[]){"import.step", "2h"});
    assert_reads_as_csv(*state, (const char *const[]){"import.where", "price=1;price=2;price=3"});
}

static void times_may_be_numbers_or_local(void **state) {
    static const char *const paris[] = {"import.timezone", "Europe/Paris"};
    sample *s = *state;
    s->values[TIME][3] -= 0.5;
    s->values[TIME][4] += 0.49;
    assert_reads_as_csv(s, paris);
    s->column[TIME].type = FF_COLUMN_NUMBER;
    assert_reads_as_csv(s, paris);
    s->column[TIME].type = FF_COLUMN_LOCAL_TIME;
    for (int row = 0; row < ROWS; row++)
        s->values[TIME][row] += row % HOURS < 27 ? 7200.0 : 3600.0;
    assert_reads_as_csv(s, paris);
}

static void a_column_may_have_grown(void **state) {
    sample *s = *state;
    struct {
        ff_column column;
        double more;
    } later = {s->column[LOAD], 1.0};
    later.column.size = sizeof later;
    s->list[LOAD] = &later.column;
    assert_reads_as_csv(s, NULL);
    s->list[LOAD] = &s->column[LOAD];
}

/* Each mistake is made in turn, and undone by the copy of the sample. */
#define REFUSED(mistake, phrase)                                                                   \
    do {                                                                                           \
        (mistake);                                                                                 \
        assert_refused(s, phrase);                                                                 \
        *s = sound;                                                                                \
    } while (0)

static void bad_structs_are_refused(void **state) {
    sample *s = *state;
    const sample sound = *s;
    REFUSED(s->columns.size = 0, "{.size = sizeof(ff_columns)}");
    REFUSED(s->columns.count = 0, "sample has no columns");
    REFUSED(s->columns.column = NULL, "sample has no columns");
    REFUSED(s->columns.rows = -1, "sample has -1 rows");
    REFUSED(s->columns.rows = 0, "sample has no rows of data");
    REFUSED(s->list[2] = NULL, "sample: column[2] is not set");
    REFUSED(s->column[2].size = 0, "{.size = sizeof(ff_column)}");
    REFUSED(s->column[2].name = NULL, "give it a name");
    REFUSED(memset(&s->column[PRICE].type, 1, sizeof(ff_column_type)),
            "column 'price': its type is");
    REFUSED(s->column[PRICE].values = NULL, "column 'price': it has no values");
    REFUSED(s->column[UNIT].codes = NULL, "column 'unit': it is of text");
    REFUSED(s->column[UNIT].labels = NULL, "column 'unit': it is of text");
    REFUSED(s->labels[1] = NULL, "labels[1] is NULL");
    REFUSED(s->codes[7] = 2, "codes[7] is 2");
    REFUSED(s->codes[7] = -2, "codes[7] is -2");
    REFUSED(s->column[TIME].timezone = "Europe/Atlantis", "sample, column 'time': ");
}

static void bad_values_are_refused_by_their_place(void **state) {
    sample *s = *state;
    const sample sound = *s;
    REFUSED(s->values[PRICE][7] = 0.5, "column 'price': values[7] is 0.5");
    REFUSED(s->values[TIME][7] = -INFINITY, "values[7] is -inf, which is no time");
    REFUSED(s->values[TIME][7] *= 1e3, "give seconds from 1970");
    REFUSED(s->values[TIME][7] = -86400.0, "line 9: '1969-12-31 01:00:00+01:00' is not a time");
    REFUSED(s->values[TIME][7] = 2.6e11, "sample, line 9: ");
    REFUSED(s->values[TIME][7] = NAN, "line 9 above has values but no time");
    REFUSED(s->values[TIME][7] = s->values[TIME][6], "line 9: 'b' has the price 7");
    REFUSED(s->values[POWER][7] = INFINITY, "line 9: the power 'inf' is not a number");
    REFUSED(s->column[LOAD].type = FF_COLUMN_TIME, "line 2: the load '1970-01-01 01:00:00+01:00'");
    REFUSED(s->codes[7] = -1, "line 9: the row names no unit");
}

#define SAMPLED(test) cmocka_unit_test_setup_teardown(test, make_sample, free_sample)

int main(void) {
    const struct CMUnitTest tests[] = {
        SAMPLED(columns_read_as_their_csv_does), SAMPLED(times_may_be_numbers_or_local),
        SAMPLED(a_column_may_have_grown), SAMPLED(bad_structs_are_refused),
        SAMPLED(bad_values_are_refused_by_their_place)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
