#include "host/util/utf8.h"

#include <stdint.h>
#include <string.h>

static size_t decode(const char *text, size_t available, uint32_t *code) {
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)text;
    *code = bytes[0];
    if (bytes[0] < 0x80)
        return 1;
    const size_t length = bytes[0] >= 0xF8   ? 0
                          : bytes[0] >= 0xF0 ? 4
                          : bytes[0] >= 0xE0 ? 3
                          : bytes[0] >= 0xC0 ? 2
                                             : 0;
    if (length == 0 || length > available)
        return 0;
    *code &= 0x7Fu >> length;
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return 0;
        *code = *code << 6 | (bytes[i] & 0x3Fu);
    }
    return *code < smallest[length] || *code > 0x10FFFF || (*code >= 0xD800 && *code < 0xE000)
               ? 0
               : length;
}

size_t ff_utf8_length(const char *text, size_t available) {
    uint32_t code;
    return decode(text, available, &code);
}

bool ff_is_utf8(const char *text, size_t length) {
    for (size_t at = 0, size; at < length; at += size) {
        size = ff_utf8_length(text + at, length - at);
        if (size == 0)
            return false;
    }
    return true;
}

void ff_make_printable(char *text) {
    char *out = text;
    for (size_t left = strlen(text); left > 0;) {
        uint32_t code;
        size_t size = decode(text, left, &code);
        if (size == 0 || code < 0x20 || (code >= 0x7F && code < 0xA0) ||
            (code >= 0x202A && code <= 0x202E) || (code >= 0x2066 && code <= 0x2069)) {
            *out++ = '?';
            size += size == 0;
        } else {
            memmove(out, text, size);
            out += size;
        }
        text += size;
        left -= size;
    }
    *out = '\0';
}

/* That code page is Latin-1, but for the bytes from 0x80 to 0x9F. */
const char *ff_from_windows_1252(char room[4], unsigned char byte) {
    static const char *const own[] = {
        "€",   "%81", "‚", "ƒ", "„", "…", "†", "‡", "ˆ", "‰", "Š", "‹", "Œ", "%8D", "Ž", "%8F",
        "%90", "‘",   "’", "“", "”", "•", "–", "—", "˜", "™", "š", "›", "œ", "%9D", "ž", "Ÿ"};
    if (byte >= 0x80 && byte < 0xA0)
        return own[byte - 0x80];
    room[0] = (char)(byte < 0x80 ? byte : 0xC0 | byte >> 6);
    room[1] = (char)(byte < 0x80 ? 0 : 0x80 | (byte & 0x3F));
    room[2] = '\0';
    return room;
}
