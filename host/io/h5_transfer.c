#include "host/io/h5_transfer.h"

#include <errno.h>
#include <stdbool.h>

static bool needs_conversion(hid_t dataset, hid_t type) {
    const hid_t stored = H5Dget_type(dataset);
    const bool same = H5Tget_class(type) == H5T_FLOAT && H5Tequal(stored, type) > 0;
    H5Tclose(stored);
    return !same;
}

/* HDF5 clears a conversion buffer of a megabyte to convert even one value, so we ask for a smaller
 * one. Making that request takes longer than a short read, so a read that converts nothing goes
 * without it. */
static herr_t transfer_selection(hid_t dataset, hid_t type, hid_t memory, hid_t stored, void *in,
                                 const void *out) {
    if (in && !needs_conversion(dataset, type))
        return H5Dread(dataset, type, memory, stored, H5P_DEFAULT, in);
    const hid_t transfer = H5Pcreate(H5P_DATASET_XFER);
    H5Pset_buffer(transfer, 1 << 15, NULL, NULL);
    const herr_t result = in ? H5Dread(dataset, type, memory, stored, transfer, in)
                             : H5Dwrite(dataset, type, memory, stored, transfer, out);
    const int cause = errno;
    H5Pclose(transfer);
    errno = cause;
    return result;
}

herr_t ff_h5_transfer(hid_t dataset, hid_t type, int64_t first, int64_t count, void *in,
                      const void *out) {
    const hid_t stored = H5Dget_space(dataset);
    hsize_t extent[H5S_MAX_RANK] = {0};
    const hsize_t start[2] = {(hsize_t)first, 0};
    const int rank = H5Sget_simple_extent_dims(stored, extent, NULL);
    extent[0] = (hsize_t)count;
    const hid_t memory = H5Screate_simple(rank, extent, NULL);
    herr_t result = H5Sselect_hyperslab(stored, H5S_SELECT_SET, start, NULL, extent, NULL);
    if (result >= 0)
        result = transfer_selection(dataset, type, memory, stored, in, out);
    const int cause = errno;
    H5Sclose(memory);
    H5Sclose(stored);
    errno = cause;
    return result;
}
