/* Stored streams and their checksums, against zlib. */
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#include "host/io/stored_stream.h"
#include "host/util/adler.h"
#include "kernels/random.h"
#include "tests/c/support.h"

enum { MOST = 300000 };

static unsigned char bytes[MOST], stream[MOST + 100], back[MOST];
static const size_t counts[] = {1, 15, 351, 352, 353, 65535, 65536, 90112, 90113, 131070, MOST};

static void draw_bytes(void) {
    uint64_t seed = 1;
    for (size_t i = 0; i < MOST; i++)
        bytes[i] = (unsigned char)random_bits(&seed);
}

static void the_checksum_is_zlibs(void **state) {
    (void)state;
    draw_bytes();
    /* The second turn has the largest sums that there can be. */
    for (int turn = 0; turn < 2; turn++, memset(bytes, 0xFF, MOST))
        for (int i = 0; i < FF_COUNT(counts); i++)
            assert_int_equal(ff_adler32(0xFFF0FFF0, bytes, counts[i], NULL),
                             adler32(0xFFF0FFF0, bytes, (uInt)counts[i]));
}

static void each_side_reads_the_others_stream(void **state) {
    (void)state;
    draw_bytes();
    for (int i = 0; i < FF_COUNT(counts); i++) {
        const size_t count = counts[i], first = count / 3, part = count - count / 2;
        uLongf size = MOST;
        ff_stored_wrap(bytes, count, stream);
        assert_int_equal(uncompress(back, &size, stream, ff_stored_size(count)), Z_OK);
        assert_int_equal(size, count);
        assert_memory_equal(back, bytes, count);

        size = sizeof stream;
        assert_int_equal(compress2(stream, &size, bytes, count, 0), Z_OK);
        assert_true(ff_stored_unwrap(stream, size, count, first, part, back));
        assert_memory_equal(back, bytes + first, part);
    }
}

static void damage_outside_the_part_that_is_read_is_noticed_too(void **state) {
    (void)state;
    enum { COUNT = 400 };
    const size_t size = ff_stored_size(COUNT);
    draw_bytes();
    ff_stored_wrap(bytes, COUNT, stream);
    for (size_t bit = 0; bit < 8 * size; bit++) {
        stream[bit / 8] ^= (unsigned char)(1 << bit % 8);
        assert_false(ff_stored_unwrap(stream, size, COUNT, 8, 8, back));
        stream[bit / 8] ^= (unsigned char)(1 << bit % 8);
    }
    for (size_t length = 0; length < size + 2; length++)
        assert_int_equal(ff_stored_unwrap(stream, length, COUNT, 8, 8, back), length == size);
    assert_false(ff_stored_unwrap(stream, size, COUNT - 1, 8, 8, back));
    assert_false(ff_stored_unwrap(stream, size, COUNT + 1, 8, 8, back));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_checksum_is_zlibs),
        cmocka_unit_test(each_side_reads_the_others_stream),
        cmocka_unit_test(damage_outside_the_part_that_is_read_is_noticed_too)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
