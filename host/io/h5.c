#include "host/io/h5.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "host/domain/batch.h"
#include "host/io/chunks.h"
#include "host/io/string_heap.h"

enum { LARGEST_CHUNK = 1 << 30, MOST_MEMBERS = 1024 };

/* Each open dataset has a cache of its own, and a model has about a hundred. */
enum { USUAL_CHUNK_CACHE = 1 << 16, LARGEST_CHUNK_CACHE = 48 << 20 };

ff_h5_handler ff_h5_silence(void) {
    ff_h5_handler handler = {0};
    H5Eget_auto2(H5E_DEFAULT, &handler.handler, &handler.data);
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    return handler;
}

ff_status ff_h5_restore(ff_h5_handler handler, ff_status status) {
    H5Eclear2(H5E_DEFAULT);
    H5Eset_auto2(H5E_DEFAULT, handler.handler, handler.data);
    return status;
}

hid_t ff_h5_access(void) {
    const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
    H5AC_cache_config_t cache = {.version = H5AC__CURR_CACHE_CONFIG_VERSION};
    H5Pset_fapl_sec2(access);
#if FF_H5_SETS_LOCKING
    H5Pset_file_locking(access, false, true);
#endif

    H5Pget_mdc_config(access, &cache);
    cache.min_size = cache.initial_size = cache.max_size = 1 << 18;
    H5Pset_mdc_config(access, &cache);
    H5Pset_cache(access, 0, 521, USUAL_CHUNK_CACHE, 0.75);
    return access;
}

static ff_status check_version(const ff_h5_file *file, ff_error *error) {
    double version = 1;
    FF_TRY(ff_h5_number_attribute(file, "format_version", &version, error));
    if (version > FF_FORMAT_VERSION)
        return FF_REFUSE(
            error, "%s: format_version is %g, and this fleetfit reads up to %d; upgrade fleetfit",
            file->path, version, FF_FORMAT_VERSION);
    return version == 1 ? FF_OK
                        : FF_REFUSE(error, "%s: format_version is %g; set it to 1, or remove it",
                                    file->path, version);
}

enum { PLACE_BYTES = 160 };

/* Asking for any attribute makes HDF5 load the object's header and test its checksum. */
static herr_t check_header(hid_t root, const char *name, const H5L_info_t *link, void *place) {
    ff_format(place, PLACE_BYTES, "%s", name);
    return link->type == H5L_TYPE_HARD && H5Aexists_by_name(root, name, "-", H5P_DEFAULT) < 0;
}

/* HDF5 reports a damaged header only when it first loads it. After that it shows the part that it
 * could read, as if the rest had never been there. */
static ff_status check_structure(const ff_h5_file *file, ff_error *error) {
    const htri_t ours = H5Aexists(file->id, "program_version");
    H5F_info2_t about;
    if (ours < 0 || H5Fget_info2(file->id, &about) < 0)
        return FF_REFUSE(error, "%s: the root group cannot be read; " FF_H5_DAMAGED, file->path);
    /* Earlier superblocks go with headers that have no checksums, and files of other programs may
     * hold any number of objects that are no concern of ours. */
    if (!ours || about.super.version < 2)
        return FF_OK;
    char place[PLACE_BYTES] = "";
    if (H5Lvisit(file->id, H5_INDEX_NAME, H5_ITER_NATIVE, check_header, place) != 0)
        return FF_REFUSE(error, "%s: /%s cannot be read; " FF_H5_DAMAGED, file->path, place);
    const ff_status status = ff_heap_attributes(file->id, FF_HEAP_CHECK, place, sizeof place);
    if (status == FF_BAD_INPUT)
        return FF_REFUSE(error, "%s: the root attribute %s cannot be read; " FF_H5_DAMAGED,
                         file->path, *place ? place : "table");
    return status == FF_OK ? FF_OK : FF_NO_MEMORY(error);
}

ff_status ff_h5_open(ff_h5_file *file, const char *path, ff_error *error) {
    *file = (ff_h5_file){.path = path};
    struct stat about;
    if (!path)
        return FF_REFUSE(error, "no file was named; give a path");
    if (stat(path, &about) != 0 || access(path, R_OK) != 0)
        return FF_REFUSE(error, "%s: %s; check the path and its permissions", path,
                         strerror(errno));
    if (!S_ISREG(about.st_mode))
        return FF_REFUSE(error, "%s is not a regular file; name an HDF5 file", path);
    const hid_t access_list = ff_h5_access();
    file->id = H5Fopen(path, H5F_ACC_RDONLY, access_list);
    H5Pclose(access_list);
    /* HDF5 refuses a file that this process has open with another choice of locking. */
    if (file->id < 0)
        file->id = H5Fopen(path, H5F_ACC_RDONLY, H5P_DEFAULT);
    if (file->id > 0) {
        FF_TRY(check_structure(file, error));
        return check_version(file, error);
    }
    if (H5Fis_hdf5(path) > 0)
        return FF_REFUSE(error,
                         "%s does not open: it is truncated, damaged or still being written; copy "
                         "or write it again",
                         path);
    return FF_REFUSE(error,
                     "%s is not an HDF5 file, or its first bytes are damaged; 'fleetfit import' "
                     "makes one from CSV",
                     path);
}

void ff_h5_close(ff_h5_file *file) {
    for (size_t i = 0; i < file->count; i++)
        H5Oclose(file->open[i]);
    if (file->id > 0)
        H5Fclose(file->id);
    free(file->open);
    *file = (ff_h5_file){0};
}

static herr_t refuse_link(const char *parent_file, const char *parent_group, const char *child_file,
                          const char *child_object, unsigned *flags, hid_t access, void *met) {
    (void)parent_file, (void)parent_group, (void)child_file, (void)child_object, (void)flags,
        (void)access;
    *(bool *)met = true;
    return -1;
}

/* Every open by name comes after this, which follows the path with external links refused. */
ff_status ff_h5_exists(const ff_h5_file *file, const char *name, bool *exists, ff_error *error) {
    bool external = false;
    const hid_t links = H5Pcreate(H5P_LINK_ACCESS);
    H5Pset_elink_cb(links, refuse_link, &external);
    htri_t found = 1;
    for (size_t end = 0; found > 0 && name[end];) {
        char prefix[160];
        end += 1 + strcspn(name + end + 1, "/");
        found =
            H5Lexists(file->id, ff_format(prefix, sizeof prefix, "%.*s", (int)end, name), links);
        if (found > 0 && H5Oexists_by_name(file->id, prefix, links) <= 0)
            found = -1;
    }
    H5Pclose(links);
    *exists = found > 0;
    if (external)
        return FF_REFUSE(error,
                         "%s: %s is reached by an external link, which would read another file; "
                         "copy the data into this one",
                         file->path, name);
    return found >= 0
               ? FF_OK
               : FF_REFUSE(error, "%s: %s cannot be reached: a link is broken, or " FF_H5_DAMAGED,
                           file->path, name);
}

ff_status ff_h5_list(const ff_h5_file *file, const char *group, ff_names *members,
                     ff_error *error) {
    bool exists;
    H5G_info_t about = {0};
    FF_TRY(ff_h5_exists(file, group, &exists, error));
    if (exists && (H5Gget_info_by_name(file->id, group, &about, H5P_DEFAULT) < 0 ||
                   about.nlinks > MOST_MEMBERS))
        return FF_REFUSE(error, "%s: %s must be a group of at most %d datasets; see docs/files.md",
                         file->path, group, MOST_MEMBERS);
    for (hsize_t i = 0; i < about.nlinks; i++) {
        char name[FF_VALUE_NAME_BYTES] = "";
        if (H5Lget_name_by_idx(file->id, group, H5_INDEX_NAME, H5_ITER_INC, i, name, sizeof name,
                               H5P_DEFAULT) < 0)
            return FF_REFUSE(error, "%s: %s cannot be listed; " FF_H5_DAMAGED, file->path, group);
        if (!ff_names_add(members, name, strlen(name)))
            return FF_NO_MEMORY(error);
    }
    return FF_OK;
}

static bool is_numeric(hid_t type) {
    const H5T_class_t class = H5Tget_class(type);
    return class == H5T_INTEGER || class == H5T_FLOAT || class == H5T_ENUM;
}

static ff_status check_shape(ff_h5_data *data, int flags, int64_t rows, int64_t columns,
                             ff_error *error) {
    const hid_t type = H5Dget_type(data->id), space = H5Dget_space(data->id);
    const bool right_kind =
        flags & FF_H5_TEXT ? H5Tget_class(type) == H5T_STRING : is_numeric(type);
    hsize_t extent[H5S_MAX_RANK] = {0};
    const int rank = H5Sget_simple_extent_dims(space, extent, NULL),
              wanted = flags & FF_H5_MATRIX ? 2 : 1;
    H5Tclose(type);
    H5Sclose(space);
    if (!right_kind)
        return FF_REFUSE(error, "must hold %s; write it again with that type",
                         flags & FF_H5_TEXT ? "strings" : "real numbers");
    if (rank != wanted)
        return FF_REFUSE(error, "has %s and must have %d; reshape it",
                         FF_COUNTED(rank, "dimension[s]"), wanted);
    if (extent[0] > 1ULL << 40 || extent[1] > 1ULL << 22)
        return FF_REFUSE(error, "declares a size beyond the limits in docs/files.md; split the "
                                "fleet or shorten its windows");
    data->rows = (int64_t)extent[0];
    data->columns = rank == 2 ? (int64_t)extent[1] : 1;
    if (rows != FF_ANY && data->rows != rows)
        return FF_REFUSE(error,
                         "has %s and must have %" PRId64 "; make it match the other datasets",
                         FF_COUNTED(data->rows, "row[s]"), rows);
    if (rank == 2 && columns != FF_ANY && data->columns != columns)
        return FF_REFUSE(error,
                         "has %s and must have %" PRId64 "; make it match the other datasets",
                         FF_COUNTED(data->columns, "column[s]"), columns);
    if (flags & FF_H5_WRITTEN && data->rows > 0 && data->columns > 0 &&
        H5Dget_storage_size(data->id) == 0)
        return H5Eget_num(H5E_DEFAULT) > 0
                   ? FF_REFUSE(error, "cannot be read; " FF_H5_DAMAGED)
                   : FF_REFUSE(error, "was created but never written, and would read as its fill "
                                      "value; write its data");
    return FF_OK;
}

/* Also gives the bytes in one band of chunks, which the cache must hold to decode each just once.
 */
static ff_status check_storage(const ff_h5_data *data, hid_t creation, double *band,
                               ff_error *error) {
    const H5D_layout_t layout = H5Pget_layout(creation);
    if (layout == H5D_VIRTUAL || H5Pget_external_count(creation) != 0)
        return FF_REFUSE(error, "%s, which would read other files; copy the data into this one",
                         layout == H5D_VIRTUAL ? "is a virtual dataset" : "uses external storage");
    for (int i = 0; i < H5Pget_nfilters(creation); i++) {
        char name[32] = "";
        const H5Z_filter_t filter =
            H5Pget_filter2(creation, (unsigned)i, NULL, NULL, NULL, sizeof name, name, NULL);
        if (H5Zfilter_avail(filter) <= 0)
            return FF_REFUSE(error,
                             "uses the compression filter %d (%s), which this HDF5 lacks; write it "
                             "with gzip or uncompressed",
                             (int)filter, name);
    }
    hsize_t chunk[2] = {1, 1};
    if (layout != H5D_CHUNKED || H5Pget_chunk(creation, 2, chunk) < 0)
        return FF_OK;
    if ((double)chunk[0] * (double)chunk[1] * sizeof(double) > LARGEST_CHUNK)
        return FF_REFUSE(error, "has chunks of over 1 GiB; write it with smaller ones");
    *band = 2.0 * (double)chunk[0] * ceil((double)data->columns / (double)chunk[1]) *
            (double)chunk[1] * sizeof(double);
    return FF_OK;
}

static ff_status check_dataset(ff_h5_data *data, int flags, int64_t rows, int64_t columns,
                               ff_error *error) {
    double band = 0.0;
    const hid_t creation = H5Dget_create_plist(data->id);
    ff_status status =
        check_storage(data, creation, &band, error); /* a virtual extent opens files */
    if (status == FF_OK)
        status = check_shape(data, flags, rows, columns, error);
    if (status == FF_OK)
        status = check_storage(data, creation, &band, error);
    if (status == FF_OK)
        data->chunk_rows = ff_chunks_readable(data->id, creation, data->columns);
    H5Pclose(creation);
    if (status != FF_OK || band <= USUAL_CHUNK_CACHE)
        return status;
    const hid_t access = H5Pcreate(H5P_DATASET_ACCESS);
    H5Pset_chunk_cache(access, band < 1 << 20 ? 521 : 10007,
                       (size_t)fmin(band, LARGEST_CHUNK_CACHE), 1.0);
    H5Dclose(data->id);
    data->id = H5Dopen2(data->file->id, data->name, access);
    H5Pclose(access);
    return FF_OK;
}

ff_status ff_h5_dataset(ff_h5_file *file, const char *name, int flags, int64_t rows,
                        int64_t columns, ff_h5_data *data, ff_error *error) {
    *data = (ff_h5_data){.file = file};
    ff_format(data->name, sizeof data->name, "%s", name);
    bool exists;
    FF_TRY(ff_h5_exists(file, name, &exists, error));
    if (!exists)
        return flags & FF_H5_REQUIRED
                   ? FF_REFUSE(error, "%s: %s is missing; add it, as docs/files.md describes",
                               file->path, name)
                   : FF_OK;
    if (!ff_grow(&file->open, &file->capacity, file->count + 1, sizeof *file->open))
        return FF_NO_MEMORY(error);
    data->id = H5Dopen2(file->id, name, H5P_DEFAULT);
    if (data->id < 0)
        return FF_REFUSE(error, "%s: %s is not a dataset, or " FF_H5_DAMAGED, file->path, name);
    ff_error cause;
    const ff_status status = check_dataset(data, flags, rows, columns, &cause);
    file->open[file->count++] = data->id;
    return status == FF_OK
               ? FF_OK
               : FF_FAIL(error, status, "%s: %s %.800s", file->path, name, cause.message);
}

ff_status ff_h5_numbers(const ff_h5_data *data, int64_t first, int64_t count, double *out,
                        ff_error *error) {
    if (data->id <= 0 || count <= 0 || data->columns <= 0)
        return FF_OK;
    /* Short reads come back to the same chunk, so they are better off with HDF5's cache. */
    if (data->chunk_rows > 0 && 2 * count >= data->chunk_rows && first + count <= data->rows &&
        ff_chunks_read(data->id, data->chunk_rows, data->columns, first, count, out))
        return FF_OK;
    if (ff_h5_transfer(data->id, H5T_NATIVE_DOUBLE, first, count, out, NULL) < 0)
        return FF_REFUSE(error, "%s: %s cannot be read from row %" PRId64 " on; " FF_H5_DAMAGED,
                         data->file->path, data->name, first);
    return FF_OK;
}

ff_status ff_h5_number_attribute(const ff_h5_file *file, const char *name, double *value,
                                 ff_error *error) {
    if (H5Aexists(file->id, name) == 0)
        return FF_OK;
    const hid_t attribute = H5Aopen(file->id, name, H5P_DEFAULT), space = H5Aget_space(attribute),
                type = H5Aget_type(attribute);
    const bool read = H5Sget_simple_extent_npoints(space) == 1 && is_numeric(type) &&
                      H5Aread(attribute, H5T_NATIVE_DOUBLE, value) >= 0;
    H5Tclose(type);
    H5Sclose(space);
    H5Aclose(attribute);
    return read ? FF_OK
                : FF_REFUSE(error, "%s: the root attribute %s must be one number; write it again",
                            file->path, name);
}

void ff_h5_lines_attribute(const ff_h5_file *file, const char *name, char *value, size_t size) {
    if (H5Aexists(file->id, name) <= 0)
        return;
    const hid_t attribute = H5Aopen(file->id, name, H5P_DEFAULT), space = H5Aget_space(attribute),
                type = H5Aget_type(attribute);
    char *text = NULL;
    if (H5Sget_simple_extent_npoints(space) == 1 && H5Tis_variable_str(type) > 0 &&
        H5Aread(attribute, type, (void *)&text) >= 0 && text)
        ff_format(value, size, "%s", text);
    H5free_memory(text);
    H5Tclose(type);
    H5Sclose(space);
    H5Aclose(attribute);
}

void ff_h5_text_attribute(const ff_h5_file *file, const char *name, char *value, size_t size) {
    ff_h5_lines_attribute(file, name, value, size);
    ff_make_printable(value);
}
