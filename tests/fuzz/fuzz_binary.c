/* The parsers of binary files: time zones and checkpoint parts. */
#include "host/checkpoint/part.h"
#include "host/util/calendar.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    ff_zone zone = {0};
    int64_t times[2];
    REQUIRE(!ff_zone_parse(&zone, data, size) || ff_zone_resolve(&zone, 1700000000, times) <= 2);
    ff_zone_free(&zone);
    FILE *file = size ? fmemopen((void *)data, size, "rb") : NULL;
    if (!file)
        return 0;
    ff_part part = {0};
    char difference[200];
    if (ff_part_read(&part, file, true, NULL) == FF_OK)
        REQUIRE(part.results.names.count == (size_t)part.header.count);
    if (part.identity.length && part.config.length)
        (void)ff_parts_differ(&part, &(ff_part){.identity = part.config}, difference,
                              sizeof difference);
    ff_part_free(&part);
    (void)fclose(file);
    return 0;
}
