#include "host/backend/scratch.h"

static int take_rows(ff_scratch_map *map, int count) {
    map->total += count;
    return map->total - count;
}

static void map_rows(ff_shape *shape, int columns) {
    ff_scratch_map *map = &shape->map;
    const int steps = shape->steps, observed = shape->channels * steps, schedule = 3 * steps;
    *map = (ff_scratch_map){.total = shape->team                    ? FF_PARKED_ROWS
                                     : shape->cost == FF_COST_AGENT ? 0
                                                                    : FF_CHAIN_ROWS * steps};
    map->theta = take_rows(map, shape->width);
    map->price = take_rows(map, steps);
    map->clock = take_rows(map, shape->timed ? 2 * steps : 0);
    map->available = take_rows(map, 2 * steps);
    map->residual = take_rows(map, observed);
    map->weight = take_rows(map, observed);
    map->jacobian = take_rows(map, columns * ff_column_rows(shape));
    if (shape->cost == FF_COST_AGENT)
        map->table = take_rows(map, shape->width);
    if (shape->cost == FF_COST_AGENT || shape->cost == FF_COST_QUADRATIC)
        return;
    map->point = take_rows(map, schedule);
    map->slope = take_rows(map, schedule);
    map->curvature = take_rows(map, schedule);
    map->move = take_rows(map, schedule);
    map->input = take_rows(map, shape->network.inputs);
    map->direction = take_rows(map, shape->network.inputs);
    map->output = take_rows(map, shape->network.inputs + 1);
    map->activations = take_rows(map, FF_UNIT_ROWS * shape->network.width * shape->network.depth);
    map->table =
        take_rows(map, schedule + shape->width * (shape->columns > shape->probed ? steps : 1));
}

/* The smallest part of a warp, or the fewest warps, with a thread for each step. */
static int team_size(int steps) {
    const int unit = steps <= FF_WARP / 4   ? FF_WARP / 4
                     : steps <= FF_WARP / 2 ? FF_WARP / 2
                                            : FF_WARP;
    return (steps + unit - 1) / unit * unit;
}

/* Seats a shape on the chip, with as many Jacobian columns as fit. Returns false if it cannot be.
 */
static bool map_on_chip(ff_shape *shape) {
    if (shape->cost != FF_COST_QUADRATIC || shape->steps > FF_LARGEST_TEAM)
        return false;
    shape->team = team_size(shape->steps);
    shape->panel = shape->columns;
    do {
        map_rows(shape, shape->panel + (shape->panel < shape->columns));
        if (ff_chip_bytes(shape) <= FF_CHIP_BYTES)
            return true;
    } while (--shape->panel > 0);
    shape->team = shape->panel = 0;
    return false;
}

size_t ff_scratch_lay_out(ff_shape *shape, const ff_device *device, bool dense) {
    shape->team = shape->panel = 0;
    if (device->on_chip && !dense && map_on_chip(shape))
        return 0;
    map_rows(shape, shape->columns);
    const int chain = FF_CHAIN_ROWS * shape->steps;
    if (!dense && device->remote)
        shape->map.single = take_rows(&shape->map, (chain + 1) / 2);
    const size_t rows = (size_t)shape->map.total;
    return dense || device->remote ? rows : 2 * rows + (size_t)chain;
}
