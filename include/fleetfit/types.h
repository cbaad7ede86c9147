/* Codes and indices shared by the whole API. Values never change; new ones are appended. */
#ifndef FLEETFIT_TYPES_H
#define FLEETFIT_TYPES_H

#define FF_VERSION "0.3.0"
#define FF_VERSION_NUMBER 300 /* 10000 × major + 100 × minor + patch */

#if defined(__GNUC__)
#define FF_API __attribute__((visibility("default")))
#else
#define FF_API
#endif

/** What a call returns. The values are also the program's exit statuses. */
typedef enum ff_status {
    FF_OK = 0,
    FF_FAILED = 1,    /**< I/O, device or memory */
    FF_BAD_INPUT = 2, /**< bad usage or unusable input */
    FF_PARTIAL = 3,   /**< done, but some units or windows failed; their status says why */
    FF_STOPPED = 75   /**< stopped on request, with progress saved */
} ff_status;

/** Filled in by a call that fails. Any `ff_error *` argument may be NULL. */
typedef struct ff_error {
    ff_status status;
    char message[1020]; /**< names the place and the cure */
} ff_error;

/** How one optimisation problem ended. An unsolved problem is a result, not a failed call. */
typedef enum ff_outcome {
    FF_SOLVED = 0,
    FF_INVALID = 1, /**< a price or parameter is missing, not finite or out of range */
    FF_INFEASIBLE = 2,
    FF_NOT_CONVERGED = 3,
    FF_NOT_CONVEX = 4,
    FF_SINGULAR = 5, /**< a direction that nothing costs or limits */
    FF_UNBOUNDED = 6
} ff_outcome;

/** The storage model's parameters; docs/model.md defines them. */
typedef enum ff_parameter {
    FF_DISCHARGE_COST,
    FF_DISCHARGE_CURVATURE,
    FF_CHARGE_COST,
    FF_CHARGE_CURVATURE,
    FF_EFFICIENCY,
    FF_CHARGE_EFFICIENCY,
    FF_DISCHARGE_EFFICIENCY,
    FF_ENERGY_MIN,
    FF_ENERGY_MAX,
    FF_POWER_MIN,
    FF_POWER_MAX,
    FF_CHARGE_MAX,
    FF_DISCHARGE_MAX,
    FF_SOC_CURVATURE,
    FF_SOC_TARGET,
    FF_TERMINAL_CURVATURE,
    FF_TERMINAL_VALUE,
    FF_OFFSET_COS1,
    FF_OFFSET_SIN1,
    FF_OFFSET_COS2,
    FF_OFFSET_SIN2,
    FF_OFFSET_COS3,
    FF_OFFSET_SIN3,
    FF_OFFSET_COS4,
    FF_OFFSET_SIN4,
    FF_SOFTNESS,
    FF_SPIKE_DAMPING,
    FF_HABIT_WEIGHT,
    FF_EXCLUSIVE
} ff_parameter;

/** Later releases append parameters, and this moves with them. */
#define FF_LAST_PARAMETER FF_EXCLUSIVE

/** The length of a row of parameters in layer.h, which ends at FF_TERMINAL_VALUE for good. */
enum { FF_CHAIN_PARAMETERS = FF_TERMINAL_VALUE + 1 };

#endif
