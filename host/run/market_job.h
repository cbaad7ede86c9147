/* What `tariff` and `clear` share: a whole model, one table cut into windows, and the output. */
#ifndef FF_HOST_RUN_MARKET_JOB_H
#define FF_HOST_RUN_MARKET_JOB_H

#include "host/market/responder.h"
#include "host/run/model_handle.h"
#include "host/run/page_out.h"
#include "host/run/tables.h"

/* A job can hold two outcomes: the one that its table gives, and one to compare that with. */
enum { FF_MAIN_CASE, FF_OTHER_CASE, FF_CASES };

/* The one column of a market's table that is not a power. */
#define FF_SLOPE_COLUMN "slope"

typedef struct {
    ff_config config;
    ff_hooks hooks;
    ff_page page;
    ff_model *model;
    ff_result *fitted; /* the units that are ok */
    const char **names;
    int units, failed;
    ff_responder responder;
    ff_imported table;
    int steps, windows;
    int *first_step;             /* of each window, and then the count of steps */
    double start, hours;         /* the first step's Unix seconds, and the length of a step */
    double *given_price, *given; /* the table's price, and its other column */
    double *price[FF_CASES], *power[FF_CASES]; /* [step]; the power is the whole fleet's */
    double *dispatch; /* [unit][step] of the main case; NULL unless the table shows it */
    ff_account *account[FF_CASES]; /* [unit] */
    bool *strategic;               /* [unit] */
} ff_market_job;

/* `column` is the header of the table's other column, or NULL for its power. Close it whatever the
 * status. */
ff_status ff_market_open(ff_market_job **opened, const char *title, const char *model,
                         const ff_tables *tables, const char *column, const char *report,
                         const ff_config *config, const ff_hooks *hooks, ff_error *error);

/* Sets the responder to a window of the table. Take the windows in order. */
ff_status ff_market_move(ff_market_job *job, int window, ff_error *error);

/* Keeps the responder's last response as that window of a case. */
void ff_market_keep(ff_market_job *job, int which, int window);

/* The accounts of a case, summed over the units. */
ff_account ff_market_sum(const ff_market_job *job, int which);

/* A chart across the page; the caller gives its title, unit and lines. */
void ff_market_chart(ff_market_job *job, ff_chart chart);

/* With FF_OK, writes the page and gives the table. Gives FF_PARTIAL if units were left out. */
ff_status ff_market_close(ff_market_job *job, ff_status status, ff_error *error);

#endif
