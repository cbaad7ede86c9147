#include "host/import/assembly/fleet_memory.h"

#include <stdlib.h>
#include <string.h>

enum { PATH_BYTES = 96, ROWS_AT_ONCE = 8192, MOST_COLUMNS = 256 };

/* A stream's row of `conventions` starts with the count of its kept rows. */
#define COLUMNS (1 + (int)(sizeof(ff_conventions) / sizeof(double)))

/* The kept rows have a dataset for each of these, and one for each series, named after VALUES.
 * They all lie in the one group, so that a script which reads a fleet's groups can read this too.
 */
static const struct {
    const char *name;
    ff_storage storage;
} head_columns[FF_KEPT_HEAD] = {[FF_KEPT_TIME] = {"time", FF_AS_DOUBLE},
                                [FF_KEPT_SECONDS] = {"seconds", FF_AS_INT32},
                                [FF_KEPT_FLAGS] = {"flags", FF_AS_INT32}};
#define VALUES "value_"

static char *path_of(char out[PATH_BYTES], int kind, const char *group, const char *name) {
    return ff_format(out, PATH_BYTES, "/" FF_MEMORY_GROUP "/%s_%s%s",
                     kind == FF_METERS ? "unit" : "zone", group, name);
}
#define PATH(kind, name) path_of((char[PATH_BYTES]){0}, kind, "", name)
#define VALUE_PATH(kind, name) path_of((char[PATH_BYTES]){0}, kind, VALUES, name)

static ff_status refuse_edited(const ff_h5_data *data, ff_error *error) {
    return FF_REFUSE(error,
                     "%s: %s is not as import wrote it; remove the group /" FF_MEMORY_GROUP
                     ", which only appends use",
                     data->file->path, data->name);
}

static ff_status list_series(ff_memory_reader *memory, const ff_h5_file *file, int kind,
                             ff_error *error) {
    char path[PATH_BYTES];
    const char *prefix = strrchr(path_of(path, kind, VALUES, ""), '/') + 1;
    ff_names members = {0};
    ff_status status = ff_h5_list(file, "/" FF_MEMORY_GROUP, &members, error);
    for (size_t i = 0; status == FF_OK && i < members.count; i++) {
        const char *name = ff_name(&members, i);
        if (strncmp(name, prefix, strlen(prefix)) == 0 &&
            !ff_names_add(&memory->series, name + strlen(prefix), strlen(name) - strlen(prefix)))
            status = FF_NO_MEMORY(error);
    }
    ff_names_free(&members);
    return status;
}

ff_status ff_memory_open(ff_memory_reader *memory, ff_h5_file *file, int kind, ff_error *error) {
    FF_TRY(ff_h5_dataset(file, PATH(kind, "name"), FF_H5_TEXT, FF_ANY, 0, &memory->name, error));
    if (!memory->name.id)
        return FF_OK;
    FF_TRY(ff_h5_dataset(file, PATH(kind, "conventions"), FF_H5_MATRIX | FF_H5_REQUIRED,
                         memory->name.rows, FF_ANY, &memory->conventions, error));
    FF_TRY(list_series(memory, file, kind, error));
    if (memory->conventions.columns < 1 || memory->conventions.columns > MOST_COLUMNS ||
        memory->series.count > FF_MOST_SERIES)
        return refuse_edited(&memory->conventions, error);
    for (size_t i = 0; memory->series.count > 0 && i < FF_KEPT_HEAD + memory->series.count; i++)
        FF_TRY(ff_h5_dataset(
            file,
            i < FF_KEPT_HEAD ? PATH(kind, head_columns[i].name)
                             : VALUE_PATH(kind, ff_name(&memory->series, i - FF_KEPT_HEAD)),
            FF_H5_REQUIRED, i ? memory->column->rows : FF_ANY, 0, &memory->column[i], error));
    return FF_OK;
}

void ff_memory_close(ff_memory_reader *memory) { ff_names_free(&memory->series); }

ff_series_set ff_memory_series(ff_memory_reader *memory, const ff_fleet_info *fleet,
                               const ff_inputs *inputs) {
    ff_series_set set = {0};
    for (size_t i = 0; i < memory->series.count; i++) {
        const char *name = ff_name(&memory->series, i);
        const int built_in = ff_series_find(name), input = ff_inputs_find(inputs, name);
        const bool has = built_in >= 0 && ff_series_has_steps(&ff_built_in_series[built_in]) &&
                         (ff_is_dispatch(built_in) ? ff_channels(fleet) > 0 : fleet->has[built_in]);
        memory->number[i] = has ? built_in : input >= 0 ? FF_BUILT_IN_SERIES + input : -1;
        if (memory->number[i] >= 0)
            ff_series_set_add(&set, inputs, memory->number[i]);
    }
    return set;
}

/* If the new stamps mark the other end of their intervals, a kept one moves there too, so that two
 * rows for one interval still meet. */
static void match_stamps(ff_row_head *kept, const ff_stream_facts *facts) {
    if (!facts->sent || kept->ending == facts->ending || (kept->sampled && kept->metered))
        return;
    kept->time += facts->ending ? ff_kept_seconds(kept) : -ff_kept_seconds(kept);
    kept->ending = facts->ending;
    kept->length = 0;
}

typedef struct {
    const ff_memory_reader *memory;
    ff_readings *readings;
    int kind;
    double *buffer; /* [column][row] of the block of rows that is in memory */
    int64_t block, next_row;
} recall;

static ff_status read_block(recall *r, int64_t block, ff_error *error) {
    const ff_memory_reader *memory = r->memory;
    const int64_t first = block * ROWS_AT_ONCE, left = memory->column->rows - first;
    for (size_t i = 0; block != r->block && i < FF_KEPT_HEAD + memory->series.count; i++)
        FF_TRY(ff_h5_numbers(&memory->column[i], first, left < ROWS_AT_ONCE ? left : ROWS_AT_ONCE,
                             r->buffer + i * ROWS_AT_ONCE, error));
    r->block = block;
    return FF_OK;
}

static ff_status recall_rows(recall *r, uint32_t stream, int64_t count, ff_error *error) {
    ff_row row;
    ff_row_clear(&row);
    for (int64_t at = r->next_row; at < r->next_row + count; at++) {
        FF_TRY(read_block(r, at / ROWS_AT_ONCE, error));
        const double *kept = r->buffer + at % ROWS_AT_ONCE;
        double head[FF_KEPT_HEAD];
        for (size_t i = 0; i < FF_KEPT_HEAD; i++)
            head[i] = kept[i * ROWS_AT_ONCE];
        if (!ff_kept_head(head, stream, &row.head))
            return refuse_edited(r->memory->column, error);
        match_stamps(&row.head, &r->readings->facts[r->kind][stream]);
        for (size_t i = 0; i < r->memory->series.count; i++)
            if (r->memory->number[i] >= 0)
                row.value[r->memory->number[i]] = kept[(FF_KEPT_HEAD + i) * ROWS_AT_ONCE];
        FF_TRY(ff_sorter_add(&r->readings->rows[r->kind], &row, error));
    }
    return FF_OK;
}

/* `stored` may have fewer or more columns than this version knows. */
static ff_status recall_stream(recall *r, const char *name, const double *stored, ff_error *error) {
    const ff_memory_reader *memory = r->memory;
    ff_streams *streams = &r->readings->census.streams;
    double known[COLUMNS] = {0};
    bool sound = true;
    for (int i = 0; i < COLUMNS && i < memory->conventions.columns; i++)
        sound = sound && fabs(known[i] = stored[i]) < 1e15;
    const int64_t count = sound ? (int64_t)known[0] : -1;
    ff_conventions conventions;
    memcpy(&conventions, known + 1, sizeof conventions);
    if (count < 0 || count > (memory->column->id ? memory->column->rows : 0) - r->next_row ||
        conventions.interval < 0.0 || conventions.interval > INT32_MAX)
        return refuse_edited(&memory->conventions, error);
    const ff_span span =
        r->kind == FF_METERS ? ff_renamed(streams, name) : (ff_span){name, strlen(name)};
    const int64_t unit = ff_names_find(&streams->names[FF_METERS], span.text, span.length);
    if (r->kind == FF_PRICES || (unit >= 0 && r->readings->facts[FF_METERS][unit].in_old_fleet)) {
        uint32_t stream;
        FF_TRY(ff_readings_stream(r->readings, r->kind, span, &stream, error));
        ff_stream_facts *facts = &r->readings->facts[r->kind][stream];
        facts->conventions = conventions;
        facts->remembered = true;
        facts->has_kept_rows |= count > 0;
        FF_TRY(recall_rows(r, stream, count, error));
    }
    r->next_row += count;
    return FF_OK;
}

ff_status ff_memory_recall(const ff_memory_reader *memory, ff_readings *readings, int kind,
                           ff_error *error) {
    const int64_t streams = memory->name.id ? memory->name.rows : 0,
                  columns = memory->conventions.columns;
    double *stored = calloc((size_t)(FF_MEMORY_BLOCK * columns) + 1, sizeof *stored);
    recall r = {
        memory, readings,
        kind,   calloc(ROWS_AT_ONCE * (FF_KEPT_HEAD + memory->series.count), sizeof *r.buffer),
        -1,     0};
    ff_names names = {0};
    ff_status status = stored && r.buffer ? FF_OK : FF_NO_MEMORY(error);
    for (int64_t first = 0; status == FF_OK && first < streams; first += FF_MEMORY_BLOCK) {
        const int64_t count = streams - first < FF_MEMORY_BLOCK ? streams - first : FF_MEMORY_BLOCK;
        ff_names_clear(&names);
        status = ff_h5_strings(&memory->name, first, count, &names, error);
        if (status == FF_OK)
            status = ff_h5_numbers(&memory->conventions, first, count, stored, error);
        for (int64_t i = 0; status == FF_OK && i < count; i++)
            status = recall_stream(&r, ff_name(&names, (size_t)i), stored + i * columns, error);
    }
    ff_names_free(&names);
    free(r.buffer);
    free(stored);
    return status;
}

static void flush_rows(ff_memory_writer *memory) {
    const ff_rows rows = {FF_ANY, memory->rows, (int64_t)memory->held, 0};
    for (int i = 0; rows.count > 0 && i < FF_KEPT_HEAD + memory->carried->count; i++) {
        const double *values = memory->columns + (size_t)i * ROWS_AT_ONCE;
        if (i < FF_KEPT_HEAD) {
            ff_write_numbers(memory->writer, PATH(memory->kind, head_columns[i].name),
                             head_columns[i].storage, rows, values);
        } else {
            const int series = memory->carried->member[i - FF_KEPT_HEAD];
            ff_write_numbers(memory->writer,
                             VALUE_PATH(memory->kind, ff_series_row(memory->inputs, series)->name),
                             FF_AS_DOUBLE, rows, values);
        }
    }
    memory->rows += rows.count;
    memory->held = 0;
}

static void flush_streams(ff_memory_writer *memory) {
    ff_rows rows = {FF_ANY, memory->streams, (int64_t)memory->names.count, 0};
    if (rows.count == 0)
        return;
    ff_write_names(memory->writer, PATH(memory->kind, "name"), rows, &memory->names, 0);
    rows.columns = COLUMNS;
    ff_write_numbers(memory->writer, PATH(memory->kind, "conventions"), FF_AS_DOUBLE, rows,
                     (const double *)memory->waiting);
    memory->streams += rows.count;
    ff_names_clear(&memory->names);
}

bool ff_memory_add(ff_memory_writer *memory, const char *name, const ff_conventions *conventions,
                   const ff_row_keeper *keeper) {
    const size_t width = ff_kept_width(keeper);
    memory->carried = keeper->carried;
    if (keeper->count > 0 && !memory->columns)
        memory->columns = calloc(width * ROWS_AT_ONCE, sizeof *memory->columns);
    if (keeper->count > 0 && !memory->columns)
        return false;
    for (size_t row = 0; row < keeper->count; row++) {
        for (size_t i = 0; i < width; i++)
            memory->columns[i * ROWS_AT_ONCE + memory->held] = keeper->rows[row * width + i];
        if (++memory->held == ROWS_AT_ONCE)
            flush_rows(memory);
    }
    memory->waiting[memory->names.count].rows = (double)keeper->count;
    memory->waiting[memory->names.count].conventions = *conventions;
    if (!ff_names_add(&memory->names, name, strlen(name)))
        return false;
    if (memory->names.count == FF_MEMORY_BLOCK)
        flush_streams(memory);
    return true;
}

void ff_memory_finish(ff_memory_writer *memory) {
    flush_rows(memory);
    flush_streams(memory);
    ff_names_free(&memory->names);
    free(memory->columns);
    memory->columns = NULL;
}
