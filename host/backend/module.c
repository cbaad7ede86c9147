#include "host/backend/module.h"

#include <dlfcn.h>
#include <string.h>
#include <unistd.h>

#include "host/util/text.h"

/* A module lies beside the library in a build tree, and under it in an installation. */
static const char *const places[] = {"", "fleetfit/"};

bool ff_module_find(const char *name, char path[PATH_MAX]) {
    Dl_info self;
    if (!dladdr(places, &self) || !self.dli_fname)
        return false;
    const char *slash = strrchr(self.dli_fname, '/');

    for (int i = 0; i < FF_COUNT(places); i++) {
        ff_format(path, PATH_MAX, "%.*s/%s%s", slash ? (int)(slash - self.dli_fname) : 1,
                  slash ? self.dli_fname : ".", places[i], name);
        if (access(path, R_OK) == 0)
            return true;
    }
    return false;
}

bool ff_module_function(void *module, const char *name, void *pointer) {
    void *symbol = dlsym(module, name);
    memcpy(pointer, &symbol, sizeof symbol);
    return symbol != NULL;
}
