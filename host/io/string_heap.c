/* The layouts are those of "Global Heap" in the HDF5 File Format Specification:
 *
 *   reference    length (4), the collection's address (8), index (4)
 *   collection   "GCOL", version (1), reserved (3), size (8), objects
 *   object       index (2), reference count (2), reserved (4), length (8), bytes padded to 8
 *
 * The object of index 0 is the free space at a collection's end. */
#include "host/io/string_heap.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "host/io/h5_transfer.h"
#include "host/util/array.h"
#include "host/util/names.h"

enum { REFERENCE = 16, HEADER = 16, SMALLEST_COLLECTION = 4096, BLOCK = 1024 };

#define REFERENCE_TAG "fleetfit heap reference"

typedef struct {
    ff_heap_action action;
    int descriptor;
    uint64_t base, file_size;
    hid_t text_type, reference_type;
    char conversion[32];
    unsigned char *bytes; /* of one collection */
    size_t size, capacity;
    size_t *offsets; /* of its objects, by index; 0 where there is none */
    size_t indexes, offsets_capacity;
    size_t longest; /* unless it is 0, the strings are copied, up to this length */
    bool padded;    /* with spaces, which are no part of them */
    ff_text copies; /* of one block's strings, in the order of their collections */
    struct {
        size_t at, length;
    } copy[BLOCK];
} heap;

static uint64_t little_endian(const unsigned char *bytes, int count) {
    uint64_t value = 0;
#pragma GCC unroll 8
    for (int i = 0; i < count; i++)
        value |= (uint64_t)bytes[i] << 8 * i;
    return value;
}

/* A conversion that converts nothing is the only way to have HDF5 hand over references. */
static herr_t keep_references(hid_t from, hid_t to, H5T_cdata_t *call, size_t count, size_t stride,
                              size_t background_stride, void *values, void *background,
                              hid_t transfer) {
    (void)count, (void)stride, (void)background_stride, (void)values, (void)background,
        (void)transfer;
    if (call->command != H5T_CONV_INIT)
        return 0;
    char *tag = H5Tget_tag(to);
    const bool ours = tag && strcmp(tag, REFERENCE_TAG) == 0 && H5Tget_size(from) == REFERENCE;
    H5free_memory(tag);
    call->need_bkg = H5T_BKG_NO;
    return ours ? 0 : -1;
}

/* False if we cannot read the file's heap: it is in memory, has addresses of an unusual size, or is
 * being edited by this process. */
static bool heap_open(heap *h, hid_t file, ff_heap_action action) {
    const hid_t creation = H5Fget_create_plist(file), access = H5Fget_access_plist(file);
    size_t address_bytes = 0, length_bytes = 0;
    hsize_t base = 0;
    unsigned intent = 0;
    void *descriptor = NULL;
    struct stat about;
    const bool readable =
        H5Pget_driver(access) == H5FD_SEC2 && H5Pget_userblock(creation, &base) >= 0 &&
        H5Pget_sizes(creation, &address_bytes, &length_bytes) >= 0 && address_bytes == 8 &&
        length_bytes == 8 && H5Fget_intent(file, &intent) >= 0 &&
        (action == FF_HEAP_SIGN || !(intent & H5F_ACC_RDWR)) &&
        H5Fget_vfd_handle(file, H5P_DEFAULT, &descriptor) >= 0 &&
        fstat(*(int *)descriptor, &about) == 0;
    H5Pclose(access);
    H5Pclose(creation);
    if (!readable)
        return false;
    *h = (heap){.action = action,
                .descriptor = *(int *)descriptor,
                .base = base,
                .file_size = (uint64_t)about.st_size,
                .text_type = H5Tcopy(H5T_C_S1),
                .reference_type = H5Tcreate(H5T_OPAQUE, REFERENCE)};
    H5Tset_size(h->text_type, H5T_VARIABLE);
    H5Tset_tag(h->reference_type, REFERENCE_TAG);
    /* The name is this call's own, so that no other thread withdraws the conversion. */
    H5Tregister(H5T_PERS_SOFT, ff_format(h->conversion, sizeof h->conversion, "ff%p", (void *)h),
                h->text_type, h->reference_type, keep_references);
    return true;
}

static void heap_close(heap *h) {
    H5Tunregister(H5T_PERS_SOFT, h->conversion, -1, -1, keep_references);
    H5Tclose(h->reference_type);
    H5Tclose(h->text_type);
    free(h->bytes);
    free(h->offsets);
    ff_text_free(&h->copies);
}

static ff_status find_objects(heap *h) {
    h->indexes = 0;
    for (size_t at = HEADER; at + HEADER <= h->size;) {
        const size_t index = (size_t)little_endian(h->bytes + at, 2), left = h->size - at;
        const uint64_t length = little_endian(h->bytes + at + 8, 8);
        if (index == 0)
            return length == left ? FF_OK : FF_BAD_INPUT;
        if (length > left - HEADER || (index < h->indexes && h->offsets[index]))
            return FF_BAD_INPUT;
        if (index >= h->offsets_capacity &&
            !ff_grow(&h->offsets, &h->offsets_capacity, index + 1, sizeof *h->offsets))
            return FF_FAILED;
        while (h->indexes <= index)
            h->offsets[h->indexes++] = 0;
        h->offsets[index] = at;
        at += HEADER + ((size_t)length + 7) / 8 * 8;
    }
    return FF_OK;
}

static ff_status load_collection(heap *h, uint64_t address) {
    unsigned char header[HEADER];
    const uint64_t start = h->base + address;
    if (address > h->file_size || pread(h->descriptor, header, HEADER, (off_t)start) != HEADER ||
        memcmp(header, "GCOL\1", 5) != 0)
        return FF_BAD_INPUT;
    const uint64_t size = little_endian(header + 8, 8);
    if (size < SMALLEST_COLLECTION || size % 8 != 0 || size > h->file_size - start)
        return FF_BAD_INPUT;
    h->size = (size_t)size;
    if (!ff_grow(&h->bytes, &h->capacity, h->size, 1))
        return FF_FAILED;
    return pread(h->descriptor, h->bytes, h->size, (off_t)start) == (ssize_t)h->size
               ? find_objects(h)
               : FF_BAD_INPUT;
}

static bool visit_string(heap *h, const unsigned char *reference, int64_t row) {
    const uint64_t length = little_endian(reference, 4), index = little_endian(reference + 12, 4);
    if (index >= h->indexes || !h->offsets[index])
        return false;
    unsigned char *object = h->bytes + h->offsets[index];
    if (little_endian(object + 8, 8) != length)
        return false;
    const uint32_t hash = (uint32_t)ff_hash(object + HEADER, (size_t)length, index),
                   checksum = hash ? hash : 1;
    for (int i = 0; h->action == FF_HEAP_SIGN && i < 4; i++)
        object[4 + i] = (unsigned char)(checksum >> 8 * i);
    if (h->longest) {
        const char *text = (const char *)object + HEADER;
        size_t kept = strnlen(text, length < h->longest ? (size_t)length : h->longest);
        while (h->padded && kept > 0 && text[kept - 1] == ' ')
            kept--;
        h->copy[row].at = h->copies.length;
        h->copy[row].length = kept;
        ff_text_append(&h->copies, text, kept);
    }
    const uint64_t stored = little_endian(object + 4, 4);
    return stored == 0 || stored == checksum;
}

/* Takes one collection at a time, and clears the address of each reference that is done. */
static ff_status visit_strings(heap *h, unsigned char (*references)[REFERENCE], int64_t count) {
    for (int64_t first = 0; first < count; first++) {
        const uint64_t address = little_endian(references[first] + 4, 8);
        if (address == 0)
            continue;
        FF_TRY(load_collection(h, address));
        for (int64_t i = count - 1; i >= first; i--) {
            if (memcmp(references[i] + 4, references[first] + 4, 8) != 0)
                continue;
            if (!visit_string(h, references[i], i))
                return FF_BAD_INPUT;
            memset(references[i] + 4, 0, 8);
        }
        if (h->action == FF_HEAP_SIGN && pwrite(h->descriptor, h->bytes, h->size,
                                                (off_t)(h->base + address)) != (ssize_t)h->size)
            return FF_FAILED;
    }
    return FF_OK;
}

static ff_status hand_over(heap *h, int64_t count, ff_names *out) {
    bool room = !h->copies.failed;
    for (int64_t i = 0; room && i < count; i++)
        room = ff_names_add(out, h->copy[i].length ? h->copies.data + h->copy[i].at : "",
                            h->copy[i].length);
    memset(h->copy, 0, sizeof h->copy);
    h->copies.length = 0;
    return room ? FF_OK : FF_FAILED;
}

static ff_status visit_rows(hid_t file, hid_t dataset, int64_t first, int64_t count, size_t longest,
                            ff_names *out) {
    const hid_t type = H5Dget_type(dataset);
    const bool in_heap = H5Tis_variable_str(type) > 0,
               padded = in_heap && H5Tget_strpad(type) == H5T_STR_SPACEPAD;
    H5Tclose(type);
    heap h;
    if (!in_heap || !heap_open(&h, file, out ? FF_HEAP_CHECK : FF_HEAP_SIGN))
        return FF_OK;
    h.longest = longest;
    h.padded = padded;
    ff_status status = FF_OK;
    for (int64_t done = 0; status == FF_OK && done < count; done += BLOCK) {
        unsigned char references[BLOCK][REFERENCE];
        const int64_t rows = count - done < BLOCK ? count - done : BLOCK;
        status = ff_h5_transfer(dataset, h.reference_type, first + done, rows, references, NULL) < 0
                     ? FF_BAD_INPUT
                     : visit_strings(&h, references, rows);
        if (status == FF_OK && out)
            status = hand_over(&h, rows, out);
    }
    heap_close(&h);
    return status;
}

ff_status ff_heap_sign_rows(hid_t file, hid_t dataset, int64_t count) {
    return visit_rows(file, dataset, 0, count, 0, NULL);
}

ff_status ff_heap_read_rows(hid_t file, hid_t dataset, int64_t first, int64_t count, size_t longest,
                            ff_names *out) {
    return visit_rows(file, dataset, first, count, longest, out);
}

typedef struct {
    heap heap;
    char *name;
    size_t size;
    ff_status status;
} attribute_walk;

static herr_t visit_attribute(hid_t root, const char *name, const H5A_info_t *about, void *data) {
    attribute_walk *walk = data;
    if (about->data_size != REFERENCE)
        return 0;
    unsigned char reference[1][REFERENCE];
    const hid_t attribute = H5Aopen(root, name, H5P_DEFAULT), type = H5Aget_type(attribute);
    if (H5Tis_variable_str(type) > 0)
        walk->status = H5Aread(attribute, walk->heap.reference_type, reference) < 0
                           ? FF_BAD_INPUT
                           : visit_strings(&walk->heap, reference, 1);
    H5Tclose(type);
    H5Aclose(attribute);
    if (walk->status != FF_OK)
        ff_format(walk->name, walk->size, "%s", name);
    return walk->status != FF_OK;
}

ff_status ff_heap_attributes(hid_t file, ff_heap_action action, char *name, size_t size) {
    attribute_walk walk = {.name = name, .size = size};
    *name = '\0';
    if (!heap_open(&walk.heap, file, action))
        return FF_OK;
    if (H5Aiterate2(file, H5_INDEX_NAME, H5_ITER_NATIVE, NULL, visit_attribute, &walk) < 0)
        walk.status = FF_BAD_INPUT;
    heap_close(&walk.heap);
    return walk.status;
}
