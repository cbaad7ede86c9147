/* A fitted fleet as a function of one window's prices. */
#ifndef FF_HOST_MARKET_RESPONDER_H
#define FF_HOST_MARKET_RESPONDER_H

#include "host/forecast/dispatch.h"
#include "host/forecast/rollout.h"

enum { FF_MOST_MARKET_STEPS = 1600 };

/* What one unit did, over all the windows that were kept. */
typedef struct {
    double revenue,
        cost;    /* the cost is that of its named parameters, less the value of what it keeps */
    double wear; /* the part of that which is on charge and discharge */
    double stored, discharged; /* MWh */
} ff_account;

/* It points into itself, so it must not move. */
typedef struct {
    ff_config config;
    ff_backend backend;
    ff_staged_batch staged;
    int units, steps;
    const char **name;
    const ff_result *fitted; /* `units` of them, all ok */
    ff_result *smoothed;
    double *thetas, *rating;
    ff_rollout *rollout;
    double hours, total_rating;
    double *surcharge; /* [unit][FF_SURCHARGES][step]; used if `surcharged` */
    bool surcharged;
    double
        *flow[FF_OUT_VALUE]; /* [unit][step]: charge, discharge and energy of the last response */
    double *total, *slope;   /* its net power, and that one's [price's step][step] */
    int64_t evaluations;
} ff_responder;

/* `fitted` and `names` are borrowed. Close it whatever the status. */
ff_status ff_responder_open(ff_responder *r, const ff_layout *layout, const ff_result *fitted,
                            const char **names, int units, const ff_config *config,
                            const ff_hooks *hooks, ff_error *error);
void ff_responder_close(ff_responder *r);

/* Makes the next window the first again, so that units start as they did then. */
void ff_responder_rewind(ff_responder *r);

/* Moves on to a window. Units start where the last response left them. */
ff_status ff_responder_move(ff_responder *r, double start, int steps, double hours,
                            ff_error *error);

/* `smoothing` is a barrier level for each MW of a unit's rating; at 0 this is the forecast itself.
 */
ff_status ff_respond(ff_responder *r, const double *price, double smoothing, bool with_slope,
                     ff_error *error);

/* Adds the last response to one account for each unit. */
void ff_responder_account(const ff_responder *r, const double *price, ff_account *accounts);

/* Solves M x = b in place, for an n × n matrix stored by columns. Returns false if it is singular.
 */
bool ff_solve_linear(const ff_responder *r, double *matrix, double *b, int n);

#endif
