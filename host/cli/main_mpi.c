/* fleetfit-mpi: the same commands, with a fit shared among MPI ranks.
 *
 * Rank 0 keeps the counter of units handed out, and answers claims from a thread of its own, so it
 * trains like the rest. Every wait sleeps between polls, since MPI's own waits spin on a core that
 * training could use. MPI's default error handler ends the job if a rank is lost. */
#include <mpi.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <string.h>
#include <time.h>

#include "host/cli/cli.h"
#include "host/cli/main_limits.h"

enum { CLAIM = 1, GRANT };

typedef struct {
    int rank;
    MPI_Comm claims;
    _Atomic int64_t handed_out;
    atomic_bool closing;
} cluster;

static void pause_briefly(void) { nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL); }

static void await(MPI_Request *request) {
    for (int done = 0;
         MPI_Request_get_status(*request, &done, MPI_STATUS_IGNORE) == MPI_SUCCESS && !done;)
        pause_briefly();
    MPI_Wait(request, MPI_STATUS_IGNORE);
}

static void *serve(void *context) {
    cluster *c = context;
    while (!atomic_load(&c->closing)) {
        int waiting = 0;
        MPI_Status from;
        MPI_Iprobe(MPI_ANY_SOURCE, CLAIM, c->claims, &waiting, &from);
        if (!waiting) {
            pause_briefly();
            continue;
        }
        int64_t count;
        MPI_Recv(&count, 1, MPI_INT64_T, from.MPI_SOURCE, CLAIM, c->claims, MPI_STATUS_IGNORE);
        const int64_t first = atomic_fetch_add(&c->handed_out, count);
        MPI_Send(&first, 1, MPI_INT64_T, from.MPI_SOURCE, GRANT, c->claims);
    }
    return NULL;
}

static int64_t claim(void *context, int64_t count) {
    cluster *c = context;
    if (c->rank == 0)
        return atomic_fetch_add(&c->handed_out, count);
    int64_t first = 0;
    MPI_Request request;
    MPI_Irecv(&first, 1, MPI_INT64_T, 0, GRANT, c->claims, &request);
    MPI_Send(&count, 1, MPI_INT64_T, 0, CLAIM, c->claims);
    await(&request);
    return first;
}

static void share_from(int rank, void *bytes, size_t count) {
    MPI_Request request;
    MPI_Ibcast(bytes, (int)count, MPI_BYTE, rank, MPI_COMM_WORLD, &request);
    await(&request);
}

static void share(void *context, void *bytes, size_t count) {
    (void)context;
    share_from(0, bytes, count);
}

static ff_status agree(void *context, ff_status status, ff_error *error) {
    const cluster *c = context;
    const int gravity = status == FF_OK        ? 0
                        : status == FF_PARTIAL ? 1
                        : status == FF_STOPPED ? 2
                                               : 3;
    int mine[2] = {gravity, c->rank}, worst[2] = {0, 0};
    MPI_Request request;
    MPI_Iallreduce(mine, worst, 1, MPI_2INT, MPI_MAXLOC, MPI_COMM_WORLD, &request);
    await(&request);
    if (worst[0] == 0)
        return FF_OK;
    ff_error told = *error;
    told.status = status;
    share_from(worst[1], &told, sizeof told);
    *error = told;
    if (worst[1] != 0)
        (void)snprintf(error->message, sizeof error->message, "rank %d: %.990s", worst[1],
                       told.message);
    return told.status;
}

static int count_cores(MPI_Comm node) {
    cpu_set_t cores;
    CPU_ZERO(&cores);
    (void)sched_getaffinity(0, sizeof cores, &cores);
    MPI_Allreduce(MPI_IN_PLACE, &cores, sizeof cores, MPI_BYTE, MPI_BOR, node);
    return CPU_COUNT(&cores);
}

int main(int argc, char **argv) {
    limits_prepare();
    cluster c = {0};
    ff_team team = {
        .size = sizeof team, .context = &c, .claim = claim, .share = share, .agree = agree};
    int provided = 0;
    MPI_Comm node;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &team.rank);
    MPI_Comm_size(MPI_COMM_WORLD, &team.ranks);
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    MPI_Comm_rank(node, &team.local_rank);
    MPI_Comm_size(node, &team.local_ranks);
    team.local_cores = count_cores(node);
    MPI_Comm_free(&node);
    MPI_Comm_dup(MPI_COMM_WORLD, &c.claims);
    c.rank = team.rank;

    pthread_t server;
    const bool serving = team.rank == 0 && team.ranks > 1;
    if (team.rank == 0 && (provided < MPI_THREAD_MULTIPLE ||
                           (serving && pthread_create(&server, NULL, serve, &c) != 0))) {
        (void)fputs("fleetfit: this MPI cannot run threads (MPI_THREAD_MULTIPLE); use Open MPI, or "
                    "--shard\n",
                    stderr);
        return MPI_Abort(MPI_COMM_WORLD, FF_FAILED);
    }
    const int status = limits_explain(cli_run(argc, argv, &team));
    atomic_store(&c.closing, true);
    if (serving)
        pthread_join(server, NULL);
    (void)fflush(stdout);
    MPI_Comm_free(&c.claims);
    MPI_Finalize();
    return cli_exit(status);
}
