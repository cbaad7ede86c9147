/* The parsers of short texts: numbers, stamps, offsets, INI files and their values. */
#include <math.h>

#include "host/import/tables/cell.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const ff_cell cell = {(const char *)data, size};
    for (int choice = 1; choice <= 2; choice++) {
        double value;
        ff_stamp stamp;
        REQUIRE(!ff_read_number(cell, choice, &value) || !isinf(value));
        REQUIRE(!ff_read_stamp(cell, choice, &stamp) ||
                (stamp.clock >= 0 && stamp.clock < 8000000000));
    }
    REQUIRE(abs(ff_decimal_evidence(cell)) <= FF_DECIMAL_COMMA);
    static ff_config defaults;
    if (!defaults.model.folds)
        ff_config_adopt(&defaults, NULL);
    ff_config config = defaults;
    ff_error error = {0};
    ff_text written = {0};
    if (ff_config_parse(&config, cell.text, size, "fuzz.ini", &error) == FF_OK)
        ff_config_write(&config, true, &written);
    REQUIRE(written.length > 0 || error.message[0]);
    ff_text_free(&written);
    return 0;
}
