/* Finds which steps of one window should charge, by a dynamic programme over stored energy.
 *
 * A step that goes one way only has a cost f_t(m) of its move m in stored energy, which need not be
 * convex. With g_t the cost of holding energy, the least cost from the end of step t on is
 *
 *   W_t(e) = g_t(e) + min over m of [f_(t+1)(m) + W_(t+1)(e + m)].
 *
 * Each W is a table over equal cells, and is linear within a cell. The moves tried are those that
 * end on the table's points, and full power either way, and rest. A pass backward fills the tables,
 * and a pass forward follows them from the exact start. Only the last table of each block of steps
 * is kept, and the forward pass fills the others again, so the tables' memory grows as √T.
 *
 * Energies are counted in cells from the lowest. Here the lanes of a vector, like the members of a
 * team, are neighbouring points of one problem. No sum runs across them, so their number changes no
 * bit. */
#ifndef FF_KERNELS_MODEL_DIRECTION_SEARCH_H
#define FF_KERNELS_MODEL_DIRECTION_SEARCH_H

#include <assert.h>

#include "kernels/model/search_layout.h"
#include "kernels/team.h"

#define OUT_OF_RANGE 1e200 /* the cost beyond a table; finite, so that a weight of 0 cancels it */

#ifndef FF_ROLLED /* Only the on-chip kernel is short of registers. */
#define FF_ROLLED
#endif

/* A step's record. An amount x costs x (COST + BEND x). The search writes only CHARGES. */
enum {
    RISE_COST,
    RISE_BEND,
    FALL_COST,
    FALL_BEND,
    HOLD_COST,
    HOLD_BEND,
    RISE_ROOM,
    FALL_ROOM,
    CHARGES
};

static_assert(CHARGES + 1 == FF_SEARCH_RECORD, "a record must fit its rows");
static_assert(FF_LANES <= FF_SEARCH_MARGIN, "a vector must fit a table's margin");

typedef struct {
    double *memory; /* ff_search_rows of it */
    int steps, cells, block;
    double start;
    double drift; /* the move of a step at rest, which is not 0 if there is a least power */
} direction_search;

FF_HOT double *search_record(const direction_search *s, int t) {
    return ROW(s->memory, FF_SEARCH_RECORD * t);
}

/* The cost of a move of 0 cells, with those of falls before it and of rises after it. */
FF_HOT double *move_costs(const direction_search *s) {
    return ROW(search_record(s, s->steps), s->cells + 1);
}

FF_HOT int ends_block(const direction_search *s, int t) {
    return (t + 1) % s->block == 0 || t + 1 == s->steps;
}

/* Point 0 of W_t. */
FF_HOT double *search_table(const direction_search *s, int t) {
    const int number = ends_block(s, t) ? s->block - 1 + t / s->block : t % s->block;
    return ROW(search_record(s, s->steps), ff_search_move_rows(s->cells) +
                                               number * ff_search_table_rows(s->cells) +
                                               FF_SEARCH_MARGIN);
}

FF_HOT lane points_from(const double *table, int first) {
#if FF_LANES == 1
    return AT(table, first);
#else
    lane points;
    memcpy(&points, table + first, sizeof points);
    return points;
#endif
}

FF_HOT void put_points(double *table, int first, lane points) {
#if FF_LANES == 1
    AT(table, first) = points;
#else
    memcpy(table + first, &points, sizeof points);
#endif
}

FF_HOT double move_cost(const direction_search *s, const double *record, double move) {
    const double amount = fabs(move - s->drift);
    const double *terms = ROW(record, move > s->drift ? RISE_COST : FALL_COST);
    return amount * (AT(terms, 0) + AT(terms, 1) * amount);
}

/* A move or an energy, as whole cells and a part of the next. */
typedef struct {
    int whole;
    double part;
} cell_count;

/* Anything that is further than the table is wide counts as one cell more than that. */
FF_HOT cell_count count_cells(const direction_search *s, double x) {
    const double far = s->cells + 1, near = smaller(larger(x, -far), far), whole = floor(near);
    const cell_count count = {(int)whole, near - whole};
    return count;
}

/* The table at the end of a move from each of the points that begin at `first`. */
FF_HOT lane after_move(const direction_search *s, const double *table, int first, cell_count move) {
    const int to = first + move.whole;
    if (to <= -FF_LANES || to > s->cells)
        return splat(OUT_OF_RANGE);
    return (1.0 - move.part) * points_from(table, to) + move.part * points_from(table, to + 1);
}

FF_HOT double table_at(const direction_search *s, const double *table, double energy) {
    const cell_count at = count_cells(s, energy);
    if (at.whole < 0 || at.whole > s->cells)
        return OUT_OF_RANGE;
    return (1.0 - at.part) * AT(table, at.whole) + at.part * AT(table, at.whole + 1);
}

/* Writes the least cost of step t and all later ones, for each energy that it may begin with. */
FF_HOT void best_moves(const direction_search *s, const team *group, int t, double *before) {
    const double *record = search_record(s, t), *after = search_table(s, t);
    const double up = s->drift + AT(record, RISE_ROOM), down = s->drift - AT(record, FALL_ROOM);
    const double up_cost = move_cost(s, record, up), down_cost = move_cost(s, record, down);
    const cell_count top = count_cells(s, up), bottom = count_cells(s, down),
                     rest = count_cells(s, s->drift);
    double *costs = move_costs(s);
    FF_EACH_SHARE (i, *group, top.whole - bottom.whole)
        AT(costs, top.whole - i) = move_cost(s, record, top.whole - i);
    team_sync(group);
    FF_EACH_SHARE (vector, *group, s->cells / FF_LANES + 1) {
        const int first = vector * FF_LANES, last = first + FF_LANES - 1;
        lane best = least(after_move(s, after, first, top) + up_cost,
                          after_move(s, after, first, bottom) + down_cost);
        best = least(best, after_move(s, after, first, rest));
        const int lowest = bottom.whole < -last ? -last : bottom.whole + 1,
                  highest = top.whole < s->cells - first ? top.whole : s->cells - first;
        FF_ROLLED
        for (int move = lowest; move <= highest; move++)
            best = least(best, points_from(after, first + move) + AT(costs, move));
        /* A point that must drift out of range keeps its cost. Interpolation would otherwise spread
         * OUT_OF_RANGE by a whole cell at each step, however small the drift. */
        put_points(before, first, pick(best < sqrt(OUT_OF_RANGE), best, points_from(after, first)));
    }
}

/* Fills W_t, from W_(t+1) if there is one. */
FF_HOT void fill_table(const direction_search *s, const team *group, int t) {
    double *table = search_table(s, t);
    const double *record = search_record(s, t);
    const double cost = AT(record, HOLD_COST), bend = AT(record, HOLD_BEND);
    lane place = ZERO;
    FF_EACH_LANE (i)
        LANE(place, i) = i;
    if (t + 1 < s->steps)
        best_moves(s, group, t + 1, table);
    FF_EACH_SHARE (vector, *group, s->cells / FF_LANES + 1) {
        const int first = vector * FF_LANES;
        const lane energy = place + (double)first,
                   later = t + 1 < s->steps ? points_from(table, first) : ZERO;
        put_points(table, first, later + energy * (cost + bend * energy));
    }
    FF_EACH_SHARE (i, *group, FF_SEARCH_MARGIN)
        AT(table, -1 - i) = AT(table, s->cells + 1 + i) = OUT_OF_RANGE;
    team_sync(group);
}

/* A place where a step could end, and the cost of going there and on from there. */
typedef struct {
    double energy, cost;
} destination;

/* The best end of a step that begins with `energy` and does not rest. `sign` is 1 for charge, and
 * -1 for discharge. */
FF_HOT destination best_destination(const direction_search *s, int t, double energy, int sign) {
    const double *record = search_record(s, t), *table = search_table(s, t);
    const double rest = energy + s->drift,
                 full = rest + sign * AT(record, sign > 0 ? RISE_ROOM : FALL_ROOM);
    destination best = {full, move_cost(s, record, full - energy) + table_at(s, table, full)};
    const double low = smaller(rest, full), high = larger(rest, full);
    FF_ROLLED
    for (int point = count_cells(s, larger(low, -1.0)).whole + 1; point < high && point <= s->cells;
         point++) {
        const destination other = {(double)point,
                                   move_cost(s, record, point - energy) + AT(table, point)};
        if (other.cost < best.cost)
            best = other;
    }
    return best;
}

/* Records step t's direction, and returns the energy that it ends with. A step that rests takes
 * the direction that came closer to paying. */
FF_HOT double take_step(const direction_search *s, const team *group, int t, double energy) {
    (void)group;
    const destination up = best_destination(s, t, energy, 1),
                      down = best_destination(s, t, energy, -1);
    const int charges = up.cost <= down.cost;
    const destination best = charges ? up : down;
    const double rest = energy + s->drift;
    if (team_leads(group))
        AT(search_record(s, t), CHARGES) = charges;
    const double end = table_at(s, search_table(s, t), rest) <= best.cost ? rest : best.energy;
    return smaller(larger(end, 0.0), s->cells);
}

/* Sets CHARGES in the first `count` records. The whole team must call it together. */
FF_FN void search_directions(const direction_search *s, const team *group, int count) {
    double energy = s->start;
    for (int first = 0; first < count; first += s->block) {
        const int end = first + s->block < s->steps ? first + s->block : s->steps;
        team_sync(group);
        for (int t = first ? end - 2 : s->steps - 1; t >= first; t--)
            fill_table(s, group, t);
        for (int t = first; t < end; t++)
            energy = take_step(s, group, t, energy);
    }
    team_sync(group);
}

#endif
