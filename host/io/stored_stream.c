/* The layout is that of RFCs 1950 and 1951:
 *
 *   stream   method and flags (2), blocks, Adler-32 (4, high byte first)
 *   block    1 if it is the last and else 0 (1), length (2), its complement (2), bytes */
#include "host/io/stored_stream.h"

#include <string.h>

#include "host/util/adler.h"

enum { HEAD = 2, BLOCK_HEAD = 5, CHECKSUM = 4, LONGEST_BLOCK = 0xFFFF };

static const unsigned char head[HEAD] = {0x78, 0x01};

size_t ff_stored_size(size_t count) {
    return HEAD + (count + LONGEST_BLOCK - 1) / LONGEST_BLOCK * BLOCK_HEAD + count + CHECKSUM;
}

static void spell_block_head(size_t length, bool last, unsigned char out[BLOCK_HEAD]) {
    out[0] = last;
    for (int i = 0; i < 2; i++) {
        out[1 + i] = (unsigned char)(length >> 8 * i);
        out[3 + i] = (unsigned char)~out[1 + i];
    }
}

static void spell_checksum(uint32_t checksum, unsigned char out[CHECKSUM]) {
    for (int i = 0; i < CHECKSUM; i++)
        out[i] = (unsigned char)(checksum >> 8 * (CHECKSUM - 1 - i));
}

void ff_stored_wrap(const void *bytes, size_t count, unsigned char *stream) {
    uint32_t checksum = FF_ADLER_START;
    memcpy(stream, head, HEAD);
    stream += HEAD;
    for (size_t done = 0; done < count; done += LONGEST_BLOCK) {
        const size_t length = count - done < LONGEST_BLOCK ? count - done : LONGEST_BLOCK;
        spell_block_head(length, done + length == count, stream);
        checksum = ff_adler32(checksum, (const char *)bytes + done, length, stream + BLOCK_HEAD);
        stream += BLOCK_HEAD + length;
    }
    spell_checksum(checksum, stream);
}

bool ff_stored_unwrap(const unsigned char *stream, size_t size, size_t whole, size_t first,
                      size_t count, void *out) {
    unsigned char expected[BLOCK_HEAD];
    uint32_t checksum = FF_ADLER_START;
    if (size < HEAD || memcmp(stream, head, HEAD) != 0)
        return false;
    size_t at = HEAD;
    for (size_t done = 0; done < whole;) {
        if (size - at < BLOCK_HEAD)
            return false;
        const size_t length = stream[at + 1] | (size_t)stream[at + 2] << 8, end = done + length;
        spell_block_head(length, end == whole, expected);
        if (memcmp(stream + at, expected, BLOCK_HEAD) != 0 || end > whole ||
            length > size - at - BLOCK_HEAD)
            return false;
        at += BLOCK_HEAD;
        checksum = ff_adler32(checksum, stream + at, length, NULL);
        const size_t from = first > done ? first : done,
                     to = first + count < end ? first + count : end;
        if (from < to)
            memcpy((char *)out + (from - first), stream + at + (from - done), to - from);
        at += length;
        done = end;
    }
    spell_checksum(checksum, expected);
    return size - at == CHECKSUM && memcmp(stream + at, expected, CHECKSUM) == 0;
}
