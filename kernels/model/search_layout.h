/* The memory of the search in direction_search.h: a record for each step, the costs of one step's
 * moves, and then the tables. */
#ifndef FF_KERNELS_MODEL_SEARCH_LAYOUT_H
#define FF_KERNELS_MODEL_SEARCH_LAYOUT_H

#include "kernels/shared.h"

enum {
    FF_SEARCH_RECORD = 9,
    FF_SEARCH_FEWEST_CELLS = 64,
    FF_SEARCH_MOST_CELLS = 256,
    FF_SEARCH_MARGIN = 8 /* on each side of a table, so that the widest vector can overhang it */
};

/* A short window can cross only a few steps' worth of energy, and needs fewer cells. */
FF_SHARED int ff_search_cells(int steps) {
    const int cells = FF_SEARCH_FEWEST_CELLS + 2 * steps;
    return cells < FF_SEARCH_MOST_CELLS ? cells : FF_SEARCH_MOST_CELLS;
}

/* The steps from one table that is kept to the next. The square root takes the least memory. */
FF_SHARED int ff_search_block(int steps) {
    int block = 2;
    while (block * block < steps)
        block++;
    return block;
}

FF_SHARED int ff_search_table_rows(int cells) { return cells + 1 + 2 * FF_SEARCH_MARGIN; }

/* A move is at most one cell longer than the table, either way. */
FF_SHARED int ff_search_move_rows(int cells) { return 2 * (cells + 1) + 1; }

FF_SHARED int ff_search_rows(int steps) {
    const int tables = 2 * ff_search_block(steps) - 1, cells = ff_search_cells(steps);
    return FF_SEARCH_RECORD * steps + ff_search_move_rows(cells) +
           tables * ff_search_table_rows(cells);
}

#endif
