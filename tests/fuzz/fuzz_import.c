/* A whole import. What follows a form feed is a price table, and the length picks the options. A
 * column "wind" is an input. A zip file is also tried with its checksums and sizes made good. */
#include <archive.h>
#include <archive_entry.h>
#include <stdio.h>
#include <stdlib.h>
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

static void import(const uint8_t *data, size_t size, const uint8_t *feed) {
    static const char *const options[][2] = {{"import.timezone", "America/Santiago"},
                                             {"import.duplicates", "mean"},
                                             {"import.step", "1h"},
                                             {"import.loads", "b=a"},
                                             {"import.stamps", "end"}};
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
}

enum { NAME_LENGTH_AT = 26, HEADER_BYTES = 30, ADDED_BYTES = 1 << 20 };

/* Takes each member as stored, and as ending at the next signature, so that a change to a
 * workbook's XML reaches the parser. */
static void import_repacked(const uint8_t *data, size_t size) {
    const size_t room = 8 * size + ADDED_BYTES;
    size_t used = 0;
    uint8_t *packed = malloc(room);
    struct archive *writer = archive_write_new();
    archive_write_set_format_zip(writer);
    archive_write_zip_set_compression_store(writer);
    archive_write_set_bytes_in_last_block(writer, 1);
    REQUIRE(packed && archive_write_open_memory(writer, packed, room, &used) == ARCHIVE_OK);
    const uint8_t *directory = memmem(data, size, "PK\x01\x02", 4),
                  *end = directory ? directory : data + size;
    for (const uint8_t *at = data, *next; end - at > HEADER_BYTES; at = next) {
        const uint8_t *name = at + HEADER_BYTES;
        next = memmem(name, (size_t)(end - name), "PK\x03\x04", 4);
        next = next ? next : end;
        const int length = at[NAME_LENGTH_AT];
        if (length == 0 || length > next - name)
            continue;
        char path[256];
        struct archive_entry *entry = archive_entry_new();
        archive_entry_set_pathname(entry, ff_format(path, sizeof path, "%.*s", length, name));
        archive_entry_set_filetype(entry, AE_IFREG);
        archive_entry_set_size(entry, next - name - length);
        if (*path && archive_write_header(writer, entry) >= ARCHIVE_WARN)
            archive_write_data(writer, name + length, (size_t)(next - name - length));
        archive_entry_free(entry);
    }
    archive_write_free(writer);
    import(packed, used, NULL);
    free(packed);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const bool is_zip = size >= 4 && memcmp(data, "PK\x03\x04", 4) == 0;
    import(data, size, size && !is_zip ? memchr(data, '\f', size) : NULL);
    if (is_zip)
        import_repacked(data, size);
    return 0;
}
