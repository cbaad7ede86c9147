/* The shared objects that the library loads on demand. */
#ifndef FF_HOST_BACKEND_MODULE_H
#define FF_HOST_BACKEND_MODULE_H

#include <limits.h>
#include <stdbool.h>

/* Gives the path of the file `name`, if it was built or installed with the library. */
bool ff_module_find(const char *name, char path[PATH_MAX]);

/* Sets the function pointer at `pointer`, to NULL if the module and its libraries lack `name`. */
bool ff_module_function(void *module, const char *name, void *pointer);

#endif
