/* The cells of one sheet. They are kept in a scratch file, because a sheet may be larger than the
 * memory and is read several times. Rows and columns count from 0. */
#ifndef FF_HOST_IMPORT_CONTAINERS_GRID_H
#define FF_HOST_IMPORT_CONTAINERS_GRID_H

#include "host/import/containers/source.h"

enum { FF_SHEET_ROWS = 1 << 20, FF_SHEET_COLUMNS = 1 << 14 };

typedef enum {
    FF_CELL_WORDS,
    FF_CELL_FIGURES, /* text that is mostly digits, or an error such as #N/A */
    FF_CELL_NUMBER,  /* written with a point, and perhaps followed by % or by a space and a unit */
    FF_CELL_TIME
} ff_cell_kind;

typedef enum {
    FF_NO_FORMULA,
    FF_FORMULA_RESULT,
    FF_FORMULA_ZERO, /* in a workbook that asks to be calculated, so perhaps a placeholder */
    FF_FORMULA_NO_RESULT
} ff_formula_state;

typedef struct {
    int32_t column;
    uint32_t text; /* where its string starts in the row's text */
    ff_cell_kind kind;
    ff_formula_state formula;
} ff_grid_cell;

/* A row's cells that are not blank, from left to right. */
typedef struct {
    int32_t index;
    ff_grid_cell *cells;
    size_t count, capacity;
    ff_text text;
} ff_grid_row;

typedef struct {
    int32_t top, left, bottom, right;
} ff_merged_range;

typedef struct {
    FILE *file;
    int64_t bytes, most_bytes;
    int32_t columns;
    ff_grid_row row; /* the one being added, or the one last read */
    ff_merged_range *merged;
    size_t merged_count, merged_capacity;
} ff_grid;

/* Close it whatever the status. */
ff_status ff_grid_open(ff_grid *grid, const ff_sources *sources, ff_error *error);
void ff_grid_close(ff_grid *grid);

/* Cells are added in the order of reading, each with the index of its row. Then it is finished. */
ff_status ff_grid_add(ff_grid *grid, int32_t index, ff_grid_cell cell, const char *text,
                      ff_error *error);
ff_status ff_grid_finish(ff_grid *grid, ff_error *error);

/* Hands on each row that has a cell. FF_STOPPED ends the scan quietly. */
typedef ff_status ff_grid_row_taker(void *context, const ff_grid_row *row, ff_error *error);
ff_status ff_grid_scan(ff_grid *grid, ff_grid_row_taker *take, void *context, ff_error *error);

/* The merged range whose first cell this is, or NULL. */
const ff_merged_range *ff_grid_merged_from(const ff_grid *grid, int32_t row, int32_t column);

/* The row's cell in a column, or NULL. */
const ff_grid_cell *ff_grid_cell_in(const ff_grid_row *row, int32_t column);

static inline const char *ff_grid_text(const ff_grid_row *row, const ff_grid_cell *cell) {
    return row->text.data + cell->text;
}

/* As the user sees it: B7. */
enum { FF_CELL_NAME_BYTES = 16 };
char *ff_cell_name(char out[FF_CELL_NAME_BYTES], int32_t row, int32_t column);
#define FF_CELL_NAME(row, column) ff_cell_name((char[FF_CELL_NAME_BYTES]){0}, row, column)

#endif
