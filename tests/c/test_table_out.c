/* Tables on their way out: as typed columns, as CSV, and as a file. */
#include <stdio.h>
#include <unistd.h>

#include "host/util/table_out.h"
#include "tests/c/support.h"

enum { MANY_ROWS = 100000, ROWS_OF_A_UNIT = 7 };
static const double NOON = 1719835200.0; /* 2024-07-01T12:00:00Z */

/* What the hooks were given. */
typedef struct {
    ff_text csv;
    size_t longest_piece;
    int calls, refused_call; /* counted from 1 */
    int64_t rows, longest_block;
    void (*check)(const ff_columns *block, int64_t first_row);
} receiver;

static int take_text(void *context, const char *text, size_t length) {
    receiver *r = context;
    ff_text_append(&r->csv, text, length);
    r->longest_piece = length > r->longest_piece ? length : r->longest_piece;
    return ++r->calls == r->refused_call;
}

static int take_block(void *context, const ff_columns *block) {
    receiver *r = context;
    assert_int_equal(block->size, sizeof *block);
    if (r->check)
        r->check(block, r->rows);
    r->rows += block->rows;
    r->longest_block = block->rows > r->longest_block ? block->rows : r->longest_block;
    return ++r->calls == r->refused_call;
}

static ff_hooks hooks_of(receiver *r, bool typed) {
    return (ff_hooks){.size = sizeof(ff_hooks),
                      .context = r,
                      .write = take_text,
                      .columns = typed ? take_block : NULL};
}

static void assert_csv(receiver *r, const char *expected) {
    assert_string_equal(ff_text_string(&r->csv), expected);
    ff_text_free(&r->csv);
}

static const char *text_at(const ff_column *column, int64_t row) {
    const int32_t code = column->codes[row];
    assert_true(code >= -1 && code < column->label_count);
    return code < 0 ? "(blank)" : column->labels[code];
}

/* ---- A long table ---- */

static char *unit_of_row(char name[FF_NUMBER_BYTES], int64_t row) {
    return ff_format(name, FF_NUMBER_BYTES, "u%d", (int)(row / ROWS_OF_A_UNIT));
}

static ff_status give_numbered_rows(ff_table_out *table, int64_t rows, ff_error *error) {
    char name[FF_NUMBER_BYTES];
    const char *unit = name;
    double number = 0.0, half = 0.0;
    ff_table_bind_name(table, "unit", &unit);
    ff_table_bind_integer(table, "row", &number);
    ff_table_bind_number(table, "half", &half);
    ff_status status = FF_OK;
    for (int64_t row = 0; status == FF_OK && row < rows; row++) {
        unit_of_row(name, row);
        number = (double)row;
        half = 0.5 * number;
        status = ff_table_add_row(table, error);
    }
    return ff_table_close(table, status, error);
}

static void check_numbered_rows(const ff_columns *block, int64_t first_row) {
    const ff_column *const *column = block->column;
    assert_int_equal(block->count, 3);
    assert_string_equal(column[2]->name, "half");
    assert_int_equal(column[0]->type, FF_COLUMN_TEXT);
    assert_int_equal(column[1]->type, FF_COLUMN_INTEGER);
    assert_int_equal(column[2]->type, FF_COLUMN_NUMBER);
    assert_true(column[0]->label_count <= block->rows / ROWS_OF_A_UNIT + 2);
    for (int64_t i = 0, row = first_row; i < block->rows; i++, row++) {
        char name[FF_NUMBER_BYTES];
        assert_string_equal(text_at(column[0], i), unit_of_row(name, row));
        assert_true(column[1]->values[i] == (double)row);
        assert_true(column[2]->values[i] == 0.5 * (double)row);
    }
}

static receiver receive_numbered_rows(int64_t rows, bool typed) {
    receiver r = {.check = check_numbered_rows};
    const ff_hooks hooks = hooks_of(&r, typed);
    assert_int_equal(give_numbered_rows(&(ff_table_out){.hooks = &hooks}, rows, NULL), FF_OK);
    return r;
}

static void a_long_table_comes_in_blocks_that_do_not_grow_with_it(void **state) {
    (void)state;
    const receiver r = receive_numbered_rows(MANY_ROWS, true);
    assert_int_equal(r.rows, MANY_ROWS);
    assert_true(r.calls > 2);
    assert_int_equal(r.csv.length, 0);
    assert_int_equal(receive_numbered_rows(2 * MANY_ROWS, true).longest_block, r.longest_block);
    assert_int_equal(receive_numbered_rows(r.longest_block, true).calls, 1);
    assert_int_equal(receive_numbered_rows(r.longest_block + 1, true).calls, 2);
}

static void long_csv_has_one_header_and_comes_in_pieces(void **state) {
    (void)state;
    receiver r = receive_numbered_rows(MANY_ROWS, false);
    ff_text expected = {0};
    ff_text_add(&expected, "unit,row,half\n");
    for (int row = 0; row < MANY_ROWS; row++)
        ff_text_add(&expected, "u%d,%d,%d%s\n", row / ROWS_OF_A_UNIT, row, row / 2,
                    row % 2 ? ".5" : "");
    assert_true(r.longest_piece < expected.length / 10);
    assert_csv(&r, ff_text_string(&expected));
    ff_text_free(&expected);
}

static void an_empty_table_still_gives_its_columns(void **state) {
    (void)state;
    const receiver typed = receive_numbered_rows(0, true);
    assert_int_equal(typed.calls, 1);
    assert_int_equal(typed.rows, 0);
    receiver text = receive_numbered_rows(0, false);
    assert_csv(&text, "unit,row,half\n");
}

static void a_hook_that_fails_is_not_called_again(void **state) {
    (void)state;
    for (int typed = 0; typed < 2; typed++) {
        receiver r = {.refused_call = 2};
        const ff_hooks hooks = hooks_of(&r, typed);
        ff_error error;
        assert_int_equal(give_numbered_rows(&(ff_table_out){.hooks = &hooks}, MANY_ROWS, &error),
                         FF_FAILED);
        assert_int_equal(r.calls, 2);
        assert_non_null(strstr(error.message, typed ? "columns hook" : "could not be written"));
        ff_text_free(&r.csv);
    }
}

static void a_column_that_is_bound_late_fails_the_table(void **state) {
    (void)state;
    receiver r = {0};
    const ff_hooks hooks = hooks_of(&r, true);
    const double value = 1.0;
    ff_table_out table = {.hooks = &hooks};
    ff_table_bind_number(&table, "early", &value);
    assert_int_equal(ff_table_add_row(&table, NULL), FF_OK);
    ff_table_bind_number(&table, "late", &value);
    assert_int_equal(ff_table_close(&table, FF_OK, NULL), FF_FAILED);
    assert_int_equal(r.calls, 0);
}

static void a_file_is_csv_whatever_the_hooks_and_appears_only_on_success(void **state) {
    (void)state;
    receiver r = {0};
    const ff_hooks hooks = hooks_of(&r, true);
    char path[64], content[64] = "";
    ff_format(path, sizeof path, "table-%d.csv", (int)getpid());
    ff_table_out table = {.hooks = &hooks};
    assert_int_equal(ff_table_to_file(&table, path, false, NULL), FF_OK);
    assert_int_equal(ff_table_close(&table, FF_STOPPED, NULL), FF_STOPPED);
    assert_int_not_equal(access(path, F_OK), 0);

    table = (ff_table_out){.hooks = &hooks};
    assert_int_equal(ff_table_to_file(&table, path, false, NULL), FF_OK);
    assert_int_equal(give_numbered_rows(&table, 2, NULL), FF_OK);
    FILE *file = fopen(path, "rbe");
    if (file) {
        (void)fread(content, 1, sizeof content - 1, file);
        (void)fclose(file);
    }
    (void)remove(path);
    assert_string_equal(content, "unit,row,half\nu0,0,0\nu0,1,0.5\n");
    assert_int_equal(r.calls, 0);
}

/* ---- Awkward cells ---- */

static void give_awkward_cells(receiver *r, bool typed) {
    const struct cells {
        const char *text;
        double number, time;
    } rows[] = {{"=1+2", -0.0, NOON + 0.75},   {NULL, NAN, NAN},
                {"", INFINITY, 1e300},         {"at least", 4294967296.0, NOON},
                {"a,\"b\"", 0.1, NOON - 0.25}, {"tab\t\xff", -3.0, NOON}};
    struct cells row = {0};
    const ff_hooks hooks = hooks_of(r, typed);
    const ff_zone zone = ff_zone_fixed(-12600);
    ff_table_out table = {.hooks = &hooks};
    ff_table_bind_name(&table, "name", &row.text);
    ff_table_bind_words(&table, "words", &row.text);
    ff_table_bind_number(&table, "@x", &row.number);
    ff_table_bind_time(&table, "utc", &row.time, NULL);
    ff_table_bind_time(&table, "local", &row.time, &zone);
    for (int i = 0; i < FF_COUNT(rows); i++) {
        row.text = rows[i].text;
        row.number = rows[i].number;
        row.time = rows[i].time;
        assert_int_equal(ff_table_add_row(&table, NULL), FF_OK);
    }
    assert_int_equal(ff_table_close(&table, FF_OK, NULL), FF_OK);
}

static void csv_guards_names_and_leaves_blanks_empty(void **state) {
    (void)state;
    receiver r = {0};
    give_awkward_cells(&r, false);
    assert_csv(
        &r, "name,words,\"'@x\",utc,local\n"
            "\"'=1+2\",=1+2,-0,2024-07-01T12:00:01Z,2024-07-01T08:30:01-03:30\n"
            ",,,,\n"
            ",,inf,,\n"
            "\"at least\",at least,4294967296,2024-07-01T12:00:00Z,2024-07-01T08:30:00-03:30\n"
            "\"a,\"\"b\"\"\",\"a,\"\"b\"\"\",0.1,2024-07-01T12:00:00Z,2024-07-01T08:30:00-03:30\n"
            "tab??,tab??,-3,2024-07-01T12:00:00Z,2024-07-01T08:30:00-03:30\n");
}

static void check_awkward_cells(const ff_columns *block, int64_t first_row) {
    static const char *const texts[] = {"=1+2",     "(blank)", "(blank)",
                                        "at least", "a,\"b\"", "tab??"};
    const ff_column *name = block->column[0], *number = block->column[2], *utc = block->column[3];
    assert_int_equal(first_row, 0);
    assert_int_equal(block->rows, FF_COUNT(texts));
    for (int row = 0; row < FF_COUNT(texts); row++)
        assert_string_equal(text_at(name, row), texts[row]);
    assert_string_equal(number->name, "@x");
    assert_true(isnan(number->values[1]) && number->values[2] == INFINITY);
    assert_int_equal(utc->type, FF_COLUMN_TIME);
    assert_true(utc->values[0] == NOON + 1.0 && utc->values[4] == NOON);
    assert_true(isnan(utc->values[1]) && isnan(utc->values[2]));
    assert_null(utc->timezone);
    assert_string_equal(block->column[4]->timezone, "-03:30");
}

static void typed_columns_have_the_same_cells_with_no_guard(void **state) {
    (void)state;
    receiver r = {.check = check_awkward_cells};
    give_awkward_cells(&r, true);
    assert_int_equal(r.calls, 1);
}

/* ---- Through a public call ---- */

static void hooks_of_an_older_size_get_csv(void **state) {
    (void)state;
    char path[64];
    ff_format(path, sizeof path, "table-%d.h5", (int)getpid());
    const ff_fleet fleet = {.size = sizeof fleet,
                            .units = 1,
                            .steps = 2,
                            .step_hours = 1.0,
                            .name = (const char *const[]){"a"},
                            .windows = (const int64_t[]){1},
                            .price = (const double[]){30.0, 42.5},
                            .power = (const double[]){-1.0, NAN}};
    assert_int_equal(ff_fleet_save(&fleet, path, NULL, NULL), FF_OK);
    receiver present = {0}, older = {0};
    ff_hooks hooks = hooks_of(&present, true);
    const ff_status present_status = ff_export_file(path, &hooks, NULL);
    hooks.context = &older;
    hooks.size = offsetof(ff_hooks, columns);
    const ff_status older_status = ff_export_file(path, &hooks, NULL);
    (void)remove(path);
    assert_int_equal(present_status, FF_OK);
    assert_int_equal(present.rows, 2);
    assert_csv(&present, "");
    assert_int_equal(older_status, FF_OK);
    assert_int_equal(older.rows, 0);
    assert_csv(&older, "unit,window,step,price,power\na,0,0,30,-1\na,0,1,42.5,\n");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(a_long_table_comes_in_blocks_that_do_not_grow_with_it),
        TEST(long_csv_has_one_header_and_comes_in_pieces),
        TEST(an_empty_table_still_gives_its_columns),
        TEST(a_hook_that_fails_is_not_called_again),
        TEST(a_column_that_is_bound_late_fails_the_table),
        TEST(a_file_is_csv_whatever_the_hooks_and_appears_only_on_success),
        TEST(csv_guards_names_and_leaves_blanks_empty),
        TEST(typed_columns_have_the_same_cells_with_no_guard),
        TEST(hooks_of_an_older_size_get_csv)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
