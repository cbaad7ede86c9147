#include "tests/c/support.h"

#include <stdio.h>

enum { MOST = 1 << 14 };

static void *scraps[MOST];
static ff_config *configs[MOST];
static ff_layer *layers[MOST];
static int scrap_count, config_count, layer_count;

void check_below(double value, double limit, const char *what, const char *file, int line) {
    if (value <= limit)
        return;
    print_error("%s is %g, and may be at most %g\n", what, value, limit);
    _fail(file, line);
}

void *scrap(size_t count, size_t size) {
    void *memory = scrap_count < MOST ? calloc(count + 1, size) : NULL;
    if (!memory)
        abort();
    return scraps[scrap_count++] = memory;
}

int tidy_up(void **state) {
    (void)state;
    while (scrap_count > 0)
        free(scraps[--scrap_count]);
    while (layer_count > 0)
        ff_layer_destroy(layers[--layer_count]);
    while (config_count > 0)
        ff_config_destroy(configs[--config_count]);
    return 0;
}

ff_config *config_with(const char *const *settings) {
    ff_config *config = configs[config_count++] = ff_config_create();
    const char *backend = getenv("FLEETFIT_TEST_BACKEND");
    assert_int_equal(ff_config_set(config, "run.backend", backend ? backend : "cpu", NULL), FF_OK);
    const char *kernel = getenv("FLEETFIT_TEST_KERNEL");
    assert_int_equal(ff_config_set(config, "run.gpu_kernel", kernel ? kernel : "auto", NULL),
                     FF_OK);
    const char *method = getenv("FLEETFIT_TEST_METHOD");
    assert_int_equal(ff_config_set(config, "solver.method", method ? method : "auto", NULL), FF_OK);
    for (; settings && *settings; settings++) {
        char key[64];
        const int length = (int)strcspn(*settings, "=");
        assert_int_equal(ff_config_set(config,
                                       ff_format(key, sizeof key, "%.*s", length, *settings),
                                       *settings + length + 1, NULL),
                         FF_OK);
    }
    return config;
}

ff_layer *layer_with(const char *const *settings) {
    assert_int_equal(ff_layer_create(config_with(settings), &layers[layer_count], NULL), FF_OK);
    return layers[layer_count++];
}

bool backend_is_missing(void) {
    ff_layer *layer = NULL;
    ff_error error;
    const bool missing = ff_layer_create(config_with(NULL), &layer, &error) != FF_OK;
    if (missing)
        printf("SKIPPED: %s\n", error.message);
    if (missing && getenv("FLEETFIT_TEST_NEEDS_GPU"))
        exit(EXIT_FAILURE);
    ff_layer_destroy(layer);
    tidy_up(NULL);
    return missing;
}

int share_of(int count) {
    const char *share = getenv("FLEETFIT_TEST_SHARE");
    return share ? (int)ceil(count * strtod(share, NULL)) : count;
}
