/* The passes of coarse.h in double precision, for the few lanes whose runs it could not find. */
#ifndef FF_KERNELS_CHAIN_BISECTION_FINE_H
#define FF_KERNELS_CHAIN_BISECTION_FINE_H

#include "kernels/chain/bisection/response.h"

FF_HOT lane fine_pass(const chain *from, lane reach, int plain) {
    const chain c = *from;
    const int smoothed = !plain && is_smoothed(&c);
    lane energy = c.start, trial = FIELD(&c, TRIAL, 0);
    FF_STEPS (t, &c) {
        const lane next = FIELD(&c, TRIAL, t + 1);
        lane added = ZERO;
        FF_UNROLLED (x, FLOWS) {
            const step_flow f = flow_at(&c, t, x, plain);
            const lane wish = wish_at(&f, trial);
            lane amount = clamp(wish, f.low, f.high);
            if (smoothed)
                put(c.smoothing > 0.0, &amount, response(&c, &f, wish, 1));
            added = x == CHARGE ? f.gain * amount : mad(f.gain, amount, added);
        }
        const lane wanted = energy + added;
        energy = energy_allowed(&c, wanted, next > trial, next < trial);
        FIELD(&c, EXCESS, t) = pick(wanted == energy, trial - next, wanted - energy);
        trial = next;
    }
    reach *= 0.5;
    lane side = mad(*terminal_curvature(&c), energy, trial + *terminal_linear(&c));
    FIELD(&c, TRIAL, c.steps) = trial - with_sign(reach, side);
    FF_STEPS_BACK (t, &c) {
        const lane excess = FIELD(&c, EXCESS, t);
        side = pick(excess == 0.0, side, excess);
        FIELD(&c, TRIAL, t) -= with_sign(reach, side);
    }
    return reach;
}

/* Takes the values to lie within `reach` of their trials, and returns how near they are after. */
FF_FN lane bisect_finely(const chain *c, lane reach, int passes) {
    const int plain = is_plain(c);
    for (; passes > 0; passes--)
        reach = plain ? fine_pass(c, reach, 1) : fine_pass(c, reach, 0);
    return reach;
}

FF_FN void reset_trials(const chain *c) {
    for (int t = 0; t <= c->steps; t++)
        FIELD(c, TRIAL, t) = c->middle;
}

#endif
