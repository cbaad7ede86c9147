#include "host/io/writer.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "host/io/string_heap.h"

enum { MOST_IN_HEADER = 128 };

/* The system takes long writes much faster than short ones, but a reader of one row must check its
 * whole chunk. So chunks grow with their dataset, as long as it has FEWEST_CHUNKS. */
enum { SMALL_CHUNK_VALUES = 1 << 13, LARGE_CHUNK_VALUES = 1 << 16, FEWEST_CHUNKS = 32 };

static bool check(ff_writer *writer, int64_t result) {
    if (result < 0 && ff_writer_ok(writer))
        ff_cannot_write(writer->output.path, &writer->error);
    return ff_writer_ok(writer);
}

/* No time stamps, so that the same content gives the same bytes. Members and attributes stay in the
 * group's header, which takes less room than an index of them. */
static hid_t group_creation(hid_t class) {
    const hid_t creation = H5Pcreate(class);
    H5Pset_obj_track_times(creation, false);
    H5Pset_link_phase_change(creation, MOST_IN_HEADER, MOST_IN_HEADER);
    H5Pset_attr_phase_change(creation, MOST_IN_HEADER, MOST_IN_HEADER);
    return creation;
}

/* The format of HDF5 1.10 is the first with checksums on all metadata, indexes of chunks included.
 * The superblock is that of 1.8, since the later one bars a file whose editor was killed. */
static void create_file(ff_writer *writer) {
    const hid_t access = ff_h5_access(), creation = group_creation(H5P_FILE_CREATE);
    H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_V110);
    writer->file = H5Fcreate(writer->output.temporary, H5F_ACC_TRUNC, creation, access);
    if (check(writer, writer->file))
        check(writer, H5Fset_libver_bounds(writer->file, H5F_LIBVER_V110, H5F_LIBVER_V110));
    H5Pclose(creation);
    H5Pclose(access);
}

ff_status ff_writer_open(ff_writer *writer, const char *path, const char *directory, bool force,
                         ff_error *error) {
    *writer = (ff_writer){0};
    FF_TRY(ff_output_begin(&writer->output, path, directory, force, error));
    /* HDF5 cannot recover from a failure while it creates a file, so try the disk first. */
    const char probe[4096] = "";
    const ff_status status = ff_output_write(&writer->output, probe, sizeof probe, error);
    if (status != FF_OK)
        return ff_output_end(&writer->output, status, error);
    create_file(writer);
    writer->text_type = H5Tcopy(H5T_C_S1);
    H5Tset_size(writer->text_type, H5T_VARIABLE);
    H5Tset_cset(writer->text_type, H5T_CSET_UTF8);
    ff_write_attribute(writer, "format_version", H5T_NATIVE_INT, &(int){FF_FORMAT_VERSION});
    ff_write_text_attribute(writer, "program_version", FF_VERSION);
    return ff_writer_ok(writer) ? FF_OK : ff_writer_close(writer, FF_OK, error);
}

/* A file that HDF5 fails to close stays half open, and crashes it later. So a file that we are
 * giving up is pointed at memory, where its last writes succeed. */
static void divert(const ff_writer *writer) {
    void *descriptor = NULL;
    const int sink = memfd_create("abandoned", MFD_CLOEXEC);
    if (sink >= 0 && H5Fget_vfd_handle(writer->file, H5P_DEFAULT, &descriptor) >= 0 && descriptor)
        (void)dup2(sink, *(int *)descriptor);
    if (sink >= 0)
        close(sink);
}

static bool sign_strings(const ff_writer *writer) {
    char name[64];
    ff_status status = ff_heap_attributes(writer->file, FF_HEAP_SIGN, name, sizeof name);
    for (size_t i = 0; status == FF_OK && i < writer->names.count; i++) {
        const hid_t space = H5Dget_space(writer->datasets[i].dataset);
        const int64_t rows = H5Sget_simple_extent_npoints(space);
        H5Sclose(space);
        status = ff_heap_sign_rows(writer->file, writer->datasets[i].dataset, rows);
    }
    return status == FF_OK;
}

ff_status ff_writer_close(ff_writer *writer, ff_status status, ff_error *error) {
    for (size_t i = 0; status == FF_OK && ff_writer_ok(writer) && i < writer->names.count; i++)
        check(writer, ff_chunks_flush(&writer->datasets[i], &writer->room) ? 0 : -1);
    if (writer->file > 0 && (status != FF_OK || !ff_writer_ok(writer) ||
                             !check(writer, H5Fflush(writer->file, H5F_SCOPE_LOCAL)) ||
                             !check(writer, sign_strings(writer) ? 0 : -1)))
        divert(writer);
    for (size_t i = 0; i < writer->names.count; i++) {
        if (writer->datasets[i].dataset > 0)
            check(writer, H5Dclose(writer->datasets[i].dataset));
        free(writer->datasets[i].held);
    }
    if (writer->file > 0)
        check(writer, H5Fclose(writer->file));
    H5Tclose(writer->text_type);
    ff_names_free(&writer->names);
    free(writer->datasets);
    free(writer->room.bytes);
    if (status == FF_OK && !ff_writer_ok(writer))
        status = FF_FAIL(error, FF_FAILED, "%s", writer->error.message);
    return ff_output_end(&writer->output, status, error);
}

/* HDF5 would create them itself, but with time stamps. */
static void create_groups(ff_writer *writer, const char *name) {
    for (const char *end = strchr(name + 1, '/'); end; end = strchr(end + 1, '/')) {
        char path[160];
        ff_format(path, sizeof path, "%.*s", (int)(end - name), name);
        if (H5Lexists(writer->file, path, H5P_DEFAULT) > 0)
            continue;
        const hid_t creation = group_creation(H5P_GROUP_CREATE),
                    group = H5Gcreate2(writer->file, path, H5P_DEFAULT, creation, H5P_DEFAULT);
        if (check(writer, group))
            H5Gclose(group);
        H5Pclose(creation);
    }
}

/* Chunks are stored whole, so a known number of rows is divided evenly. */
static hsize_t rows_in_chunk(ff_rows rows) {
    const int64_t share = rows.rows * rows.columns / FEWEST_CHUNKS,
                  values = share < SMALL_CHUNK_VALUES   ? SMALL_CHUNK_VALUES
                           : share > LARGE_CHUNK_VALUES ? LARGE_CHUNK_VALUES
                                                        : share;
    const int64_t most = 1 + values / (rows.columns + 8), chunks = (rows.rows + most - 1) / most;
    return (hsize_t)(rows.rows > 0 ? (rows.rows + chunks - 1) / chunks : most);
}

static hid_t create(ff_writer *writer, const char *name, hid_t type, bool sparse, ff_rows rows) {
    const int rank = rows.columns ? 2 : 1;
    const hsize_t columns = (hsize_t)rows.columns,
                  extent[2] = {rows.rows == FF_ANY ? 0 : (hsize_t)rows.rows, columns},
                  most[2] = {extent[0] ? extent[0] : H5S_UNLIMITED, columns},
                  chunk[2] = {rows_in_chunk(rows), columns};
    create_groups(writer, name);
    const hid_t space = H5Screate_simple(rank, extent, most),
                creation = H5Pcreate(H5P_DATASET_CREATE), access = H5Pcreate(H5P_DATASET_ACCESS);
    H5Pset_obj_track_times(creation, false);
    H5Pset_chunk(creation, rank, chunk);
    /* Level 0 stores the bytes as they are, with an Adler-32 checksum. HDF5's own Fletcher-32 costs
     * about the same, but passes a chunk that was wiped to zeros, and takes 0xFFFF for 0x0000. */
    H5Pset_deflate(creation, 0);
    if (sparse)
        H5Pset_fill_value(creation, H5T_NATIVE_DOUBLE, &(double){NAN});
    /* Only strings pass through the cache. They come in order, so one chunk is enough. */
    H5Pset_chunk_cache(access, 7, chunk[0] * (columns + 2) * sizeof(double), 1.0);
    const hid_t dataset =
        H5Dcreate2(writer->file, name, type, space, H5P_DEFAULT, creation, access);
    H5Pclose(access);
    H5Pclose(creation);
    H5Sclose(space);
    return dataset;
}

/* The dataset of this name, with room for the rows. NULL if there is nothing to write. */
static ff_chunk_out *prepare(ff_writer *writer, const char *name, hid_t type, bool sparse,
                             ff_rows rows) {
    const size_t known = writer->names.count;
    if (!ff_writer_ok(writer))
        return NULL;
    const int64_t at =
        ff_grow(&writer->datasets, &writer->capacity, known + 1, sizeof *writer->datasets)
            ? ff_names_intern(&writer->names, name, strlen(name))
            : -1;
    if (!check(writer, at))
        return NULL;
    errno = 0;
    ff_chunk_out *out = &writer->datasets[at];
    if ((size_t)at == known)
        *out = (ff_chunk_out){.dataset = create(writer, name, type, sparse, rows),
                              .type = type,
                              .chunk_rows = (int64_t)rows_in_chunk(rows),
                              .columns = rows.columns ? rows.columns : 1,
                              .fill = sparse ? NAN : 0.0};
    const hsize_t extent[2] = {(hsize_t)(rows.first + rows.count), (hsize_t)rows.columns};
    return check(writer, out->dataset) && rows.count > 0 &&
                   (rows.rows != FF_ANY || check(writer, H5Dset_extent(out->dataset, extent)))
               ? out
               : NULL;
}

void ff_write_numbers(ff_writer *writer, const char *name, ff_storage storage, ff_rows rows,
                      const double *values) {
    const hid_t types[] = {H5T_IEEE_F64LE, H5T_STD_I64LE,  H5T_STD_I32LE,
                           H5T_STD_I8LE,   H5T_IEEE_F64LE, H5T_IEEE_F32LE};
    ff_chunk_out *out = prepare(writer, name, types[storage], storage == FF_AS_SPARSE, rows);
    if (!out)
        return;
    ff_output_expect(&writer->output, (size_t)(rows.count * out->columns) * H5Tget_size(out->type));
    errno = 0;
    check(writer, ff_chunks_write(out, &writer->room, rows.first, rows.count, values) ? 0 : -1);
}

void ff_write_strings(ff_writer *writer, const char *name, ff_rows rows,
                      const char *const *strings) {
    const ff_chunk_out *out = prepare(writer, name, writer->text_type, false, rows);
    if (out)
        check(writer,
              ff_h5_transfer(out->dataset, out->type, rows.first, rows.count, NULL, strings));
}

void ff_write_names(ff_writer *writer, const char *name, ff_rows rows, const ff_names *names,
                    size_t skip) {
    const char **strings = calloc((size_t)rows.count + 1, sizeof *strings);
    for (size_t i = 0; strings && i < (size_t)rows.count; i++)
        strings[i] = ff_name(names, skip + i);
    if (check(writer, strings ? 0 : -1))
        ff_write_strings(writer, name, rows, strings);
    free(strings);
}

void ff_write_attribute(ff_writer *writer, const char *name, hid_t type, const void *value) {
    if (!ff_writer_ok(writer))
        return;
    const hid_t space = H5Screate(H5S_SCALAR),
                attribute = H5Acreate2(writer->file, name, type, space, H5P_DEFAULT, H5P_DEFAULT);
    if (check(writer, attribute)) {
        check(writer, H5Awrite(attribute, type, value));
        H5Aclose(attribute);
    }
    H5Sclose(space);
}

void ff_write_text_attribute(ff_writer *writer, const char *name, const char *value) {
    ff_write_attribute(writer, name, writer->text_type, &value);
}

void ff_write_fleet(ff_writer *writer, const ff_batch *batch, int64_t first_window) {
    const ff_fleet_info *info = &batch->info;
    const ff_rows units = {info->units, batch->first_unit, batch->units, 0};
    ff_rows windows = {info->windows, first_window, batch->windows, 0};
    if (batch->first_unit == 0)
        ff_write_attribute(writer, "step_hours", H5T_NATIVE_DOUBLE, &info->step_hours);
    if (batch->first_unit == 0 && *info->timezone)
        ff_write_text_attribute(writer, "timezone", info->timezone);
    ff_write_names(writer, "/unit/name", units, &batch->names, 0);
    double *counts = malloc(((size_t)batch->units + 1) * sizeof *counts);
    for (int unit = 0; counts && unit < batch->units; unit++)
        counts[unit] = batch->first_window[unit + 1] - batch->first_window[unit];
    if (check(writer, counts ? 0 : -1))
        ff_write_numbers(writer, "/unit/windows", FF_AS_INT64, units, counts);
    free(counts);
    for (int series = 0; series < ff_series_count(info); series++) {
        const ff_series_info *row = ff_series_of(info, series);
        windows.columns = ff_series_has_steps(row) ? info->steps : 0;
        if (ff_has_series(info, series))
            ff_write_numbers(writer, row->path, row->storage, windows,
                             ff_batch_series(batch, series));
    }
}
