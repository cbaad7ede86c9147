/* What only the stand-in can show of the on-chip kernel: its traffic, and what follows a fault. */
#include <dlfcn.h>

#include "host/backend/backend.h"
#include "tests/c/windows.h"

static double traffic_of(const char *kernel, const windows *w) {
    ff_layer *layer = layer_with(SETTINGS(kernel));
    void *module = dlopen(getenv("FLEETFIT_CUDA_MODULE"), RTLD_NOW | RTLD_NOLOAD);
    assert_non_null(module);
    void *symbol = dlsym(module, "standin_traffic");
    uint64_t (*traffic)(void);
    memcpy((void *)&traffic, (void *)&symbol, sizeof traffic);
    const uint64_t before = traffic();
    assert_int_equal(ff_chain_forward(layer, &w->problem, &w->solution, NULL, NULL), FF_OK);
    assert_below(windows_error(w), 1e-6);
    return (double)(traffic() - before);
}

static void a_window_that_fits_stays_on_the_chip(void **state) {
    (void)state;
    static const int horizons[] = {24, 96, 288, FF_LARGEST_TEAM, FF_LARGEST_TEAM + 1};
    for (int i = 0; i < FF_COUNT(horizons); i++) {
        const windows w = windows_make(4, horizons[i], 24.0 / horizons[i]);
        windows_draw(&w, &(uint64_t){1}, false);
        const double share =
            traffic_of("run.gpu_kernel=auto", &w) / traffic_of("run.gpu_kernel=thread", &w);
        if (horizons[i] <= FF_LARGEST_TEAM)
            assert_below(share, 1.0 / 20);
        else
            assert_near(share, 1.0, 0.0);
    }
}

static void the_thread_kernel_has_the_bits_of_the_cpu(void **state) {
    (void)state;
    const windows cpu = windows_make(70, 24, 1.0), gpu = windows_make(70, 24, 1.0);
    windows_draw(&cpu, &(uint64_t){2}, true);
    windows_draw(&gpu, &(uint64_t){2}, true);
    ff_chain_forward(layer_with(SETTINGS("run.backend=cpu")), &cpu.problem, &cpu.solution, NULL,
                     NULL);
    ff_chain_forward(layer_with(SETTINGS("run.gpu_kernel=thread")), &gpu.problem, &gpu.solution,
                     NULL, NULL);
    assert_below(windows_error(&gpu), 1e-6);
    assert_memory_equal(cpu.solution.charge, gpu.solution.charge, sizeof(double) * 70 * 24);
}

static void auto_leaves_a_wrong_gpu_for_the_cpu(void **state) {
    (void)state;
    const ff_backend_choice choice = {.module = getenv("FLEETFIT_CUDA_MODULE")};
    for (int wrong = 0; wrong < 2; wrong++) {
        ff_backend backend;
        setenv("STANDIN_BAD_SHUFFLES", wrong ? "1" : "0", 1);
        assert_int_equal(ff_backend_open(&backend, &choice, NULL), FF_OK);
        unsetenv("STANDIN_BAD_SHUFFLES");
        assert_string_equal(ff_backend_name(&backend), wrong ? "cpu" : "cuda");
        assert_int_equal(backend.gpu_was_wrong, wrong);
        assert_int_equal(strstr(backend.description, "and the CPU's is") != NULL, wrong);
        ff_backend_close(&backend);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(a_window_that_fits_stays_on_the_chip),
                                       TEST(the_thread_kernel_has_the_bits_of_the_cpu),
                                       TEST(auto_leaves_a_wrong_gpu_for_the_cpu)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
