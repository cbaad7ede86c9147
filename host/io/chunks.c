#include "host/io/chunks.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "host/io/stored_stream.h"
#include "host/util/array.h"

enum { LARGEST_READ_VALUES = 1 << 18 };

static int64_t at_most(int64_t a, int64_t b) { return a < b ? a : b; }

static size_t bytes_of(int64_t rows, int64_t columns) {
    return (size_t)rows * (size_t)columns * sizeof(double);
}

static bool write_chunk(const ff_chunk_out *out, ff_chunk_room *room, int64_t first,
                        const void *values) {
    const size_t count = (size_t)(out->chunk_rows * out->columns), given = count * sizeof(double),
                 stored = count * H5Tget_size(out->type), size = ff_stored_size(stored);
    const size_t converted = H5Tequal(out->type, H5T_NATIVE_DOUBLE) > 0 ? 0 : given;
    if (!ff_grow(&room->bytes, &room->capacity, converted + size, 1))
        return false;
    if (converted) {
        values = memcpy(room->bytes, values, given);
        if (H5Tconvert(H5T_NATIVE_DOUBLE, out->type, count, room->bytes, NULL, H5P_DEFAULT) < 0)
            return false;
    }
    ff_stored_wrap(values, stored, room->bytes + converted);
    return H5Dwrite_chunk(out->dataset, H5P_DEFAULT, 0, (hsize_t[]){(hsize_t)first, 0}, size,
                          room->bytes + converted) >= 0;
}

bool ff_chunks_flush(const ff_chunk_out *out, ff_chunk_room *room) {
    return !out->held || write_chunk(out, room, out->first, out->held);
}

static bool begin_chunk(ff_chunk_out *out, int64_t first) {
    if (!out->held)
        out->held = malloc(bytes_of(out->chunk_rows, out->columns));
    const double fill = out->fill;
    const int64_t count = out->held ? out->chunk_rows * out->columns : 0;
    for (int64_t i = 0; i < count; i++)
        out->held[i] = fill;
    out->first = first;
    return out->held != NULL;
}

bool ff_chunks_write(ff_chunk_out *out, ff_chunk_room *room, int64_t first, int64_t count,
                     const double *values) {
    const int64_t end = first + count, rows = out->chunk_rows;
    if (first < out->first) {
        errno = ESPIPE;
        return false;
    }
    bool holding = out->held != NULL;
    for (int64_t row = first, chunk = first - first % rows; row < end; row = chunk += rows) {
        const double *next = values + (row - first) * out->columns;
        if (holding && chunk != out->first) {
            if (!ff_chunks_flush(out, room))
                return false;
            holding = false;
        }
        if (!holding && row == chunk && chunk + rows < end) {
            if (!write_chunk(out, room, chunk, next))
                return false;
            continue;
        }
        if (!holding && !begin_chunk(out, chunk))
            return false;
        holding = true;
        memcpy(out->held + (row - chunk) * out->columns, next,
               bytes_of(at_most(end, chunk + rows) - row, out->columns));
    }
    return true;
}

int64_t ff_chunks_readable(hid_t dataset, hid_t creation, int64_t columns) {
    const hid_t type = H5Dget_type(dataset);
    const bool doubles = H5Tequal(type, H5T_NATIVE_DOUBLE) > 0;
    H5Tclose(type);
    hsize_t chunk[2] = {0, 1};
    unsigned level = 1;
    size_t settings = 1;
    const bool readable =
        doubles && H5Pget_nfilters(creation) == 1 &&
        H5Pget_filter2(creation, 0, NULL, &settings, &level, 0, NULL, NULL) == H5Z_FILTER_DEFLATE &&
        level == 0 && H5Pget_chunk(creation, 2, chunk) > 0 && chunk[1] == (hsize_t)columns &&
        chunk[0] * chunk[1] <= LARGEST_READ_VALUES;
    return readable ? (int64_t)chunk[0] : 0;
}

bool ff_chunks_read(hid_t dataset, int64_t chunk_rows, int64_t columns, int64_t first,
                    int64_t count, double *out) {
    /* Other writers may make shorter blocks, which take a little more room. */
    const size_t whole = bytes_of(chunk_rows, columns), most = ff_stored_size(whole) + whole / 64;
    unsigned char *stream = malloc(most);
    bool read = stream != NULL;
    const int64_t end = first + count;
    for (int64_t row = first, chunk = first - first % chunk_rows; read && row < end;
         row = chunk += chunk_rows) {
        const hsize_t place[2] = {(hsize_t)chunk, 0};
        hsize_t size = 0;
        uint32_t skipped_filters = 0;
        read = H5Dget_chunk_storage_size(dataset, place, &size) >= 0 && size > 0 && size <= most &&
               H5Dread_chunk(dataset, H5P_DEFAULT, place, &skipped_filters, stream) >= 0 &&
               skipped_filters == 0 &&
               ff_stored_unwrap(stream, (size_t)size, whole, bytes_of(row - chunk, columns),
                                bytes_of(at_most(end, chunk + chunk_rows) - row, columns),
                                out + (row - first) * columns);
    }
    free(stream);
    return read;
}
