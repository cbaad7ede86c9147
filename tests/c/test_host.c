/* The library as a guest in its caller's process and job. */
#include <hdf5.h>
#include <stdio.h>
#include <unistd.h>

#include "host/backend/backend.h"
#include "tests/c/support.h"

static void a_file_that_the_caller_holds_open_is_read(void **state) {
    (void)state;
    char path[64];
    ff_format(path, sizeof path, "held-%d.h5", (int)getpid());
    const ff_config *config = config_with(SETTINGS("simulate.units=1"));
    assert_int_equal(ff_simulate_file(NULL, path, config, NULL, NULL), FF_OK);
    const hid_t held = H5Fopen(path, H5F_ACC_RDONLY, H5P_DEFAULT);
    const ff_status status = ff_describe(path, config, NULL, NULL);
    H5Fclose(held);
    (void)remove(path);
    assert_true(held > 0);
    assert_int_equal(status, FF_OK);
}

static void ranks_share_the_cores_of_the_job_not_of_the_node(void **state) {
    (void)state;
    for (int each = 1; each <= ff_cpu_threads(); each++) {
        ff_backend backend;
        const ff_backend_choice choice = {
            .kind = FF_BACKEND_CPU, .local_ranks = 8, .local_cores = 8 * each};
        assert_int_equal(ff_backend_open(&backend, &choice, NULL), FF_OK);
        assert_int_equal(backend.threads, each);
        ff_backend_close(&backend);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(a_file_that_the_caller_holds_open_is_read),
                                       TEST(ranks_share_the_cores_of_the_job_not_of_the_node)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
