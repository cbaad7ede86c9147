#include "host/backend/scratch.h"

#include "kernels/model/search_layout.h"

int ff_scratch_take_rows(ff_scratch_map *map, int count) {
    map->total += count;
    return map->total - count;
}

void ff_scratch_map_rows(ff_shape *shape, int solver_rows, int columns) {
    ff_scratch_map *map = &shape->map;
    const int steps = shape->steps, observed = shape->channels * steps, schedule = 3 * steps;
    *map = (ff_scratch_map){.total = solver_rows};
    map->theta = ff_scratch_take_rows(map, shape->width);
    map->price = ff_scratch_take_rows(map, steps);
    map->clock = ff_scratch_take_rows(map, shape->timed ? 2 * steps : 0);
    map->available = ff_scratch_take_rows(map, 2 * steps);
    map->residual = ff_scratch_take_rows(map, observed);
    map->weight = ff_scratch_take_rows(map, observed);
    map->jacobian = ff_scratch_take_rows(map, columns * ff_column_rows(shape));
    const int may_be_exclusive = shape->cost != FF_COST_AGENT && shape->width > FF_EXCLUSIVE;
    shape->search_rows = may_be_exclusive ? ff_search_rows(steps) : 0;
    map->search = ff_scratch_take_rows(map, shape->team ? 0 : shape->search_rows);
    if (shape->cost == FF_COST_AGENT)
        map->table = ff_scratch_take_rows(map, shape->width);
    if (shape->cost == FF_COST_AGENT || shape->cost == FF_COST_QUADRATIC)
        return;
    map->point = ff_scratch_take_rows(map, schedule);
    map->slope = ff_scratch_take_rows(map, schedule);
    map->curvature = ff_scratch_take_rows(map, schedule);
    map->move = ff_scratch_take_rows(map, schedule);
    map->input = ff_scratch_take_rows(map, shape->network.inputs);
    map->direction = ff_scratch_take_rows(map, shape->network.inputs);
    map->output = ff_scratch_take_rows(map, shape->network.inputs + 1);
    map->activations =
        ff_scratch_take_rows(map, FF_UNIT_ROWS * shape->network.width * shape->network.depth);
    map->table = ff_scratch_take_rows(
        map, schedule + shape->width * (shape->columns > shape->probed ? steps : 1));
}
