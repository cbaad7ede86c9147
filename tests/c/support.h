/* What the cmocka programs share. */
#ifndef FF_TESTS_SUPPORT_H
#define FF_TESTS_SUPPORT_H

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "fleetfit/layer.h"
#include "host/util/text.h"
#include "kernels/random.h"

enum { SKIPPED = 77 };

/* These fail on NaN. */
#define assert_below(value, limit) check_below(value, limit, #value, __FILE__, __LINE__)
#define assert_near(value, expected, tolerance)                                                    \
    check_below(fabs((value) - (expected)), tolerance, #value " off " #expected, __FILE__, __LINE__)
void check_below(double value, double limit, const char *what, const char *file, int line);

/* The larger, or NaN if either is. */
static inline double worse(double a, double b) { return a > b || isnan(a) ? a : b; }

/* Zeroed memory that lasts until `tidy_up`, the teardown of every test. */
void *scrap(size_t count, size_t size);
static inline double *numbers(size_t count) { return scrap(count, sizeof(double)); }
int tidy_up(void **state);
#define TEST(function) cmocka_unit_test_teardown(function, tidy_up)

/* A config for the back end, kernel and method that FLEETFIT_TEST_BACKEND, _KERNEL and _METHOD
 * name, with "key=value" settings up to a NULL; and a layer with them. Both last until `tidy_up`.
 */
ff_config *config_with(const char *const *settings);
ff_layer *layer_with(const char *const *settings);
#define SETTINGS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* Says why, if that back end cannot be used here. */
bool backend_is_missing(void);

/* A count of random cases, cut down for the stand-in and the sanitizers by FLEETFIT_TEST_SHARE. */
int share_of(int count);

#endif
