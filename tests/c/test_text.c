/* A growing string, once memory has run short. */
#include "host/util/text.h"
#include "tests/c/support.h"

static void a_text_that_failed_does_not_start_to_grow(void **state) {
    (void)state;
    ff_text text = {.failed = true};
    ff_text_add(&text, "%s", "more");
    assert_null(text.data);
    assert_string_equal(ff_text_string(&text), "");
}

static void a_text_that_fails_keeps_what_it_had(void **state) {
    (void)state;
    ff_text text = {0};
    ff_text_add(&text, "%s", "kept");
    const size_t capacity = text.capacity;
    text.failed = true;
    ff_text_add(&text, "%1000s", "lost");
    assert_true(text.failed);
    assert_int_equal(text.capacity, capacity);
    assert_string_equal(ff_text_string(&text), "kept");
    ff_text_free(&text);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_text_that_failed_does_not_start_to_grow),
                                       cmocka_unit_test(a_text_that_fails_keeps_what_it_had)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
