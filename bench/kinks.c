/* A peer: one storage window at a time, by dynamic programming on a sorted list of kinks.
 *
 * Let v be the value of a stored MWh. The energy that step t would add, u_t(v), rises with v: by a
 * jump where charging starts to pay, and along a ramp where discharging stops. Without curvature
 * the ramp is a jump too. The energy that is best held after step t is then
 *
 *     E_t(v) = clip(E_(t-1)(v) + u_t(v), energy_min, energy_max),        E_0 = 0
 *
 * A step adds its kinks to the list, and the clip removes those beyond the values at which E_t
 * meets its limits. Going back from v = 0 after the last step, v_t is v_(t+1) clipped to those two
 * values. A step whose v_t lies on a jump is tied. So the energies that the ties can reach are
 * carried forward, and the schedule is chosen among them backward.
 *
 * Power must be positive, and the limits on energy must include 0. */
#include <math.h>
#include <stdlib.h>

/* In the order of COLUMNS in ours.py. */
typedef struct {
    double discharge_cost, discharge_curvature, efficiency, energy_min, energy_max, power_max;
} unit;

/* At `value`, E jumps by `jump`, and `ramps` more ramps are rising than before. */
typedef struct {
    double value, jump, ramps;
} kink;

typedef struct {
    kink *first, *last;
    double slope; /* of one ramp, in MWh for a unit of value */
} curve;

typedef struct {
    double low, high;
} range;

typedef struct {
    double buy, sell; /* it charges at values above the one, and discharges below the other */
    range values;     /* where E meets its limits */
    double value;
    range charged, discharged, stored; /* what is optimal at that value, in MWh */
} step;

/* A ramp narrower than this share of the prices would be lost in rounding, so it is a jump. */
static const double NARROWEST = 1e-8;

static double clip(double x, double low, double high) {
    x = x > low ? x : low;
    return x < high ? x : high;
}

/* Makes room from the nearer end. */
static void insert(curve *c, kink added) {
    kink *place;
    if (c->first <= c->last && added.value < c->first[(c->last - c->first) / 2].value) {
        for (place = --c->first; place < c->last && place[1].value < added.value; place++)
            place[0] = place[1];
    } else {
        for (place = ++c->last; place > c->first && place[-1].value > added.value; place--)
            place[0] = place[-1];
    }
    *place = added;
}

/* Cuts `excess` MWh off the low end of the curve (inward = 1) or its high end (inward = -1), and
 * returns the value at which the cut ends. */
static inline double trim(curve *c, int inward, double excess) {
    if (!(excess > 0.0))
        return inward > 0 ? -HUGE_VAL : HUGE_VAL;
    kink *end = inward > 0 ? c->first : c->last;
    const kink *other = inward > 0 ? c->last : c->first;
    while (end->jump < excess && end != other) {
        excess -= end->jump;
        const double rate = c->slope * end->ramps, gap = end[inward].value - end->value;
        if (rate * gap >= excess) {
            /* Rounding must not carry the cut past the next kink. */
            const double cut = end->value + excess / rate, next = end[inward].value;
            end->value = inward * cut < inward * next ? cut : next;
            end->jump = excess = 0.0;
            break;
        }
        excess -= rate * gap;
        end[inward].ramps += end->ramps;
        end += inward;
    }
    end->jump = clip(end->jump - excess, 0.0, HUGE_VAL);
    *(inward > 0 ? &c->first : &c->last) = end;
    return end->value;
}

/* What all steps of a window share: the MWh of a whole step each way, and a ramp's width. */
typedef struct {
    double in, out, width;
} response;

static void find_values(const unit *u, response r, int count, step *steps, kink *middle) {
    curve c = {middle + 1, middle, r.width > 0.0 ? r.out / r.width : 0.0};
    range held = {0.0, 0.0};
    for (step *s = steps; s < steps + count; s++) {
        insert(&c, (kink){s->buy, r.in, 0.0});
        if (r.width > 0.0) {
            insert(&c, (kink){s->sell - r.width, 0.0, 1.0});
            insert(&c, (kink){s->sell, 0.0, -1.0});
        } else {
            insert(&c, (kink){s->sell, r.out, 0.0});
        }
        s->values.low = trim(&c, 1, u->energy_min - (held.low - r.out));
        s->values.high = trim(&c, -1, held.high + r.in - u->energy_max);
        held.low = clip(held.low - r.out, u->energy_min, u->energy_max);
        held.high = clip(held.high + r.in, u->energy_min, u->energy_max);
    }
    double value = 0.0;
    for (int t = count - 1; t >= 0; t--)
        steps[t].value = value = clip(value, steps[t].values.low, steps[t].values.high);
}

static void find_reach(const unit *u, response r, int count, step *steps) {
    const double slope = r.width > 0.0 ? r.out / r.width : 0.0;
    range held = {0.0, 0.0};
    for (int t = 0; t < count; t++) {
        step *s = steps + t;
        const double v = s->value, next = t + 1 < count ? s[1].value : 0.0;
        s->charged = (range){r.in * (v > s->buy), r.in * (v >= s->buy)};
        if (r.width > 0.0)
            s->discharged.low = s->discharged.high = clip(slope * (s->sell - v), 0.0, r.out);
        else
            s->discharged = (range){r.out * (v < s->sell), r.out * (v <= s->sell)};
        /* The value rises only after a step that ends full, and falls only after an empty one. */
        const double least = v < next ? u->energy_max : u->energy_min;
        const double most = v > next ? u->energy_min : u->energy_max;
        held.low = clip(held.low + s->charged.low - s->discharged.high, least, most);
        held.high = clip(held.high + s->charged.high - s->discharged.low, least, most);
        s->stored = held;
    }
}

static void choose_schedule(const unit *u, response r, int count, const step *steps,
                            double (*power)[2]) {
    const double per_charged = u->power_max / r.in, per_discharged = u->power_max / r.out;
    double after = steps[count - 1].stored.low;
    for (int t = count - 1; t >= 0; t--) {
        const step *s = steps + t;
        const range reach = t > 0 ? s[-1].stored : (range){0.0, 0.0};
        const double least = s->charged.low - s->discharged.high;
        const double before = clip(after - least, reach.low, reach.high), added = after - before;
        const double out = clip(s->charged.low - added, s->discharged.low, s->discharged.high);
        power[t][0] = per_charged * clip(added + out, s->charged.low, s->charged.high);
        power[t][1] = per_discharged * out;
        after = before;
    }
}

/* Writes each step's charge and discharge to `power`. Returns 0, or 1 if memory ran out. */
int solve_windows(int windows, int count, double hours, const unit *units, const double *price,
                  double (*power)[2]) {
    /* A step adds up to three kinks, at either end. */
    const size_t half = 3 * (size_t)count + 1;
    kink *kinks = malloc(2 * half * sizeof *kinks);
    step *steps = malloc((size_t)count * sizeof *steps);
    const int failed = !kinks || !steps || count < 1;
    for (const unit *u = units; !failed && u < units + windows; u++) {
        const double eta = u->efficiency, energy = hours * u->power_max, per_stored = 1.0 / eta;
        double dearest = 0.0;
        for (int t = 0; t < count; t++) {
            steps[t].buy = price[t] * per_stored;
            steps[t].sell = (price[t] - u->discharge_cost) * eta;
            dearest = clip(fabs(price[t]), dearest, HUGE_VAL);
        }
        const double width = 2.0 * u->discharge_curvature * u->power_max * eta;
        const response r = {energy * eta, energy / eta, width > NARROWEST * dearest ? width : 0.0};
        find_values(u, r, count, steps, kinks + half);
        find_reach(u, r, count, steps);
        choose_schedule(u, r, count, steps, power);
        price += count;
        power += count;
    }
    free(kinks);
    free(steps);
    return failed;
}
