/* Threads under a memory limit. OpenMP ends the process if it cannot start one. */
#ifndef FF_HOST_BACKEND_THREADS_H
#define FF_HOST_BACKEND_THREADS_H

/* How many more threads the process can afford. */
int ff_spare_threads(void);

/* Returns how many of the `wanted` threads to work with, the caller's included. Under a limit it
 * starts them now, while their memory is known to be free. */
int ff_start_threads(int wanted);

#endif
