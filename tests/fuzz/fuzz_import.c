/* A whole import. What follows a form feed is a price table, and the length picks the options. A
 * column "wind" is an input. */
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "fleetfit/fleetfit.h"
#include "host/util/text.h"
#include "tests/fuzz/fuzz.h"

static int hold(const uint8_t *data, size_t size, char path[64]) {
    const int descriptor = memfd_create("table", 0);
    REQUIRE(write(descriptor, data, size) == (ssize_t)size);
    ff_format(path, 64, "/proc/self/fd/%d", descriptor);
    return descriptor;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const char *const options[][2] = {{"import.timezone", "America/Santiago"},
                                             {"import.duplicates", "mean"},
                                             {"import.step", "1h"},
                                             {"import.loads", "b=a"},
                                             {"import.stamps", "end"}};
    const uint8_t *feed = size ? memchr(data, '\f', size) : NULL;
    const size_t first = feed ? (size_t)(feed - data) : size;
    char paths[2][64], output[64];
    const int files[2] = {hold(data, first, paths[0]),
                          hold(data + first + !!feed, size - first - !!feed, paths[1])};
    ff_config *config = ff_config_create();
    for (int i = 0; i < FF_COUNT(options); i++)
        if (size >> i & 1)
            ff_config_set(config, options[i][0], options[i][1], NULL);
    if (size && memmem(data, size, "wind", 4))
        ff_config_set(config, "import.input", "wind", NULL);
    ff_error error = {0};
    ff_format(output, sizeof output, "fuzz-%d.h5", (int)getpid());
    const ff_status status = ff_import_files((const char *[]){paths[0], NULL},
                                             (const char *[]){feed ? paths[1] : NULL, NULL}, output,
                                             config, NULL, &error);
    REQUIRE(status == FF_OK || (status == FF_BAD_INPUT && error.message[0]));
    REQUIRE((unlink(output) == 0) == (status == FF_OK));
    ff_config_destroy(config);
    close(files[0]);
    close(files[1]);
    return 0;
}
