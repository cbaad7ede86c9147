/* Values that pass among the members of a team. This is included once for each precision;
 * chain/interior/single.h says how. All members get the same bits from a reduction, so they can
 * branch on it. */

#if FF_ON_CHIP

/* Sums each of `count` values over the team, or takes the largest of each. */
FF_HOT void team_reduce(const team *group, lane *values, int count, int largest) {
    for (int reach = team_width(group) / 2; reach > 0; reach /= 2)
        FF_UNROLLED (i, count) {
            const lane other = __shfl_xor_sync(group->members, values[i], reach, FF_WARP);
            values[i] = !largest || !is_number(other) ? values[i] + other : most(other, values[i]);
        }
    if (group->size <= FF_WARP)
        return;
    lane *board = (lane *)team_board(group);
    FF_UNROLLED (i, count)
        if (group->rank % FF_WARP == 0)
            board[group->rank / FF_WARP * count + i] = values[i];
    team_sync(group);
    FF_UNROLLED (i, count) {
        values[i] = board[i];
        FF_ROLLED
        for (int warp = 1; warp < team_warps(group); warp++) {
            const lane other = board[warp * count + i];
            values[i] = largest ? most(other, values[i]) : values[i] + other;
        }
    }
}

/* The value that the holder of step t has. */
FF_HOT lane team_value_at(const team *group, int t, lane value) {
    if (group->size <= FF_WARP)
        return __shfl_sync(group->members, value, t, group->size);
    lane *board = (lane *)team_board(group);
    if (group->rank == t)
        *board = value;
    team_sync(group);
    return *board;
}

/* The value of the member `reach` places to one side within the warp, or `beyond` if there is none.
 */
FF_HOT lane warp_neighbour(const team *group, int side, int reach, lane value, lane beyond) {
    const int width = team_width(group), from = group->rank % FF_WARP + side * reach;
    const lane other = side == LATER ? __shfl_down_sync(group->members, value, reach, width)
                                     : __shfl_up_sync(group->members, value, reach, width);
    return from >= 0 && from < width ? other : beyond;
}

/* The value of the next member to one side, or `beyond` if there is none. */
FF_HOT lane team_neighbour(const team *group, int side, lane value, lane beyond) {
    if (group->size > FF_WARP) {
        const int warp = group->rank / FF_WARP;
        lane *board = (lane *)team_board(group);
        if (group->rank % FF_WARP == (side == LATER ? 0 : FF_WARP - 1))
            board[warp] = value;
        team_sync(group);
        if (warp + side >= 0 && warp + side < team_warps(group))
            beyond = board[warp + side];
    }
    return warp_neighbour(group, side, 1, value, beyond);
}

#else

FF_HOT void team_reduce(const team *group, const lane *values, int count, int largest) {
    (void)group, (void)values, (void)count, (void)largest;
}

FF_HOT lane team_value_at(const team *group, int t, lane value) {
    (void)group, (void)t;
    return value;
}

#endif

FF_HOT lane team_sum(const team *group, lane value) {
    team_reduce(group, &value, 1, 0);
    return value;
}

FF_HOT lane team_most(const team *group, lane value) {
    team_reduce(group, &value, 1, 1);
    return value;
}
