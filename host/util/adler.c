/* Adler-32. Over the n bytes b[0] to b[n - 1], its two sums grow as follows, modulo 65521:
 *
 *     second += n * first + sum of (n - i) * b[i]
 *     first  += sum of b[i]
 *
 * To use vectors, we lay the bytes in R rows of WIDTH. The byte in row r and column c then has
 * n - i = WIDTH * (R - r) - c. So each column keeps its own sum of b and of (R - r) * b, and the
 * columns are combined at the end. */
#include "host/util/adler.h"

#include <string.h>

/* The second sum of a tile's rows fits in 16 bits, and that of MOST_TILES in 32. */
enum { MODULUS = 65521, WIDTH = 16, ROWS = 22, TILE = WIDTH * ROWS, MOST_TILES = 256 };

typedef uint16_t pairs __attribute__((vector_size(WIDTH)));
typedef uint32_t sums __attribute__((vector_size(WIDTH)));

/* Where in its row the byte lies that is byte `k` of word `word`, counted from the low end. */
static unsigned place_of(unsigned word, unsigned k) {
    return 4 * word + (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? k : 3 - k);
}

static void add_tiles(const unsigned char *bytes, size_t tiles, unsigned char *copy,
                      uint64_t *first, uint64_t *second) {
    sums wide_first[4] = {0}, wide_earlier[4] = {0}, wide_second[4] = {0};
    for (size_t tile = 0; tile < tiles; tile++) {
        pairs narrow_first[2] = {0}, narrow_second[2] = {0};
#pragma GCC unroll 22
        for (int r = 0; r < ROWS; r++, bytes += WIDTH) {
            pairs row;
            memcpy(&row, bytes, sizeof row);
            if (copy)
                memcpy(copy + tile * TILE + (size_t)r * WIDTH, &row, sizeof row);
            narrow_second[0] += narrow_first[0] += row & 0xFF;
            narrow_second[1] += narrow_first[1] += row >> 8;
        }
#pragma GCC unroll 4
        for (int k = 0; k < 4; k++) {
            wide_earlier[k] += wide_first[k];
            wide_first[k] += (sums)narrow_first[k % 2] >> 16 * (k / 2) & 0xFFFF;
            wide_second[k] += (sums)narrow_second[k % 2] >> 16 * (k / 2) & 0xFFFF;
        }
    }
    *second += *first * tiles * TILE;
    for (unsigned k = 0; k < 4; k++)
        for (unsigned word = 0; word < WIDTH / 4; word++) {
            *first += wide_first[k][word];
            *second += WIDTH * (ROWS * (uint64_t)wide_earlier[k][word] + wide_second[k][word]) -
                       place_of(word, k) * (uint64_t)wide_first[k][word];
        }
}

uint32_t ff_adler32(uint32_t checksum, const void *bytes, size_t count, void *copy) {
    const unsigned char *from = bytes;
    unsigned char *to = copy;
    uint64_t first = checksum & 0xFFFF, second = checksum >> 16;
    size_t done = 0;
    while (count - done >= TILE) {
        const size_t left = (count - done) / TILE, tiles = left < MOST_TILES ? left : MOST_TILES;
        add_tiles(from + done, tiles, to ? to + done : NULL, &first, &second);
        first %= MODULUS;
        second %= MODULUS;
        done += tiles * TILE;
    }
    if (to)
        memcpy(to + done, from + done, count - done);
    while (done < count)
        second += first += from[done++];
    return (uint32_t)(second % MODULUS << 16 | first % MODULUS);
}
