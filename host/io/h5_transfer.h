#ifndef FF_HOST_IO_H5_TRANSFER_H
#define FF_HOST_IO_H5_TRANSFER_H

#include <hdf5.h>
#include <stdint.h>

/* Reads or writes whole rows of a dataset. */
herr_t ff_h5_transfer(hid_t dataset, hid_t type, int64_t first, int64_t count, void *in,
                      const void *out);

#endif
