/* The operations on lanes that follow from the basic ones. This is included once for each
 * precision; chain/interior/single.h says how. */

FF_HOT mask no_lanes(void) { return ZERO > ONE; }
FF_HOT mask is_number(lane x) { return magnitude(x) >= ZERO; }
FF_HOT mask is_finite(lane x) { return magnitude(x) < splat((double)INFINITY); }
FF_HOT lane clamp(lane x, lane low, lane high) { return least(most(x, low), high); }
FF_HOT void put(mask m, lane *to, lane x) { *to = pick(m, x, *to); }
