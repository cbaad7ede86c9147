#include "host/import/containers/grid.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* In the file, this is followed by the row's cells and then by their text. */
typedef struct {
    int32_t index;
    uint32_t count, text_bytes;
} row_head;

ff_status ff_grid_open(ff_grid *grid, const ff_sources *sources, ff_error *error) {
    int descriptor;
    *grid = (ff_grid){.most_bytes = sources->most_bytes};
    FF_TRY(ff_scratch_open(sources->beside, &descriptor, error));
    grid->file = fdopen(descriptor, "w+");
    if (!grid->file)
        close(descriptor);
    return grid->file ? FF_OK : FF_NO_MEMORY(error);
}

void ff_grid_close(ff_grid *grid) {
    if (grid->file)
        (void)fclose(grid->file);
    free(grid->row.cells);
    ff_text_free(&grid->row.text);
    free(grid->merged);
}

static ff_status disk_failed(ff_error *error) {
    return FF_FAIL(error, FF_FAILED,
                   "a scratch file beside the output cannot be used; check that its disk has room");
}

static ff_status store_row(ff_grid *grid, ff_error *error) {
    ff_grid_row *row = &grid->row;
    if (row->count == 0)
        return FF_OK;
    const row_head head = {row->index, (uint32_t)row->count, (uint32_t)row->text.length};
    row->count = row->text.length = 0;
    grid->bytes += head.text_bytes;
    if (grid->bytes > grid->most_bytes)
        return FF_REFUSE(
            error, "it unpacks to over %" PRId64 " MiB; raise import.max_unpacked if that is meant",
            grid->most_bytes >> 20);
    return fwrite(&head, sizeof head, 1, grid->file) == 1 &&
                   fwrite(row->cells, sizeof *row->cells, head.count, grid->file) == head.count &&
                   fwrite(row->text.data, head.text_bytes, 1, grid->file) == 1
               ? FF_OK
               : disk_failed(error);
}

ff_status ff_grid_add(ff_grid *grid, int32_t index, ff_grid_cell cell, const char *text,
                      ff_error *error) {
    ff_grid_row *row = &grid->row;
    if (row->count > 0 &&
        (index < row->index ||
         (index == row->index && cell.column <= row->cells[row->count - 1].column)))
        return FF_REFUSE(error, "cell %s is out of order; open the workbook and save it again",
                         FF_CELL_NAME(index, cell.column));
    if (index != row->index)
        FF_TRY(store_row(grid, error));
    row->index = index;
    cell.text = (uint32_t)row->text.length;
    ff_text_append(&row->text, text, strlen(text) + 1);
    if (row->text.failed || !ff_grow(&row->cells, &row->capacity, row->count + 1, sizeof cell))
        return FF_NO_MEMORY(error);
    if (row->text.length > FF_LONGEST_LINE)
        return FF_REFUSE(error, "row %d has over %d MiB of text; remove what is not data",
                         index + 1, FF_LONGEST_LINE >> 20);
    row->cells[row->count++] = cell;
    grid->columns = cell.column < grid->columns ? grid->columns : cell.column + 1;
    return FF_OK;
}

static int by_first_cell(const void *first, const void *second) {
    const ff_merged_range *a = first, *b = second;
    return a->top != b->top ? a->top - b->top : a->left - b->left;
}

ff_status ff_grid_finish(ff_grid *grid, ff_error *error) {
    if (grid->merged_count > 0)
        qsort(grid->merged, grid->merged_count, sizeof *grid->merged, by_first_cell);
    FF_TRY(store_row(grid, error));
    return fflush(grid->file) == 0 ? FF_OK : disk_failed(error);
}

/* Every row fits the buffers, since it was built in them. */
ff_status ff_grid_scan(ff_grid *grid, ff_grid_row_taker *take, void *context, ff_error *error) {
    ff_grid_row *row = &grid->row;
    ff_status status = fseek(grid->file, 0, SEEK_SET) == 0 ? FF_OK : disk_failed(error);
    for (row_head head; status == FF_OK && fread(&head, sizeof head, 1, grid->file) == 1;) {
        if (fread(row->cells, sizeof *row->cells, head.count, grid->file) != head.count ||
            fread(row->text.data, head.text_bytes, 1, grid->file) != 1)
            return disk_failed(error);
        row->index = head.index;
        row->count = head.count;
        status = take(context, row, error);
    }
    return ferror(grid->file) ? disk_failed(error) : status == FF_STOPPED ? FF_OK : status;
}

const ff_merged_range *ff_grid_merged_from(const ff_grid *grid, int32_t row, int32_t column) {
    return grid->merged_count == 0
               ? NULL
               : bsearch(&(ff_merged_range){.top = row, .left = column}, grid->merged,
                         grid->merged_count, sizeof *grid->merged, by_first_cell);
}

static int by_column(const void *first, const void *second) {
    return ((const ff_grid_cell *)first)->column - ((const ff_grid_cell *)second)->column;
}

const ff_grid_cell *ff_grid_cell_in(const ff_grid_row *row, int32_t column) {
    return bsearch(&(ff_grid_cell){.column = column}, row->cells, row->count, sizeof *row->cells,
                   by_column);
}

char *ff_cell_name(char out[FF_CELL_NAME_BYTES], int32_t row, int32_t column) {
    char letters[8] = "", *first = letters + sizeof letters - 1;
    for (int32_t left = column + 1; left > 0; left = (left - 1) / 26)
        *--first = (char)('A' + (left - 1) % 26);
    return ff_format(out, FF_CELL_NAME_BYTES, "%s%d", first, row + 1);
}
