#include "host/io/writer.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { CHUNK_VALUES = 8192 };

static bool check(ff_writer *writer, int64_t result) {
    if (result < 0 && ff_writer_ok(writer))
        ff_cannot_write(writer->output.path, &writer->error);
    return ff_writer_ok(writer);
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
    const hid_t access = ff_h5_access();
    writer->file = H5Fcreate(writer->output.temporary, H5F_ACC_TRUNC, H5P_DEFAULT, access);
    check(writer, writer->file);
    H5Pclose(access);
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

ff_status ff_writer_close(ff_writer *writer, ff_status status, ff_error *error) {
    if (writer->file > 0 && (status != FF_OK || !ff_writer_ok(writer) ||
                             !check(writer, H5Fflush(writer->file, H5F_SCOPE_LOCAL))))
        divert(writer);
    for (size_t i = 0; i < writer->names.count; i++)
        if (writer->datasets[i] > 0)
            check(writer, H5Dclose(writer->datasets[i]));
    if (writer->file > 0)
        check(writer, H5Fclose(writer->file));
    H5Tclose(writer->text_type);
    ff_names_free(&writer->names);
    free(writer->datasets);
    if (status == FF_OK && !ff_writer_ok(writer))
        status = FF_FAIL(error, FF_FAILED, "%s", writer->error.message);
    return ff_output_end(&writer->output, status, error);
}

static hid_t create(const ff_writer *writer, const char *name, hid_t type, bool sparse,
                    ff_rows rows) {
    const bool grows = rows.rows == FF_ANY;
    const int rank = rows.columns ? 2 : 1;
    const hsize_t columns = (hsize_t)rows.columns,
                  extent[2] = {grows ? 0 : (hsize_t)rows.rows, columns};
    const hsize_t most[2] = {grows || sparse ? H5S_UNLIMITED : extent[0], columns},
                  chunk[2] = {1 + CHUNK_VALUES / (columns + 8), columns};
    const hid_t space = H5Screate_simple(rank, extent, most), links = H5Pcreate(H5P_LINK_CREATE),
                creation = H5Pcreate(H5P_DATASET_CREATE);
    H5Pset_create_intermediate_group(links, 1);
    H5Pset_obj_track_times(creation, false);
    if (grows || sparse)
        H5Pset_chunk(creation, rank, chunk);
    if (sparse)
        H5Pset_fill_value(creation, H5T_NATIVE_DOUBLE, &(double){NAN});
    const hid_t dataset = H5Dcreate2(writer->file, name, type, space, links, creation, H5P_DEFAULT);
    H5Pclose(creation);
    H5Pclose(links);
    H5Sclose(space);
    return dataset;
}

static void write_rows(ff_writer *writer, const char *name, hid_t stored, hid_t given, bool sparse,
                       ff_rows rows, const void *values) {
    const size_t known = writer->names.count;
    if (!ff_writer_ok(writer))
        return;
    const int64_t at = ff_grow(&writer->datasets, &writer->capacity, known + 1, sizeof(hid_t))
                           ? ff_names_intern(&writer->names, name, strlen(name))
                           : -1;
    if (!check(writer, at))
        return;
    errno = 0;
    if ((size_t)at == known)
        writer->datasets[at] = create(writer, name, stored, sparse, rows);
    const hid_t dataset = writer->datasets[at];
    const hsize_t extent[2] = {(hsize_t)(rows.first + rows.count), (hsize_t)rows.columns};
    if (check(writer, dataset) && rows.count > 0 &&
        (rows.rows != FF_ANY || check(writer, H5Dset_extent(dataset, extent))))
        check(writer, ff_h5_transfer(dataset, given, rows.first, rows.count, NULL, values));
}

void ff_write_numbers(ff_writer *writer, const char *name, ff_storage storage, ff_rows rows,
                      const double *values) {
    const hid_t types[] = {H5T_IEEE_F64LE, H5T_STD_I64LE,  H5T_STD_I32LE,
                           H5T_STD_I8LE,   H5T_IEEE_F64LE, H5T_IEEE_F32LE};
    write_rows(writer, name, types[storage], H5T_NATIVE_DOUBLE, storage == FF_AS_SPARSE, rows,
               values);
}

void ff_write_strings(ff_writer *writer, const char *name, ff_rows rows,
                      const char *const *strings) {
    write_rows(writer, name, writer->text_type, writer->text_type, false, rows, strings);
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
