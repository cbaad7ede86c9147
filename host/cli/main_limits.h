/* What only a program, and not the library, may do about a memory limit such as `ulimit -v`. */
#ifndef FF_HOST_CLI_MAIN_LIMITS_H
#define FF_HOST_CLI_MAIN_LIMITS_H

/* Call it first, while there is one thread. It ends a process that has no room even to start. */
void limits_prepare(void);

/* After a failure near the limit, names the limit, and gives FF_FAILED in place of `status`. HDF5
 * and the readers of archives report a lack of memory as they would a damaged file. */
int limits_explain(int status);

#endif
